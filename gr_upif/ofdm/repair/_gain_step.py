"""An AGC's step inside a symbol, which spreads each subcarrier over the others.

The pilots give the step's size and its symbol. Its very sample is the one from which undoing it
leaves least on the empty subcarriers.
"""

import math
from dataclasses import replace

import numpy as np

from gr_upif._types import Array
from gr_upif.ofdm._bursts import Bursts, window_start
from gr_upif.ofdm._grid import ResourceGrid

_LEAST_STEP_DB = 0.7
_SETTLED = 4  # symbols to either side that give the step's size


def without_gain_step(
    burst: Bursts, grid: ResourceGrid, times: Array, delay: float, corrections: Array
) -> Bursts | None:
    """The burst without each antenna's largest step, given `Track.corrections`, or None."""
    if np.ptp(abs(corrections)) < 1e-3:  # tracking saw no gain change
        return None
    empty = np.setdiff1d(np.r_[-grid.fft_size // 2 : 0, 1 : grid.fft_size // 2], grid.subcarriers)
    # Before the first symbol the gain is the training's.
    gains = np.pad(abs(corrections), ((_SETTLED, 0), (0, 0)), constant_values=1).clip(1e-3)
    gains = np.pad(gains, ((0, _SETTLED), (0, 0)), "edge")
    jumps = abs(20 * np.log10(gains[_SETTLED + 1 :] / gains[_SETTLED - 1 : -2]))[: len(times)]
    stepped = np.flatnonzero(jumps.max(axis=0) > _LEAST_STEP_DB)
    if not len(stepped) or not len(empty):
        return None
    start = int(burst.starts[0])
    first, end = max(start - grid.fft_size, burst.first), start + int(times[-1]) + grid.fft_size
    samples = burst.samples[:, first - burst.first : min(end + 32, burst.end) - burst.first].copy()
    opens = start - first + times + math.floor(window_start(grid, delay) + 0.5)
    for antenna in stepped:
        symbol, row, dc = jumps[:, antenna].argmax(), samples[antenna], burst.offsets.dc[0, antenna]
        before = np.median(gains[symbol : symbol + _SETTLED - 1, antenna])
        factor = np.median(gains[symbol + _SETTLED + 1 :][:_SETTLED, antenna]) / before
        frequencies = burst.offsets.cfo[0, antenna] + empty * (2 * np.pi / grid.fft_size)
        near = opens[max(symbol - 1, 0) : symbol + 2].clip(0, len(row) - grid.fft_size)
        places = near[:, None] + np.arange(grid.fft_size)
        at = places.ravel()[_best_place(row[places] - dc, frequencies, factor)]
        with np.errstate(over="ignore"):
            row[at:] = np.nan_to_num((row[at:] - dc) * factor + dc)
    return replace(burst, samples=samples, first=first, end=first + samples.shape[1])


def _best_place(windows: Array, frequencies: Array, factor: float) -> int:
    """Among the samples (windows, time): from which one on `factor` leaves least at these."""
    waves = np.exp(-1j * np.outer(np.arange(windows.shape[1]), frequencies))
    terms = windows[:, :, None] * waves
    later = terms[:, ::-1].cumsum(axis=1)[:, ::-1]
    leaks = np.square(abs(later[:, :1] + (factor - 1) * later)).sum(axis=2)
    # Earlier windows stay as they are, and later ones are scaled whole.
    scaled, unscaled = leaks[:, 0], leaks[:, 0] / factor**2
    others = unscaled.cumsum() - unscaled + scaled.sum() - scaled.cumsum()
    return int((leaks + others[:, None]).argmin())
