"""Operations on SIMD vectors that move numbers between lanes, or work on narrow integers.

Decoders need both, and Numba's own vectoriser finds neither. Such a vector has the width that
its loader gave it. Each function's NumPy says what it means, and runs when Numba is absent.
"""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from gr_upif._accel._jit import COMPILED
from gr_upif._types import Array

F = TypeVar("F", bound=Callable[..., Any])


def _lowered(function: F, *settings: Any) -> F:
    """Compile calls of the function as its namesake in `_lanes_lowering` says."""
    if COMPILED:
        from gr_upif._accel import _lanes_lowering

        _lanes_lowering.teach(function, *settings)
    return function


def loader(offsets: Iterable[int]) -> Callable[[Array, Any], Any]:
    """Make `load(array, start)`, whose lane i is array[start + offsets[i]]."""
    places = np.array(list(offsets))

    def load(array: Array, start: int) -> Any:
        return array[int(start) + places]

    return _lowered(load, places.tolist())


def shuffler(indices: Iterable[int]) -> Callable[[Any, Any], Any]:
    """Make `pick(a, b)`, whose lane i is lane indices[i] of a followed by b."""
    places = np.array(list(indices))

    def pick(a: Any, b: Any) -> Any:
        return np.concatenate((a, b))[places]

    return _lowered(pick, places.tolist())


@_lowered
def store(array: Array, start: Any, vector: Any) -> None:
    array[int(start) + np.arange(len(vector))] = vector


@_lowered
def filled(like: Any, number: Any) -> Any:
    """A vector like the first, with the number in every lane."""
    return np.full_like(like, number)


@_lowered
def add(a: Any, b: Any) -> Any:
    """a + b, where integers stop at the ends of their range."""
    return a + b if a.dtype.kind == "f" else _saturated(a.astype(int) + b, a.dtype)


@_lowered
def subtract(a: Any, b: Any) -> Any:
    """a − b, where integers stop at the ends of their range."""
    return a - b if a.dtype.kind == "f" else _saturated(a.astype(int) - b, a.dtype)


def _saturated(exact: Array, dtype: Any) -> Array:
    return np.minimum(np.maximum(exact, np.iinfo(dtype).min), np.iinfo(dtype).max).astype(dtype)


@_lowered
def lesser(a: Any, b: Any) -> Any:
    return np.minimum(a, b)


@_lowered
def greater(a: Any, b: Any) -> Any:
    return np.maximum(a, b)


@_lowered
def xor(a: Any, b: Any) -> Any:
    return a ^ b


@_lowered
def shifted(a: Any, bits: int) -> Any:
    """a >> bits of unsigned integers."""
    return a >> a.dtype.type(bits)


@_lowered
def quantized(a: Any, scale: Any, top: Any) -> Any:
    """The int8 nearest to scale·a of float32, but no further from zero than `top`. NaN gives 0."""
    return np.rint(np.nan_to_num(a * np.float32(scale)).clip(-top, top)).astype(np.int8)


@_lowered
def magnitude(a: Any) -> Any:
    """|a| of int8, as uint8."""
    return np.abs(a).view(np.uint8)


@_lowered
def signed(a: Any, sign: Any) -> Any:
    """The bytes of a as int8, negated where `sign` is negative."""
    return np.where(sign < 0, -a.view(np.int8), a.view(np.int8))


@_lowered
def where_equal(a: Any, b: Any, chosen: Any, other: Any) -> Any:
    return np.where(a == b, chosen, other)


@_lowered
def signs(a: Any) -> np.uint64:
    """An integer whose bit i says whether lane i is negative."""
    return _as_integer(a < 0)


@_lowered
def at_most(a: Any, b: Any) -> Any:
    """Sixteen ones wherever a ≤ b, and zeros elsewhere."""
    return np.where(a <= b, 0xFFFF, 0).astype(np.uint16)


@_lowered
def woven(a: Any, b: Any) -> np.uint64:
    """Two vectors of 32 flags from `at_most` as an integer: bit 2i is a[i], and 2i + 1 is b[i]."""
    return _as_integer(np.column_stack((a, b)))


def _as_integer(flags: Array) -> np.uint64:
    return np.uint64(int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little"))
