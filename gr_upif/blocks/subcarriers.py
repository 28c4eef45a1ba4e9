"""The two blocks at the border to stock OFDM."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import Link, switch, whole_number
from gr_upif._types import Array, as_array
from gr_upif.blocks._ports import samples_port, writer_of
from gr_upif.blocks._states import Key
from gr_upif.ofdm import subcarriers_of
from gr_upif.stream import Block, Column, Piece, Port, RateBlock

_USUAL_DATA = 48  # of GNU Radio's own OFDM, and of 802.11a
_MAX_FRAME = 1 << 24  # FFT bins on all antennas, which are held at once
_TINY = 1e-300


class SubcarrierBlock(RateBlock):
    """Converts whole frames: an item on each data subcarrier, or `link.uses` OFDM symbols."""

    _gives_vectors = False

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
        antennas = link.tx if self._gives_vectors else link.rx
        items = (samples_port(antennas, link.uses),)
        vectors = (Port("FFT bins", np.complex64, antennas * size, streams=antennas),)
        if self._gives_vectors:
            self.inputs, self.outputs, self.batch = items, vectors, len(data)
        else:
            self.inputs, self.outputs, self.batch = vectors, items, link.uses
        self.restart()

    def _convert_frames(self, frames: Array) -> Piece:
        """From (frames, batch, item's size) to what comes out."""
        raise NotImplementedError

    def restart(self) -> None:
        self._waiting = self.inputs[0].empty(0)

    def convert(self, items: Array) -> Iterator[Piece]:
        items = np.concatenate([self._waiting, items])
        whole = len(items) - len(items) % self.batch
        self._waiting = items[whole:].copy()
        if whole:
            yield self._convert_frames(items[:whole].reshape(-1, self.batch, items.shape[1]))


def _bins(name: str, given: Any, size: int) -> Array:
    """From 0 to size − 1. Stock blocks wrap the list in a tuple, which may stay."""
    numbers = as_array(given)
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


class SubcarrierMapper(SubcarrierBlock):
    """Lay items on subcarriers, as vectors for a stock inverse FFT on each antenna.

    Each item has a data subcarrier to itself for `link.uses` OFDM symbols, which make a frame.
    Items wait until they fill one. When the stream ends, items of zeros fill the last, and the
    receiver gives those out after the others. Tags end here. In a pipeline an output item is one
    vector of every antenna, and in a flowgraph each antenna is a stream.

    Args:
        link: The link. It needs pilots and, for feedback, `subcarriers`.
        fft_size: The length of a vector, up to 65,536. A frame may hold 2²⁴ bins in all.
        data: The data subcarriers, in the order that items take them. 0 is DC. The default is the
            link's `subcarriers`, or 48, nearest to DC.
        pilots: The subcarriers by which `SubcarrierDemapper` tracks the common phase.
        shift: DC is in the middle of a vector, as for a stock FFT with Shift on.

    >>> import gr_upif as upif
    >>> block = SubcarrierMapper(upif.Link(1, 1, length=2), 4, data=[-1, 1], pilots=[])
    >>> upif.Pipeline(block).run([[1, 2], [3, 4]]).items.real.tolist()
    [[0.0, 1.0, 0.0, 3.0], [0.0, 2.0, 0.0, 4.0]]
    """

    _gives_vectors = True
    pads = True  # with no header, nothing could tell the receiver where a frame was cut

    def conflict(self, upstream: Sequence[Block]) -> str | None:
        if writer_of(upstream, Key.FEEDBACK_NUMBER) and (name := writer_of(upstream, Key.INTEGERS)):
            return (
                f"{name} pre-inverts by feedback, and these frames have no header to tell the"
                " receiver which A is in force: use OfdmModulator, or the receiver soft-fast"
            )
        return None

    def finish(self) -> Iterator[Piece]:
        missing = -len(self._waiting) % self.batch
        return self.convert(np.zeros((missing, self.inputs[0].size), np.complex64))

    def _convert_frames(self, frames: Array) -> Piece:
        link = self._link
        # Each pilot takes another beam, so that no one fade takes them all.
        beams = np.outer(np.arange(link.tx), np.arange(len(self._pilots))) / link.tx
        gains = np.sqrt(link.streams / link.tx) * np.exp(2j * np.pi * beams)
        shape = link.uses, link.tx
        vectors = np.zeros((len(frames), *shape, self._size), np.complex64)
        vectors[..., self._data] = np.moveaxis(frames.reshape(-1, self.batch, *shape), 1, -1)
        vectors[..., self._pilots] = self._pilot_turns[:, np.newaxis, np.newaxis] * gains
        return Piece(vectors.reshape(-1, self.outputs[0].size), [])


class SubcarrierDemapper(SubcarrierBlock):
    """Take items off the vectors of a stock FFT on each antenna: `SubcarrierMapper` undone.

    It removes the common phase that a residual CFO and phase noise give each OFDM symbol, so that
    an item has met one flat channel: put a `ChannelEstimator` next. The first vector must be a
    frame's first.

    Args:
        link, fft_size, data, pilots, shift: The mapper's. With no pilots, nothing is tracked.

    >>> import gr_upif as upif
    >>> block = SubcarrierDemapper(upif.Link(1, 1, length=2), 4, data=[-1, 1], pilots=[])
    >>> upif.Pipeline(block).run([[0, 1, 0, 3], [0, 2, 0, 4]]).items.real.tolist()
    [[1.0, 2.0], [3.0, 4.0]]
    """

    writes = (Key.SUBCARRIERS,)

    def restart(self) -> None:
        super().restart()
        self._owes_tag = bool(self._link.subcarriers)

    def _convert_frames(self, frames: Array) -> Piece:
        vectors = frames.reshape(len(frames), self.batch, self._link.rx, self._size)
        data = vectors[..., self._data]
        if len(self._pilots) and self.batch > 1:
            pilots = vectors[..., self._pilots].reshape(len(frames), self.batch, -1)
            pilots = np.where(np.isfinite(pilots), pilots, 0) / self._pilot_turns[:, np.newaxis]
            data *= np.exp(-1j * _common_phase(pilots)).astype(np.complex64)[..., None, None]
        tags = (
            [Column(Key.SUBCARRIERS, np.zeros(1, np.int64), [self._bins])] if self._owes_tag else []
        )
        self._owes_tag = False
        return Piece(np.moveaxis(data, -1, 1).copy().reshape(-1, self.outputs[0].size), tags)


def _common_phase(pilots: Array) -> Array:
    """(frames, symbols), from (frames, symbols, any) values that would otherwise be constant."""
    symbols = pilots.shape[1]
    times = np.arange(symbols) - (symbols - 1) / 2
    spectrum = (abs(np.fft.fft(pilots, 4 * symbols, axis=1)) ** 2).sum(axis=2)
    coarse = 2 * np.pi * spectrum.argmax(axis=1, keepdims=True) / (4 * symbols) * np.arange(symbols)
    steady = pilots * np.exp(-1j * coarse)[..., np.newaxis]
    combined = (steady * steady.mean(axis=1, keepdims=True).conj()).sum(axis=2)
    phase = np.angle(combined)
    line = times * (phase * times).sum(axis=1, keepdims=True) / (times @ times)
    # What the line leaves is phase noise, as far as it exceeds the noise in the magnitudes.
    magnitudes = abs(combined) / (abs(combined).mean(axis=1, keepdims=True) + _TINY)
    noise, rest = magnitudes.var(axis=1, keepdims=True), phase - line
    weight = np.maximum(1 - noise / (rest.var(axis=1, keepdims=True) + _TINY), 0)
    return np.asarray(coarse + line + weight * rest)
