"""From LLRs of any scale to bytes.

A code with M checks can ignore its M weakest bits at most, so the next weakest matters. Near the
code's threshold that LLR is 2 to 4, whatever the constellation and the fading. It sets the
scale: bits that are many times stronger are simply certain.
"""

import math

import numpy as np

from gr_upif._accel import lanes, routine
from gr_upif._types import Array
from gr_upif.coding.ldpc._columns import LANES, load

# What that LLR becomes, so that an LLR of 1 is about 4.
_RANKED_BYTE = 16
# Checks can then overrule a bit that interference made wrong and yet very sure.
_TOP_BYTE = 56
# This many LLRs give the scale to a tenth, which is near enough.
SAMPLE = 256
_load_eight = lanes.loader(range(8))
# A float's size as its bits, whose order is the same. Adding a full mantissa makes NaN the least.
_SIZE, _MANTISSA, _MANTISSA_BITS = 0x7FFFFFFF, 0x7FFFFF, 23
_LEAST_EXPONENT, _TOP_EXPONENT = 8, 254


@routine
def sampled_size(llrs: Array, rank: int, sample: Array) -> float:
    """`_ranked_size`, from runs of eight LLRs that are spread over the codeword."""
    if len(llrs) <= SAMPLE:
        return _ranked_size(llrs, rank)
    for i in range(0, SAMPLE, 8):
        lanes.store(sample, i, _load_eight(llrs, i * (len(llrs) - 8) // (SAMPLE - 8)))
    return _ranked_size(sample, rank * SAMPLE // len(llrs))


@routine
def second_size(llrs: Array, rank: int, tried: float) -> float:
    """A size that may decode where `tried` did not, or that again.

    Where nearly as many bits are faint as there are checks, the faint ones must be heard too.
    """
    size = 2 * _ranked_size(llrs, rank // 2) if tried else _ranked_size(llrs, rank)
    return size if 0 < 3 * size < tried or not tried else tried


@routine
def threshold_size(llrs: Array, rank: int) -> float:
    """The size that makes an LLR of 1 a byte of 6, if the LLRs are near their code's threshold."""
    ranked_llr = 4 - 2.25 * rank / len(llrs)  # fits BPSK at rates from 1/5 to 8/9
    return _ranked_size(llrs, rank) * _RANKED_BYTE / (6 * ranked_llr)


@routine
def _ranked_size(llrs: Array, rank: int) -> float:
    """Roughly the size that `rank` of the LLRs lie below, or 0 if more than that say nothing."""
    patterns = llrs.view(np.int32)
    low, high, exponent, tries = _LEAST_EXPONENT, _TOP_EXPONENT, 128, 0
    while low <= high:
        edge = np.int32((exponent << _MANTISSA_BITS) + _MANTISSA)
        next_edge, below, below_next = np.int32(edge + _MANTISSA + 1), np.int32(0), np.int32(0)
        for i in range(len(patterns)):
            size = np.int32(np.int32(patterns[i] & _SIZE) + np.int32(_MANTISSA))
            below = np.int32(below + (size < edge))
            below_next = np.int32(below_next + (size < next_edge))
        if below <= rank < below_next:
            return math.ldexp(1 + (rank + 0.5 - below) / (below_next - below), exponent - 127)
        low, high = (low, exponent - 1) if rank < below else (exponent + 1, high)
        tries += 1
        exponent = min(max(exponent, low), high) if tries < 3 else (low + high) // 2
    return 0.0 if high < _LEAST_EXPONENT else 2.0**127


@routine
def quantize(llrs: Array, size: float, out: Array) -> None:
    """Negate the LLRs too, so that a byte's sign bit is the bit. There are at least LANES."""
    scale = -_RANKED_BYTE / max(size, 2.0**-120)
    for i in range(0, len(llrs), LANES):
        start = min(i, len(llrs) - LANES)
        lanes.store(out, start, lanes.quantized(load(llrs, start), scale, _TOP_BYTE))
