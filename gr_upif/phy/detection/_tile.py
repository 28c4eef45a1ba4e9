"""The receivers' scratch space, and moving tables and vectors into and out of it.

A tile holds one real vector in each column, for channels whose vectors begin and end at `edges`.
The vectors of one channel stand in order. Those of several stand *abreast*: channel t has lane
t of each SIMD vector of columns, as it has in their tables.
"""

import functools
import threading
from typing import Any, NamedTuple

import numpy as np

from gr_upif._accel import WIDTH, Unrolled, routine, simd_view, simd_zeros
from gr_upif._types import Array
from gr_upif.phy.detection._tables import TERMS

_COLUMNS = 256  # enough for many channels abreast, and few enough for the first cache
# An odd number of SIMD vectors keeps the rows out of each other's cache sets.
_LENGTH = 1 | _COLUMNS // WIDTH if WIDTH > 1 else _COLUMNS


class Tile(NamedTuple):
    samples: Array
    symbols: Array
    equalized: Array
    # The rest are for one SIMD vector of columns.
    table: Array  # one channel's, spread over the SIMD vectors
    inverse: Array
    integers: Array  # the rounded layers
    errors: Array  # what rounding took away from each


def scratch_tile(m: int, n: int, precision: "np.dtype[Any]") -> Tile:
    """This thread's tile of that size."""
    return _tile(threading.get_ident(), m, n, precision)


def scratch_rows(count: int) -> Array:
    """More rows of a tile's length, for this thread."""
    return _rows(threading.get_ident(), count)


@functools.lru_cache(64)
def _rows(_thread: int, count: int) -> Array:
    return simd_zeros((count, _LENGTH), np.float32)


@functools.lru_cache(64)
def _tile(_thread: int, m: int, n: int, precision: "np.dtype[Any]") -> Tile:
    return Tile(
        simd_zeros((m, _LENGTH), np.float32),
        simd_zeros((n, _LENGTH), np.float32),
        simd_zeros((n, _LENGTH), np.float32),
        simd_zeros((n, m + n + TERMS), precision),
        simd_zeros((n, n), np.int32),
        simd_zeros((n,), np.int32),
        simd_zeros((n,), precision),
    )


@routine
def columns_abreast(edges: Array, rails: int) -> int:
    longest = 0
    for t in range(len(edges) - 1):
        longest = max(longest, edges[t + 1] - edges[t])
    return int(longest * rails * WIDTH)


@routine
def spread(group: Array, t: int, copy: Array) -> None:
    """Fill each SIMD vector of the copy with lane t of the group's."""
    entries = simd_view(copy)
    for i in range(len(entries)):
        for j in range(entries.shape[1]):
            entries[i, j] = group[i, j * WIDTH + t]


@routine
def place(edges: Array, rails: int, column: int) -> tuple[int, int]:
    """For a column that stands abreast, its vector from edges[0] on, or -1, and its rail."""
    t, rank = column & (WIDTH - 1), column // WIDTH
    vector = edges.flat[min(t, len(edges) - 1)] + (rank >> (rails - 1))
    is_used = vector < edges.flat[min(t + 1, len(edges) - 1)]
    return vector - edges[0] if is_used else -1, rank & (rails - 1)


@routine
def _is_shuffled(vectors: Array, edges: Array, width: int) -> bool:
    """Whether columns that stand abreast are out of order, as one for each channel is not."""
    return len(edges) > 2 and not width == len(vectors) == WIDTH


@routine
def load_rows(size: Unrolled, vectors: Array, edges: Array, width: int, rows: Array) -> None:
    """Put the vectors into the first `width` columns of `rows`."""
    m, rails = len(size) or len(rows), vectors.shape[2]
    if _is_shuffled(vectors, edges, width):
        for column in range(width):
            v, rail = place(edges, rails, column)
            if v >= 0:
                for j in range(m):
                    rows[j, column] = vectors.flat[(v * m + j) * rails + rail]
    elif rails == 2:  # I and Q move as one 8-byte word
        _to_rows(size, vectors.view(np.int64), rows.view(np.int64))
    else:
        _to_rows(size, vectors, rows)


@routine
def store_rows(size: Unrolled, rows: Array, edges: Array, width: int, vectors: Array) -> None:
    """The inverse of `load_rows`."""
    n, rails = len(size) or len(rows), vectors.shape[2]
    if _is_shuffled(vectors, edges, width):
        for column in range(width):
            v, rail = place(edges, rails, column)
            if v >= 0:
                for j in range(n):
                    vectors.flat[(v * n + j) * rails + rail] = rows[j, column]
    elif rails == 2:
        _from_rows(size, rows.view(np.int64), vectors.view(np.int64))
    else:
        _from_rows(size, rows, vectors)


@routine
def _to_rows(size: Unrolled, vectors: Array, rows: Array) -> None:
    """Transpose one rail. A known size gives the compiler the stride, so it shuffles registers."""
    for t in range(len(vectors)):
        for j in range(len(size) or len(rows)):
            rows[j, t] = vectors.flat[t * (len(size) or len(rows)) + j]


@routine
def _from_rows(size: Unrolled, rows: Array, vectors: Array) -> None:
    for t in range(len(vectors)):
        for j in range(len(size) or len(rows)):
            vectors.flat[t * (len(size) or len(rows)) + j] = rows[j, t]
