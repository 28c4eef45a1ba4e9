"""Compiled kernels and SIMD. No other package touches the insides of Numba or LLVM."""

from gr_upif._accel import _lanes as lanes
from gr_upif._accel._ahead import compile_ahead
from gr_upif._accel._jit import COMPILED, Unrolled, kernel, routine, unrolled
from gr_upif._accel._layout import from_lanes, load_rows, prefetch_rows, put_in_lanes, store_rows
from gr_upif._accel._simd import (
    WIDTH,
    conj,
    fused,
    gather,
    local,
    power,
    prefetch,
    rint,
    simd_view,
    simd_zeros,
    single,
    some,
    take,
    where,
)
