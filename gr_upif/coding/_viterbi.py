"""The Viterbi algorithm, with all 64 states in vector registers.

A state is the last six inputs, the newest in its lowest bit. So states i and i + 32 lead to 2i
and 2i + 1: a *butterfly*. A path's cost is the sum of |LLR| over the bits that it contradicts,
which keeps the good paths' costs small, and so precise, beside a huge LLR.

Integers of 16 bits are the faster, and serve when 1/512 of a codeword's largest LLR is a fine
enough step. A codeword of a wider range, or with an infinite LLR, is decoded in floats.
"""

import math

import numpy as np

from gr_upif._accel import kernel, lanes, routine
from gr_upif._types import Array

# The highest of a generator's seven bits taps the newest input.
GENERATORS = (0o133, 0o171)
TAIL = 6
# The kernels work on this many steps at a time, which is whole periods of every puncturing.
TILE = 240
# A tile's prices: two for each LLR, and two zeros for the outputs that were not sent.
_PRICES = 4 * TILE + 2
# A codeword's largest finite LLR is scaled to just below 2 to this power, so no cost overflows.
_PRICE_BITS, _FLOAT_PRICE_BITS = 10, 100
_TOP_COST = 65535
# Any state is six steps from the best, so no cost that matters is above the least by more.
_SPREAD = 2 * TAIL << _PRICE_BITS
# Rounding would blur a price below this. A quarter of a tile's LLRs may be that faint.
_FAINT = np.float32(4)
# An infinite LLR counts as this many times the codeword's largest finite one.
_CERTAIN = 1024.0
# Floats as their bits, whose order is that of their sizes. np.nan_to_num writes the largest
# float for infinity.
_LARGEST_FLOAT, _INFINITY, _SIZE = 0x7F7FFFFF, 0x7F800000, 0x7FFFFFFF


def _outputs(state: int) -> int:
    """The two bits that an input of 0 sends from this state."""
    register = int(f"{2 * state:07b}"[::-1], 2)
    first, second = ((register & generator).bit_count() % 2 for generator in GENERATORS)
    return 2 * first + second


# The four pairs' prices repeat along the vector, since a shuffle between neighbours is the fastest.
_first_prices, _second_prices = lanes.loader([0, 0, 1, 1] * 8), lanes.loader([0, 1, 0, 1] * 8)
# Both generators tap the newest and the oldest input, so a butterfly's straight branches send
# the same two bits, and its crossing ones the opposite.
_straight = lanes.shuffler(i // 4 * 4 + _outputs(i) for i in range(32))
_crossing = lanes.shuffler(i // 4 * 4 + 3 - _outputs(i) for i in range(32))
_lower, _upper = (lanes.shuffler(s // 2 + s % 2 * 32 for s in range(n, n + 32)) for n in (0, 32))
_across_16, _across_8, _across_4 = (lanes.shuffler(i ^ n for i in range(32)) for n in (16, 8, 4))
_load = lanes.loader(range(32))
# Paths traced back from different states have nearly always met after this many steps.
_JOINING = 128


def price_places(kept: Array) -> Array:
    """Where in the prices each of a tile's outputs finds its two, if these are sent."""
    places = np.full(2 * TILE, _PRICES - 2, np.uint16)
    places[kept] = 2 * np.arange(len(kept))
    return places


@kernel
def viterbi(
    llrs: Array, patterns: Array, coded: int, stride: int, places: Array, messages: Array
) -> None:
    """Each row has `coded` LLRs that count, `stride` to a tile. `patterns` is them as int32."""
    choices = np.empty(messages.shape[1] + TAIL, np.uint64)
    integers = np.empty(64, np.uint16), np.empty(_PRICES, np.uint16)
    floats = np.empty(64, np.float32), np.empty(_PRICES, np.float32)
    for k in range(len(llrs)):
        row = llrs[k, :coded]
        largest, has_infinity = _largest(patterns[k, :coded])
        if has_infinity or not _search(row, largest, stride, places, choices, *integers):
            _search(row, largest, stride, places, choices, *floats)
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
def _search(
    llrs: Array,
    largest: float,
    stride: int,
    places: Array,
    choices: Array,
    costs: Array,
    prices: Array,
) -> bool:
    """Fill in the choices. In integers it may give up, and says so."""
    in_integers = costs.itemsize == 2
    # A power of two, so that small whole LLRs stay exact.
    exponent = (_PRICE_BITS if in_integers else _FLOAT_PRICE_BITS) - math.frexp(largest)[1]
    scale = np.float32(math.ldexp(1.0, min(exponent, 110)))
    zero, limit = np.float32(0), np.float32(largest * scale * _CERTAIN)
    rounding = np.float32(0.5 if in_integers else 0)
    costs[:], costs[0], prices[-2:] = _TOP_COST if in_integers else np.inf, 0, 0
    for tile in range(-(-len(choices) // TILE)):
        some, faint = llrs[tile * stride : (tile + 1) * stride], np.int32(0)
        for i in range(len(some)):
            llr = scale * some[i]  # NaN fails both tests, and costs nothing
            price = abs(llr) + rounding if in_integers or abs(llr) < limit else limit
            prices[2 * i] = price if llr > 0 else zero
            prices[2 * i + 1] = price if llr < 0 else zero
            faint = np.int32(faint + ((some[i] != 0) & (abs(llr) < _FAINT)))
        least = _advance(costs, prices, places, choices[tile * TILE : (tile + 1) * TILE])
        if in_integers and (4 * faint > len(some) or least > _TOP_COST - _SPREAD):
            return False
    return True


@routine
def _advance(costs: Array, prices: Array, places: Array, choices: Array) -> float:
    """Extend each state's best path by a tile, and note in bit s of a choice how state s came.

    The least cost is then taken from all `costs`, and returned.
    """
    low, high = _load(costs, 0), _load(costs, 32)
    for t in range(len(choices)):
        first, second = places[2 * t], places[2 * t + 1]
        pairs = lanes.add(_first_prices(prices, first), _second_prices(prices, second))
        straight, crossing = _straight(pairs, pairs), _crossing(pairs, pairs)
        even_low, even_high = lanes.add(low, straight), lanes.add(high, crossing)
        odd_low, odd_high = lanes.add(low, crossing), lanes.add(high, straight)
        choices[t] = ~lanes.woven(
            lanes.at_most(even_low, even_high), lanes.at_most(odd_low, odd_high)
        )
        even, odd = lanes.lesser(even_low, even_high), lanes.lesser(odd_low, odd_high)
        low, high = _lower(even, odd), _upper(even, odd)
    least = lanes.lesser(low, high)
    least = lanes.lesser(least, _across_16(least, least))
    least = lanes.lesser(least, _across_8(least, least))
    least = lanes.lesser(least, _across_4(least, least))
    lanes.store(costs, 0, least)
    taken = min(min(costs[0], costs[1]), min(costs[2], costs[3]))
    lanes.store(costs, 0, lanes.subtract(low, lanes.filled(low, taken)))
    lanes.store(costs, 32, lanes.subtract(high, lanes.filled(high, taken)))
    return float(taken)


@routine
def trace_back(choices: Array, message: Array) -> None:
    """Walk back from state 0. Each choice is the input that then left the register.

    A step must wait for the one before it, so two walkers share the work. The second starts from a
    guess above the middle. If it has not joined the true path by then, its half is walked again.
    """
    half = len(message) // 2 if len(message) > 4 * _JOINING else 0
    upper = lower = np.uint64(0)
    for t in range(half + _JOINING - 1 if half else -1, half - 1, -1):
        lower = _step_back(choices, message, t, lower)
    guess = lower
    for t in range(len(message) - 1, 2 * half - 1, -1):
        upper = _step_back(choices, message, t, upper)
    for t in range(half - 1, -1, -1):
        upper = _step_back(choices, message, half + t, upper)
        lower = _step_back(choices, message, t, lower)
    for t in range(half - 1 if upper != guess else -1, -1, -1):
        upper = _step_back(choices, message, t, upper)


@routine
def _step_back(choices: Array, message: Array, t: int, state: np.uint64) -> np.uint64:
    one = np.uint64(1)
    bit = choices[np.uint64(t + TAIL)] >> (state & np.uint64(63)) & one
    message[np.uint64(t)] = bit
    return np.uint64(state >> one | bit << np.uint64(5))
