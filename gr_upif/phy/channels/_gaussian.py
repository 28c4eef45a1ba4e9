"""Normal variates by the ziggurat method, with exact tails.

NumPy's own use the same method, but call their generator through a pointer and branch on each
sign. That takes several times as long, and would be the largest cost of a simulated link.
"""

import math
from typing import Any

import numpy as np

from gr_upif._accel import kernel, prefetch, routine
from gr_upif._types import Array

_LAYERS = 256
_TAIL = 3.6541528853610088  # where the tail must start for 256 layers of equal area to close
_RUN = 256
_U = np.uint64


def _layer_edges() -> Array:
    """Half-widths of the rectangles that cover exp(−x²/2). The lowest has the tail's area too."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
# For each layer: the step of a signed 53-bit number that spans it, its edge, and the curve there.
_TABLE = np.array([_EDGES * 2.0**-52, _EDGES, [math.exp(-edge * edge / 2) for edge in _EDGES]])


class Gaussian:
    """A source of circular complex noise, whose sequence does not depend on how it is cut."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._state = np.random.SFC64(rng.integers(2**63, size=4)).state["state"]["state"].copy()

    def add(self, variance: float, samples: Array, out: Array) -> None:
        """out = samples + noise, in complex64, with half the variance on each of I and Q."""
        parts = (array.view(np.float32).reshape(-1) for array in (samples, out))
        _add_normals(self._state, _TABLE, math.sqrt(variance / 2), *parts)

    def draw(self, *shape: int) -> Array:
        """CN(0, 1) entries."""
        values = np.zeros(shape, np.complex64)
        self.add(1.0, values, values)
        return values


@routine
def _next_word(state: Any) -> tuple[Any, Any]:
    """One step of the SFC64 generator, on a tuple so that it stays in registers."""
    a, b, c, counter = state
    word = a + b + counter
    rotated = (c << _U(24)) | (c >> _U(40))
    return (b ^ (b >> _U(11)), c + (c << _U(3)), rotated + word, counter + _U(1)), word


@routine
def _fraction(word: Any) -> float:
    """The word's top 53 bits as a number strictly between 0 and 1."""
    return float(np.int64((word >> _U(11)) | _U(1))) * 2.0**-53


@kernel
def _add_normals(saved: Array, table: Array, deviation: float, values: Array, out: Array) -> None:
    """Drawing is serial, but adding a run of draws takes SIMD."""
    state, normals = (saved[0], saved[1], saved[2], saved[3]), np.empty(_RUN)
    for first in range(0, len(values), _RUN):
        given, sums = values[first : first + _RUN], out[first : first + _RUN]
        for byte in range(0, 4 * _RUN, 64):  # memory delivers while we draw
            prefetch(given, byte)
            prefetch(sums, byte)
        state = _draw(state, table, normals[: len(given)])
        for i in range(len(given)):
            normals[i] = given[i] + deviation * normals[i]
        for i in range(len(given)):  # apart, since `out` may be `values`
            sums[i] = normals[i]
    saved[0], saved[1], saved[2], saved[3] = state


@routine
def _draw(state: Any, table: Array, normals: Array) -> Any:
    steps, edges, count = table[0], table[1], _U(0)
    while count < _U(len(normals)):
        state, word = _next_word(state)
        layer = word & _U(_LAYERS - 1)
        normals[count] = x = float(np.int64(word ^ _U(1 << 63)) >> 11 | 1) * steps[layer]
        if abs(x) < edges[layer + _U(1)]:  # wholly under the curve, as 99 in 100 are
            count += _U(1)
        else:
            state, normals[count], is_accepted = _settle(state, x, layer, table[2])
            count += _U(is_accepted)
    return state


@routine
def _settle(state: Any, x: float, layer: Any, heights: Array) -> tuple[Any, float, bool]:
    """Decide on a point in the part of a layer that the curve cuts, or draw from the tail."""
    while layer == 0:
        state, first = _next_word(state)
        state, second = _next_word(state)
        excess = -math.log(_fraction(first)) / _TAIL
        if -2 * math.log(_fraction(second)) > excess * excess:
            return state, math.copysign(_TAIL + excess, x), True
    state, word = _next_word(state)
    low, high = heights[layer], heights[layer + _U(1)]
    return state, x, low + _fraction(word) * (high - low) < math.exp(-x * x / 2)
