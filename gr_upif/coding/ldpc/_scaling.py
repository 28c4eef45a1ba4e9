"""From LLRs of any scale to bytes.

A code with M checks can ignore its M weakest bits at most, so the next weakest matters. Near the
code's threshold that LLR is about 3 or 4, whatever the constellation and the fading. It sets the
scale: bits that are many times stronger are simply certain.
"""

import math

import numpy as np

from gr_upif._accel import routine
from gr_upif._types import Array

# A float's size as its bits, whose order is the same; and the bits below its exponent.
_SIZE, _MANTISSA = 0x7FFFFFFF, 23
_LEAST_EXPONENT, _TOP_EXPONENT = 8, 254
# Two checks can then overrule a bit that interference made wrong and yet very sure.
_TOP_FINITE = 56


@routine
def ranked_size(patterns: Array, rank: int) -> float:
    """Roughly the size that `rank` of these floats lie below, or 0 if more are all but zero."""
    low, high, exponent, tries = _LEAST_EXPONENT, _TOP_EXPONENT, 128, 0
    while low <= high:
        edge, next_edge = np.int32(exponent << _MANTISSA), np.int32((exponent + 1) << _MANTISSA)
        below = below_next = np.int32(0)
        for i in range(len(patterns)):
            size = np.int32(patterns[i] & _SIZE)
            below = np.int32(below + (size < edge))
            below_next = np.int32(below_next + (size < next_edge))
        if below <= rank < below_next:
            return math.ldexp(1 + (rank + 0.5 - below) / (below_next - below), exponent - 127)
        low, high = (low, exponent - 1) if rank < below else (exponent + 1, high)
        tries += 1
        exponent = min(max(exponent, low), high) if tries < 3 else (low + high) // 2
    return 0.0 if high < _LEAST_EXPONENT else 2.0**127


@routine
def quantize(llrs: Array, scale: float, word: Array) -> None:
    """Round −scale·LLR, so that a byte's sign bit is the bit. NaN becomes zero."""
    factor, zero = np.float32(-scale), np.float32(0)
    finite, certain = np.float32(_TOP_FINITE), np.float32(127)
    for i in range(len(llrs)):
        value = factor * llrs[i]
        value = value if value == value else zero
        most = certain if abs(llrs[i]) == np.float32(np.inf) else finite
        value = value if value < most else most
        value = value if value > -most else -most
        word[i] = np.int32(np.rint(value))
