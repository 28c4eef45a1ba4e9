"""What starts every burst, on any grid: 802.11's short and long training fields (STF and LTF)."""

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
