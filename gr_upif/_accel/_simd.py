"""SIMD vectors: WIDTH numbers that a kernel works on at once, one in each lane.

A vector takes the arithmetic of one number, with `abs`, `min`, `max` and `math.sqrt`, and a plain
number beside it takes its precision. Comparing vectors gives a mask, which cannot steer an `if`:
choose with `where`, and skip work with `some`. A routine so written runs on plain numbers too,
and on complex vectors as on real ones. Without Numba such a vector is one number.

`_lanes` has the operations that move numbers between lanes, and those on narrow integers.
"""

import math
import sys
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from gr_upif._accel._jit import COMPILED, Unrolled
from gr_upif._types import Array

WIDTH = 16 if COMPILED else 1
_CACHE_LINE = 64

Arrays = TypeVar("Arrays")


def simd_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An array for `simd_view` to give this shape. Lane t of real vector j is at j·WIDTH + t.

    A complex vector is two real ones, of the real parts and then the imaginary. So outside
    `simd_view`, view such an array as real.
    """
    size = math.prod(shape) * WIDTH * np.dtype(dtype).itemsize
    spare = np.zeros(size + _CACHE_LINE, np.uint8)  # a vector that straddles lines loads slowly
    return spare[-spare.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(*shape[:-1], -1)


def simd_view(arrays: Arrays) -> Arrays:
    """View a contiguous array, or each in a tuple, with its last axis cut into SIMD vectors."""
    return arrays


def gather(array: Array, start: int, stride: int, last: int) -> Any:
    """A vector in double precision, whose lane t is array.flat[start + min(t, last)·stride]."""
    return array.flat[start].astype(np.result_type(array.dtype, np.float64))


def local(like: Array, *sizes: Unrolled) -> Array:
    """An unfilled array like a `simd_view`, that may live in registers. With no sizes, `like`."""
    return like


def take(array: Array, places: Array, first: int, count: Unrolled) -> tuple[Any, ...]:
    """One vector or four, whose lane t has the float32 of array[places[t]] from `first` on."""
    return tuple(array[places[0] :].flat[first : first + len(count)])


def put(array: Array, places: Array, first: int, vectors: tuple[Any, ...]) -> None:
    """`take` undone. Where lanes have one place, the first of them fills it."""
    array[places[0]].flat[first : first + len(vectors)] = vectors


def prefetch(array: Array, byte: int) -> None:
    """Have the processor fetch that byte of a contiguous array. Past the end, it does no harm."""


def where(mask: Any, chosen: Any, other: Any) -> Any:
    return chosen if mask else other


def some(mask: Any) -> bool:
    return bool(mask)


def rint(value: Any) -> Any:
    """The nearest integer, or Gaussian integer."""
    return np.rint(value)


def conj(value: Any) -> Any:
    return value.conjugate()


def power(value: Any) -> Any:
    """|value|²."""
    return value.real * value.real + value.imag * value.imag


def fused(a: Any, b: Any, c: Any) -> Any:
    """a·b + c of real numbers, rounded only once where the processor has an instruction for it."""
    return a * b + c


def single(value: Any) -> Any:
    return np.float32(value)


if COMPILED:
    from gr_upif._accel import _simd_lowering

    _simd_lowering.teach(sys.modules[__name__])
