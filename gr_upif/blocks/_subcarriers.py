"""What the two blocks at the border to stock OFDM share: the layout, and waiting for a frame."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import Link, switch, whole_number
from gr_upif._types import Array
from gr_upif.ofdm import subcarriers_of
from gr_upif.stream import Column, Piece, Port, RateBlock

_USUAL_DATA = 48  # of GNU Radio's own OFDM, and of 802.11a
_MAX_FRAME = 1 << 24  # FFT bins on all antennas, which are held at once


class SubcarrierBlock(RateBlock):
    """Converts whole frames: an item on each data subcarrier, or `link.uses` OFDM symbols."""

    def __init__(
        self,
        link: Link,
        fft_size: int = 64,
        data: ArrayLike | None = None,
        pilots: ArrayLike = (-21, -7, 7, 21),
        *,
        shift: bool = True,
    ) -> None:
        self._link = self.adopt_link(link)
        with self.checking_arguments():
            self._size = size = whole_number("fft_size", fft_size, 1, 1 << 16)
            if (frame := size * link.uses * max(link.tx, link.rx)) > _MAX_FRAME:
                raise ValueError(
                    f"fft_size × the link's uses × its antennas is {frame:,}, above the limit of"
                    f" {_MAX_FRAME:,} for a frame"
                )
            pilots = _bins("pilots", pilots, size)
            data = _nearest_dc(link, size, pilots) if data is None else _bins("data", data, size)
            _check_layout(link, data, pilots)
            centre = size // 2 * switch("shift", shift)
        self._bins = ((data + size // 2) % size - size // 2).astype(np.int32)
        self._data, self._pilots = (data + centre) % size, (pilots + centre) % size
        # A chirp in time, so that the pilots make no lines in the spectrum.
        self._pilot_turns = np.exp(1j * np.pi * np.arange(link.uses) ** 2 / link.uses)
        self._set_ports()
        self.restart()

    def _set_ports(self) -> None:
        """Set the ports, and `batch` to the items in of one frame."""
        raise NotImplementedError

    def _convert_frames(self, frames: Array) -> Array:
        """From (frames, batch, item's size) to the items out."""
        raise NotImplementedError

    def _tags(self) -> list[Column]:
        """For the first item of some frames."""
        return []

    def _vectors_port(self, antennas: int) -> Port:
        return Port("FFT bins", np.complex64, antennas * self._size, streams=antennas)

    def restart(self) -> None:
        self._waiting = self.inputs[0].empty(0)

    def convert(self, items: Array) -> Iterator[Piece]:
        items = np.concatenate([self._waiting, items])
        whole = len(items) - len(items) % self.batch
        self._waiting = items[whole:].copy()
        if whole:
            frames = items[:whole].reshape(-1, self.batch, items.shape[1])
            yield Piece(
                self._convert_frames(frames).reshape(-1, self.outputs[0].size), self._tags()
            )


def _bins(name: str, given: Any, size: int) -> Array:
    """From 0 to size − 1. Stock blocks wrap the list in a tuple, which may stay."""
    try:
        numbers = np.asarray(given)
    except ValueError:  # ragged
        numbers = np.asarray(None)
    numbers = numbers[0] if numbers.ndim == 2 and len(numbers) == 1 else numbers
    is_list = numbers.ndim == 1 and (numbers.dtype.kind in "iu" or not len(numbers))
    if not is_list or not ((numbers >= -size / 2) & (numbers < size)).all():
        raise ValueError(
            f"{name} must be one list of subcarriers, the same for every symbol: whole numbers from"
            f" {-(size // 2)} to {size - 1}, where 0 is DC"
        )
    return numbers.astype(np.int64) % size


def _nearest_dc(link: Link, size: int, pilots: Array) -> Array:
    count, signed = link.subcarriers or _USUAL_DATA, np.arange(size) - size // 2
    free = signed[(signed != 0) & ~np.isin(signed % size, pilots)]
    if len(free) < count:
        raise ValueError(f"an FFT of {size} has room for {len(free)} data subcarriers, not {count}")
    return np.asarray(np.sort(free[abs(free).argsort(kind="stable")[:count]]) % size)


def _check_layout(link: Link, data: Array, pilots: Array) -> None:
    if not len(data) or len(np.union1d(data, pilots)) < len(data) + len(pilots):
        raise ValueError(
            "data must name a subcarrier or more, and none may stand twice or in pilots"
        )
    # Without feedback, no other block needs the number.
    if (link.sounding or link.subcarriers) and subcarriers_of(link) != len(data):
        raise ValueError(
            f"data has {len(data)} subcarriers, but feedback would be for {subcarriers_of(link)}:"
            f" give the link subcarriers={len(data)}"
        )
