"""What both ends apply on each data subcarrier, given the feedback in force."""

import functools

import numpy as np

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.modem._feedback import Feedback, group_of_each
from gr_upif.modem._header import Header
from gr_upif.modem._layout import open_loop_precoders


def precoding_of(
    grid: ofdm.ResourceGrid, header: Header, feedback: Feedback | None
) -> tuple[Array, Array | None]:
    """The precoders (subcarriers, antennas, streams), of unit power in all, and A or None."""
    streams = header.rate.streams
    if feedback is None:
        return _open_loop(grid, header.antennas, streams), None
    groups = _groups(grid, len(feedback.precoders))
    precoders = feedback.precoders[groups] * np.float32(streams**-0.5)
    return precoders, feedback.integers[groups] if streams > 1 else None


@functools.lru_cache(32)
def _open_loop(grid: ofdm.ResourceGrid, antennas: int, streams: int) -> Array:
    return open_loop_precoders(grid.data, antennas, streams) * np.float32(streams**-0.5)


@functools.lru_cache(32)
def _groups(grid: ofdm.ResourceGrid, count: int) -> Array:
    return group_of_each(grid.data, count)
