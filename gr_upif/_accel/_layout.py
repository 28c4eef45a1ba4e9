"""Stacks of matrices to and from the layout that gives each matrix a SIMD lane."""

import numpy as np

from gr_upif._accel._simd import WIDTH
from gr_upif._types import Array


def put_in_lanes(stack: Array, lanes: Array) -> None:
    """Put matrix k in lane k % WIDTH of group k // WIDTH of an array from `simd_zeros`."""
    if lanes.dtype.kind == "c":
        stack, lanes = stack.astype(np.complex128, order="C").view(float), lanes.view(float)
    group, lane = np.divmod(np.arange(len(stack)), WIDTH)
    with np.errstate(over="ignore"):
        lanes.reshape(*lanes.shape[:2], -1, WIDTH)[group, :, :, lane] = stack


def from_lanes(lanes: Array, count: int) -> Array:
    """The first `count` matrices: `put_in_lanes` undone."""
    groups, rows = -(-count // WIDTH), lanes.shape[1]
    real = lanes[:groups].view(lanes.real.dtype)
    by_lane = real.reshape(groups, rows, real.shape[2] // WIDTH, WIDTH).transpose(0, 3, 1, 2)
    stack = np.ascontiguousarray(by_lane).reshape(groups * WIDTH, *by_lane.shape[2:])
    return stack[:count].view(lanes.dtype)
