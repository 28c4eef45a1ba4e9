"""The Viterbi decoder: from LLRs of any scale to the prices that the trellis adds up.

Integers of 16 bits are the faster, and serve when 1/512 of a codeword's largest LLR is a fine
enough step. A codeword of a wider range, or with an infinite LLR, is decoded in floats.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import kernel, routine
from gr_upif._types import Array
from gr_upif.coding._code import checked_llrs, single_precision
from gr_upif.coding.convolutional._encoder import (
    TAIL,
    TILE,
    coded_length,
    kept_outputs,
    message_length,
)
from gr_upif.coding.convolutional._trellis import PRICES, advance, price_places, trace_back

_TOP_PRICE, _TOP_COST = 1024, 65535
# Any state is six steps from the best, so no cost that matters is above the least by more.
_SPREAD = 2 * TAIL * _TOP_PRICE
# Rounding would blur a price below this. A quarter of a tile's LLRs may be that faint.
_FAINT = np.float32(4)
# An infinite LLR counts as this many times the codeword's largest finite one.
_CERTAIN = 1024.0
# Floats as their bits, whose order is that of their sizes. np.nan_to_num writes the largest
# float for infinity.
_LARGEST_FLOAT, _INFINITY, _SIZE = 0x7F7FFFFF, 0x7F800000, 0x7FFFFFFF


def decode(ratios: ArrayLike, rate: str = "1/2", length: int | None = None) -> Array:
    """The likeliest message for each codeword of `ratios` (..., coded bits): uint8 (..., length).

    `ratios` are LLRs, log P(1)/P(0), at any scale. Zero and NaN say nothing, and ±inf is
    certain. The message has `length` bits, by default as many as fit. The tail follows it, and
    any LLRs after it, such as a Wi-Fi frame's padding, are ignored. LLRs may be rounded, by at
    most a thousandth of their codeword's largest, where that leaves the small ones their say.
    """
    given = checked_llrs(ratios, "ratios")
    *batch, coded = given.shape
    length = message_length(coded, rate) if length is None else length
    needed, length = coded_length(length, rate), int(length)
    if needed > coded:
        raise ValueError(f"{length} bits at rate {rate} take {needed} LLRs, not {coded}")
    rows = single_precision(given.reshape(math.prod(batch), coded))
    return decoded(rows, rate, length).reshape(*batch, length)


def decoded(llrs: Array, rate: str, length: int) -> Array:
    """`decode` with no checks, for contiguous float32 rows that are long enough."""
    messages = np.empty((len(llrs), length), np.uint8)
    _decode(llrs, *_layout(length, rate), messages)
    return messages


@functools.lru_cache(256)
def _layout(length: int, rate: str) -> tuple[int, int, Array]:
    return coded_length(length, rate), len(kept_outputs(rate)), price_places(rate)


@kernel
def _decode(llrs: Array, coded: int, stride: int, places: Array, messages: Array) -> None:
    """Each row has `coded` LLRs that count, `stride` of them to a tile."""
    choices = np.empty(messages.shape[1] + TAIL, np.uint64)
    integers = np.empty(64, np.uint16), np.zeros(PRICES, np.uint16)
    floats = np.empty(64, np.float32), np.zeros(PRICES, np.float32)
    for k in range(len(llrs)):
        row = llrs[k, :coded]
        largest, has_infinity = _largest(row.view(np.int32))
        if has_infinity or not _search_integers(row, largest, stride, places, choices, *integers):
            _search_floats(row, largest, stride, places, choices, *floats)
        trace_back(choices, messages[k])


@routine
def _largest(patterns: Array) -> tuple[float, bool]:
    """The largest finite size, or 1, and whether any is infinite. Only bits would vectorise."""
    finite = any_size = np.int32(0)
    for i in range(len(patterns)):
        size = np.int32(patterns[i] & _SIZE)
        finite = max(finite, size if size < _LARGEST_FLOAT else np.int32(0))
        any_size = max(any_size, size if size <= _INFINITY else np.int32(0))
    return float(np.int32(finite).view(np.float32)) if finite else 1.0, bool(any_size > finite)


@routine
def _search_integers(
    llrs: Array,
    largest: float,
    stride: int,
    places: Array,
    choices: Array,
    costs: Array,
    prices: Array,
) -> bool:
    """Fill in the choices, or give up and say so."""
    # A power of two, so that small whole LLRs stay exact.
    scale = np.float32(_TOP_PRICE * 2.0 ** -max(math.frexp(largest)[1], -100))
    zero, half = np.float32(0), np.float32(0.5)
    costs[:], costs[0] = _TOP_COST, 0
    for tile in range(-(-len(choices) // TILE)):
        some, faint = llrs[tile * stride : (tile + 1) * stride], np.int32(0)
        for i in range(len(some)):
            llr = scale * some[i]
            prices[2 * i] = np.int32(llr + half if llr > 0 else zero)
            prices[2 * i + 1] = np.int32(half - llr if llr < 0 else zero)
            faint = np.int32(faint + ((some[i] != 0) & (abs(llr) < _FAINT)))
        least = advance(costs, prices, places, choices[tile * TILE : (tile + 1) * TILE])
        if 4 * faint > len(some) or least > _TOP_COST - _SPREAD:
            return False
    return True


@routine
def _search_floats(
    llrs: Array,
    largest: float,
    stride: int,
    places: Array,
    choices: Array,
    costs: Array,
    prices: Array,
) -> None:
    scale = np.float32(2.0**-20 if largest > 2.0**100 else 1.0)  # so that no cost overflows
    zero, limit = np.float32(0), np.float32(largest * scale * _CERTAIN)
    costs[:], costs[0] = np.inf, 0
    for tile in range(-(-len(choices) // TILE)):
        some = llrs[tile * stride : (tile + 1) * stride]
        for i in range(len(some)):
            llr = scale * some[i]  # NaN fails both tests, and costs nothing
            prices[2 * i] = min(llr, limit) if llr > 0 else zero
            prices[2 * i + 1] = min(-llr, limit) if llr < 0 else zero
        advance(costs, prices, places, choices[tile * TILE : (tile + 1) * TILE])
