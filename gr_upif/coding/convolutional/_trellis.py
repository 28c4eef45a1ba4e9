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
_load = lanes.loader(range(32))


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
    lanes.store(costs, 0, low)
    lanes.store(costs, 32, high)
    least = costs[0]
    for state in range(64):
        least = min(least, costs[state])
    for state in range(64):
        costs[state] -= least
    return float(least)


@routine
def trace_back(choices: Array, message: Array) -> None:
    """Walk back from state 0. Each choice is the input that then left the register."""
    one, state = np.uint64(1), np.uint64(0)
    for t in range(len(message) - 1, -1, -1):
        bit = choices[np.uint64(t + TAIL)] >> (state & np.uint64(63)) & one
        message[np.uint64(t)] = bit
        state = state >> one | bit << np.uint64(5)
