"""A header's symbols, from all antennas by maximum-ratio combining."""

import functools

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array
from gr_upif.ofdm._arithmetic import unit
from gr_upif.ofdm._bursts import Bursts
from gr_upif.ofdm._grid import ResourceGrid
from gr_upif.ofdm._preamble import LONG_TIMES, PREAMBLE_LENGTH, long_values
from gr_upif.ofdm.estimation._channel import smooth, trained_channel

_AMPLE_SNR = 25.0  # summed over the antennas, above which headers need no smoothing


def combined(bursts: Bursts, grid: ResourceGrid, pilots: Array) -> Array:
    """The matched filter's values (bursts, symbols, data subcarriers) after the preamble.

    The symbols are one stream, sent as the preamble is and on no other subcarriers than its LTF.
    Their `pilots` (subcarriers, symbols, 1) give the phase.
    """
    times, known = _tables(grid, pilots.shape[1])
    values = bursts.demodulate(grid, times)
    channel = trained_channel(values, known)
    if len(weak := (bursts.offsets.snr < _AMPLE_SNR).nonzero()[0]):
        channel[weak] = smooth(channel[weak], grid, 1 / len(LONG_TIMES)).channel
    matched = np.empty((len(values), pilots.shape[1], len(grid.data)), np.complex64)
    _combine(values, channel, pilots, matched)
    return matched


@functools.lru_cache(32)
def _tables(grid: ResourceGrid, symbols: int) -> tuple[Array, Array]:
    known = long_values(grid.subcarriers).astype(np.complex64)[:, None, None]
    times = np.concatenate([LONG_TIMES, grid.times(PREAMBLE_LENGTH, symbols)])
    return times, known.repeat(len(LONG_TIMES), axis=1)


@kernel
def _combine(values: Array, channel: Array, pilots: Array, matched: Array) -> None:
    _, symbols, data = matched.shape
    skipped = values.shape[2] - symbols
    for b in range(len(values)):
        turn = 0j
        for k in range(values.shape[1]):
            for symbol in range(symbols):
                total = np.complex64(0)
                for a in range(values.shape[3]):
                    total += values[b, k, skipped + symbol, a] * channel[b, k, a, 0].conjugate()
                if k < data:
                    matched[b, symbol, k] = total
                else:
                    turn += pilots[k - data, symbol, 0] * total.conjugate()
        factor = np.complex64(unit(turn))
        for symbol in range(symbols):
            for k in range(data):
                matched[b, symbol, k] *= factor
