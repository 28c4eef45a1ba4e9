"""Known symbols that tell the streams apart."""

import numpy as np

from gr_upif._types import Array
from gr_upif.ofdm._grid import ResourceGrid
from gr_upif.ofdm._preamble import LONG_PERIOD, long_values

_STREAM_SIGNS = np.array([[1, -1, 1, 1], [1, 1, -1, 1], [1, 1, 1, -1], [-1, 1, 1, 1]], np.complex64)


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
