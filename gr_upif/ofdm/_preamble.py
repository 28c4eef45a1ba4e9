"""Known symbols: 802.11's STF and LTF, which start every burst, and training for the streams."""

from collections.abc import Sequence

import numpy as np

from gr_upif._types import Array
from gr_upif.ofdm._grid import SAMPLE_RATE, ResourceGrid

SHORT_PERIOD, LONG_PERIOD = 16, 64
SHORT_LENGTH = 160
LONG_START = 192  # of the LTF's first whole period
PREAMBLE_LENGTH = 320
LONG_TIMES = LONG_START + LONG_PERIOD * np.arange(2)

SHORT_SUBCARRIERS = np.array([-24, -20, -16, -12, -8, -4, 4, 8, 12, 16, 20, 24])
SHORT_VALUES = np.array([1, -1, 1, -1, -1, 1, -1, -1, 1, 1, 1, 1]) * (1 + 1j) / np.sqrt(2)

_LONG_SIGNS = "++" + "++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++" + "--"
_LONG_VALUES = np.zeros(LONG_PERIOD, np.float32)
_LONG_VALUES[np.r_[-28:0, 1:29]] = [1 if sign == "+" else -1 for sign in _LONG_SIGNS]

_STREAM_SIGNS = np.array([[1, -1, 1, 1], [1, 1, -1, 1], [1, 1, 1, -1], [-1, 1, 1, 1]], np.complex64)


def preamble_grid(subcarriers: Array) -> ResourceGrid:
    """These subcarriers at the preamble's spacing."""
    return ResourceGrid(LONG_PERIOD, SHORT_PERIOD, SAMPLE_RATE, subcarriers, subcarriers[:0])


LONG_GRID = preamble_grid(np.r_[-26:0, 1:27])


def long_values(subcarriers: Array) -> Array:
    """The LTF, ±1 on each subcarrier from −28 to 28 but 0."""
    values: Array = _LONG_VALUES[subcarriers]
    return values


def preamble(delays: Sequence[float]) -> Array:
    """The samples (time, antennas), of unit power in all, with each antenna's cyclic delay."""
    parts = []
    for values, grid, time in (
        (SHORT_VALUES, preamble_grid(SHORT_SUBCARRIERS), np.arange(SHORT_LENGTH)),
        (long_values(LONG_GRID.data), LONG_GRID, np.arange(SHORT_LENGTH, PREAMBLE_LENGTH)),
    ):
        shifted = values[:, None] * grid.delay_factors(delays) / np.sqrt(len(delays))
        parts.append(grid.periods(shifted[:, None])[0, (time - LONG_START) % LONG_PERIOD])
    return np.concatenate(parts)


def training_symbols(streams: int) -> int:
    return 4 if streams == 3 else streams


def training(grid: ResourceGrid, streams: int) -> Array:
    """Values (subcarriers, symbols, streams) for up to 4 streams, orthogonal on each subcarrier.

    They are 802.11n's where the grid has no other subcarriers. Elsewhere they are a Golay
    sequence, whose peaks in time are low.
    """
    used = grid.subcarriers
    values = long_values(used % LONG_PERIOD)
    if grid.fft_size > LONG_PERIOD or not values.all():
        places = (used + grid.fft_size // 2).tolist()
        values = np.array([(-1) ** (n & n >> 1).bit_count() for n in places], np.float32)
    signs = _STREAM_SIGNS[:streams, : training_symbols(streams)]
    return np.ascontiguousarray(values[:, None, None] * signs.T)
