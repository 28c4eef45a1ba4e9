"""Bits and LLRs as callers give them, in the forms that the kernels take."""

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._types import Array


def checked_bits(bits: ArrayLike) -> Array:
    given = np.asarray(bits)
    if given.ndim == 0 or given.dtype.kind not in "biuf":
        raise ValueError("bits must be an array of 0s and 1s; np.unpackbits makes one of bytes")
    unsigned = given.dtype.kind in "bu"
    if given.max(initial=0) > 1 if unsigned else ((given != 0) & (given != 1)).any():
        raise ValueError("bits must be 0 or 1; np.unpackbits makes bits of bytes")
    return plain_array(given, np.uint8)


def plain_array(array: Array, dtype: type[np.generic]) -> Array:
    """The array in the one form that the kernels are compiled for. np.require is slow to say so."""
    return (
        array if array.dtype == dtype and array.flags.carray else np.array(array, dtype, order="C")
    )


def checked_llrs(llrs: ArrayLike, name: str = "llrs") -> Array:
    given = np.asarray(llrs)
    if given.ndim == 0 or given.dtype.kind not in "if":
        raise ValueError(f"{name} must be an array of signed real numbers; of bits, 2.0 * bits - 1")
    return given


def single_precision(rows: Array) -> Array:
    """LLRs (count, coded bits) as float32, each row at a scale of its own."""
    if rows.dtype.kind == "f" and rows.itemsize > 4:  # bring each row into float32's range
        sizes = np.abs(rows)
        largest = sizes.max(axis=1, keepdims=True, initial=0, where=sizes < np.finfo(float).max)
        with np.errstate(over="ignore", under="ignore"):
            rows = np.ldexp(rows, 90 - np.frexp(largest)[1]).astype(np.float32)
    return plain_array(rows, np.float32)
