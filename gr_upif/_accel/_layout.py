"""To and from the layout that gives each matrix or row a SIMD lane."""

import numpy as np

from gr_upif._accel._jit import routine
from gr_upif._accel._simd import WIDTH, prefetch, put, take
from gr_upif._types import Array

_ONE, _FOUR = (0,), (0, 0, 0, 0)


def put_in_lanes(stack: Array, lanes: Array) -> None:
    """Put matrix k in lane k % WIDTH of group k // WIDTH of an array from `simd_zeros`."""
    if lanes.dtype.kind == "c":
        stack, lanes = stack.astype(np.complex128, order="C").view(float), lanes.view(float)
    group, lane = np.divmod(np.arange(len(stack)), WIDTH)
    with np.errstate(over="ignore"):
        lanes.reshape(*lanes.shape[:2], -1, WIDTH)[group, :, :, lane] = stack


@routine
def load_rows(array: Array, places: Array, vectors: Array, size: int) -> None:
    """Put the `size` float32 entries of array[places[t]] into lane t of the SIMD vectors."""
    in_fours = size & -4
    for c in range(0, in_fours, 4):
        vectors[c], vectors[c + 1], vectors[c + 2], vectors[c + 3] = take(array, places, c, _FOUR)
    for c in range(in_fours, size):
        (vectors[c],) = take(array, places, c, _ONE)


@routine
def store_rows(vectors: Array, places: Array, array: Array, size: int) -> None:
    """`load_rows` undone. Where lanes have one place, the first of them fills it."""
    in_fours = size & -4
    for c in range(0, in_fours, 4):
        put(array, places, c, (vectors[c], vectors[c + 1], vectors[c + 2], vectors[c + 3]))
    for c in range(in_fours, size):
        put(array, places, c, (vectors[c],))


@routine
def prefetch_rows(array: Array, first: int, size: int) -> None:
    """Let memory deliver WIDTH rows meanwhile, from array[first] on."""
    for line in range(size):
        prefetch(array, 4 * (first * size + WIDTH * line))


def from_lanes(lanes: Array, count: int) -> Array:
    """The first `count` matrices: `put_in_lanes` undone."""
    groups, rows = -(-count // WIDTH), lanes.shape[1]
    real = lanes[:groups].view(lanes.real.dtype)
    by_lane = real.reshape(groups, rows, real.shape[2] // WIDTH, WIDTH).transpose(0, 3, 1, 2)
    stack = np.ascontiguousarray(by_lane).reshape(groups * WIDTH, *by_lane.shape[2:])
    return stack[:count].view(lanes.dtype)
