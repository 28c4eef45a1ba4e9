"""Square, Gray-labelled QAM of unit mean energy.

Each of I and Q takes a level k from 0 to side − 1, sent as step·(k − centre). A symbol's first
half of bits labels I, and the second Q, each most significant bit first.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._settings import QAM_ORDERS, one_of
from gr_upif._types import Array


class Grid(NamedTuple):
    """The levels of one real dimension."""

    side: int
    bits: int
    step: float
    center: float


def qam_grid(qam: int, user: str = "this") -> Grid:
    """`user` names what asks for it, for refusing BPSK."""
    one_of("qam", qam, QAM_ORDERS)
    if qam == 2:
        raise ValueError(f"{user} is for square QAM only, not BPSK: give qam=4 or more")
    side = math.isqrt(int(qam))
    return Grid(side, side.bit_length() - 1, math.sqrt(6 / (qam - 1)), (side - 1) / 2)


@routine
def gray_label(level: int) -> int:
    return level ^ (level >> 1)


@routine
def clamp(level: Any, top: Any) -> Any:
    """Clamp to 0 … top in the arguments' own precision, with NaN going to 0."""
    level = level if level > top - top else top - top
    return level if level < top else top


@kernel
def map_levels(bits: Array, grid: Grid, values: Array) -> None:
    """Map flat bits to flat real values. A constant number of bits lets LLVM use SIMD."""
    if grid.bits == 2:
        _map(2, bits, grid, values)
    elif grid.bits == 3:
        _map(3, bits, grid, values)
    else:
        _map(grid.bits, bits, grid, values)


@routine
def _map(size: int, bits: Array, grid: Grid, values: Array) -> None:
    for i in range(len(values)):
        level = 0
        for b in range(size):
            level = 2 * level + ((level & 1) ^ int(bits[i * size + b]))
        values[i] = np.float32(grid.step) * (np.float32(np.int32(level)) - np.float32(grid.center))


@kernel
def demap_levels(values: Array, grid: Grid, bits: Array) -> None:
    """Slice flat real values to flat bits."""
    if grid.bits == 2:
        _demap(2, values, grid, bits)
    elif grid.bits == 3:
        _demap(3, values, grid, bits)
    else:
        _demap(grid.bits, values, grid, bits)


@routine
def _demap(size: int, values: Array, grid: Grid, bits: Array) -> None:
    scale = 1.0 / grid.step
    for i in range(len(values)):
        level = np.rint(np.float64(values[i]) * scale + grid.center)
        label = gray_label(int(clamp(level, grid.side - 1.0)))
        for b in range(size):
            bits[i * size + b] = (label >> (size - 1 - b)) & 1
