import numpy as np

from gr_upif._types import Array
from gr_upif.blocks._ports import samples_port
from gr_upif.blocks._states import SUBCARRIERS
from gr_upif.blocks._subcarriers import SubcarrierBlock
from gr_upif.stream import Column

_TINY = 1e-300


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

    writes = (SUBCARRIERS,)

    def restart(self) -> None:
        super().restart()
        self._owes_tag = bool(self._link.subcarriers)

    def _tags(self) -> list[Column]:
        owed, self._owes_tag = self._owes_tag, False
        return [Column(SUBCARRIERS, np.zeros(1, np.int64), [self._bins])] if owed else []

    def _set_ports(self) -> None:
        link, self.batch = self._link, self._link.uses
        self.inputs = (self._vectors_port(link.rx),)
        self.outputs = (samples_port(link.rx, link.uses),)

    def _convert_frames(self, frames: Array) -> Array:
        vectors = frames.reshape(len(frames), self.batch, self._link.rx, self._size)
        data = vectors[..., self._data]
        if len(self._pilots) and self.batch > 1:
            pilots = vectors[..., self._pilots].reshape(len(frames), self.batch, -1)
            pilots = np.where(np.isfinite(pilots), pilots, 0) / self._pilot_turns[:, np.newaxis]
            data *= np.exp(-1j * _common_phase(pilots)).astype(np.complex64)[..., None, None]
        return np.ascontiguousarray(np.moveaxis(data, -1, 1))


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
