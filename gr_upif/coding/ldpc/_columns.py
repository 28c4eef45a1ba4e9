"""A codeword as its block columns, each held cyclically so that a turned one is a plain load.

A column of Z bytes repeats until Z + `span`, where `span` is Z rounded up to whole SIMD vectors.
Lanes past Z then repeat the work of the first ones, and storing them does no harm.
"""

from typing import NamedTuple

import numpy as np

from gr_upif._accel import lanes, routine
from gr_upif._types import Array

LANES = 32
# The decoder works on up to three such vectors at once, which is what 16 registers can hold.
WIDEST = 3 * LANES
load = lanes.loader(range(LANES))


class Columns(NamedTuple):
    number: int
    lifting: int
    span: int
    stride: int

    @classmethod
    def of(cls, count: int, lifting: int) -> "Columns":
        step = LANES if lifting <= WIDEST else WIDEST
        span = -(-lifting // step) * step
        return cls(count, lifting, span, 2 * span + LANES)

    def start(self, column: Array) -> Array:
        """The first place is spare, for what `fill` writes ahead of a column."""
        return np.asarray((column + 1) * self.stride)


@routine
def aligned(array: Array) -> int:
    """How many bytes to skip so that no SIMD vector straddles two cache lines."""
    return int(-np.int64(array.ctypes.data) % LANES)


@routine
def fill(columns: Columns, word: Array, turns: Array, held: Array) -> None:
    """Hold each column of the word so that it begins at its element turns[column]."""
    size = columns.lifting
    for column in range(columns.number - 1, -1, -1):  # each spills into the one before it
        start = (column + 1) * columns.stride
        place, end = start - turns[column], start + size + columns.span
        while place < end:
            for i in range(0, min(size, end - place), LANES):
                lanes.store(held, place + i, load(word, column * size + i))
            place += size


@routine
def empty(columns: Columns, held: Array, turns: Array, word: Array) -> None:
    """Undo `fill`. The word needs room for one more SIMD vector."""
    size = columns.lifting
    for column in range(columns.number):
        start = (column + 1) * columns.stride + size - turns[column]
        for i in range(0, size, LANES):
            lanes.store(word, column * size + i, load(held, start + i))
