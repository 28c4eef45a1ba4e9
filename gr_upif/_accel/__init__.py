"""Compiled kernels and SIMD. No other package touches the insides of Numba or LLVM."""

from gr_upif._accel._jit import COMPILED, Unrolled, kernel, routine, unrolled
from gr_upif._accel._simd import (
    WIDTH,
    conj,
    fused,
    gather,
    packs,
    power,
    prefetch,
    rint,
    scatter,
    single,
    some,
    where,
    zero_packs,
)

__all__ = [
    "COMPILED",
    "WIDTH",
    "Unrolled",
    "conj",
    "fused",
    "gather",
    "kernel",
    "packs",
    "power",
    "prefetch",
    "rint",
    "routine",
    "scatter",
    "single",
    "some",
    "unrolled",
    "where",
    "zero_packs",
]
