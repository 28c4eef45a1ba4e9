"""The Viterbi algorithm, with all 64 states in vector registers.

A state is the last six inputs, the newest in its lowest bit. So states i and i + 32 lead to 2i
and 2i + 1: a *butterfly*. A path's cost is the sum of |LLR| over the bits that it contradicts,
which keeps the good paths' costs small, and so precise, beside a huge LLR.
"""

import functools

import numpy as np

from gr_upif._accel import lanes, routine
from gr_upif._types import Array
from gr_upif.coding.convolutional._encoder import GENERATORS, TAIL, TILE, kept_outputs

# A tile's prices: two for each LLR, and two zeros for the outputs that were not sent.
PRICES = 4 * TILE + 2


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


@functools.cache
def price_places(rate: str) -> Array:
    """Where in the prices each of a tile's outputs finds its two."""
    kept = kept_outputs(rate)
    places = np.full(2 * TILE, PRICES - 2, np.uint16)
    places[kept] = 2 * np.arange(len(kept))
    return places


@routine
def advance(costs: Array, prices: Array, places: Array, choices: Array) -> float:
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
