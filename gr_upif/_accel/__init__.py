"""Compiled kernels and SIMD. No other package touches the insides of Numba or LLVM."""

from gr_upif._accel import _lanes as lanes
from gr_upif._accel._ahead import compile_ahead
from gr_upif._accel._jit import COMPILED, Unrolled, kernel, routine, unrolled
from gr_upif._accel._layout import from_lanes, put_in_lanes
from gr_upif._accel._simd import (
    WIDTH,
    conj,
    fused,
    gather,
    power,
    prefetch,
    rint,
    scatter,
    simd_view,
    simd_zeros,
    single,
    some,
    where,
)

__all__ = [
    "COMPILED",
    "WIDTH",
    "Unrolled",
    "compile_ahead",
    "conj",
    "from_lanes",
    "fused",
    "gather",
    "kernel",
    "lanes",
    "power",
    "prefetch",
    "put_in_lanes",
    "rint",
    "routine",
    "scatter",
    "simd_view",
    "simd_zeros",
    "single",
    "some",
    "unrolled",
    "where",
]
