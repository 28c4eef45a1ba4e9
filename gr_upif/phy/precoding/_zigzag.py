"""The points of Y-codes, and their exact ML decoder.

I and Q each send one of M = qam points v on a pair of streams: M-PAM on the strong one, and the
sign (−1)ᵛ on the weak one, both of unit energy. The pair's two QAM levels name v, in an order that
carries their Gray labels over.
"""

import itertools
import math

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.detection import decide_ml, real_vectors
from gr_upif.phy.modulation import Grid, qam_grid
from gr_upif.phy.precoding._entry import PointSet

_SIGN = 0.5**0.5
# Below this share of the strongest column's energy, an inner product is rounding error.
_ORTHOGONAL = 1e-6


def zigzag_step(qam: int) -> float:
    return math.sqrt(6 / (qam**2 - 1))


def _encode(link: Link, symbols: Array) -> Array:
    grid, pairs = qam_grid(link.qam), link.streams // 2
    values = symbols.view(np.float32).reshape(-1, link.streams, 2)
    levels = np.clip(np.rint(values / grid.step + grid.center), 0, grid.side - 1)
    coarse, fine = levels[:, :pairs], levels[:, ::-1][:, :pairs]
    v = grid.side * coarse + np.where(coarse % 2, grid.side - 1 - fine, fine)
    return _points(link.qam, v).astype(np.complex64).reshape(symbols.shape)


def _points(qam: int, v: Array) -> Array:
    """(vectors, streams), from v (vectors, pairs, I and Q)."""
    strong, weak = zigzag_step(qam) * (v - (qam - 1) / 2), _SIGN * (1 - 2 * (v % 2))
    return np.hstack([strong, weak[:, ::-1]]).astype(np.float64).view(np.complex128)[..., 0]


def _decide(
    link: Link, channels: Array, budget: int, bounds: Array, received: Array, symbols: Array
) -> Array:
    channels, received = channels.astype(np.complex64), received.reshape(-1, link.rx)
    v = np.empty((len(received), link.streams // 2, 2), np.int32)
    is_mixed = np.zeros(len(received), np.bool_)
    _slice(channels, link.qam, zigzag_step(link.qam), bounds, received, v, is_mixed)
    exhausted = np.zeros(len(received), np.bool_)
    if is_mixed.any():
        found, exhausted = _search(link.qam, channels, budget, bounds, received)
        v[is_mixed] = found[is_mixed]

    grid = qam_grid(link.qam)
    coarse, fine = np.divmod(np.arange(link.qam), grid.side)
    levels = np.array([coarse, np.where(coarse % 2, grid.side - 1 - fine, fine)])
    strong, weak = np.float32(grid.step) * (levels - grid.center).astype(np.float32)
    values = symbols.view(np.float32).reshape(-1, link.streams, 2)
    values[:] = np.hstack([strong[v], weak[v[:, ::-1]]])
    return np.asarray(exhausted & is_mixed)


@kernel
def _slice(
    channels: Array,
    size: int,
    step: float,
    bounds: Array,
    received: Array,
    v: Array,
    is_mixed: Array,
) -> None:
    """Decide each pair by itself, which is ML unless the channel mixes the streams."""
    n = channels.shape[2]
    energies = np.empty(n)
    for k in range(len(channels)):
        columns, top, cross = channels[k].T, 0.0, 0.0
        for i in range(n):
            energies[i] = _inner(columns[i], columns[i]).real
            top = max(top, energies[i])
            for j in range(i):
                cross = max(cross, abs(_inner(columns[i], columns[j])))
        for t in range(bounds[k], bounds[k + 1]):
            is_mixed[t] = cross > _ORTHOGONAL * top
            for i in range(n // 2):
                strong = _inner(columns[i], received[t])
                weak = _inner(columns[n - 1 - i], received[t])
                v[t, i, 0] = _nearest(size, step, energies[i], strong.real, weak.real)
                v[t, i, 1] = _nearest(size, step, energies[i], strong.imag, weak.imag)


@routine
def _inner(column: Array, vector: Array) -> complex:
    total = 0j
    for i in range(len(column)):
        total += np.conj(np.complex128(column[i])) * vector[i]
    return total


@routine
def _nearest(size: int, step: float, energy: float, strong: float, weak: float) -> int:
    """The better of the two points on either side, from the matched filters' outputs."""
    place = strong / (energy * step) + (size - 1) / 2 if energy else 0.0
    below = int(min(place, size - 2.0)) if place > 0 else 0
    pull = energy * step**2 * (2 * (place - below) - 1)
    return below + 1 if pull > 4 * _SIGN * weak * (1 - 2 * (below % 2)) else below


def _search(
    qam: int, channels: Array, budget: int, bounds: Array, received: Array
) -> tuple[Array, Array]:
    """Given the parities of v, the strong streams are QAM of half the side. Try all parities."""
    count, pairs, half = len(received), channels.shape[2] // 2, qam // 2
    grid = Grid(half, half.bit_length() - 1, 2 * zigzag_step(qam), (half - 1) / 2)
    strong = np.ascontiguousarray(channels[:, :, :pairs])
    each = channels.repeat(np.diff(bounds), axis=0)
    best, least = np.zeros((count, pairs, 2), np.int32), np.full(count, np.inf)
    decided, exhausted = np.empty((count, pairs), np.complex64), np.zeros(count, np.bool_)
    for choice in itertools.product((0, 1), repeat=2 * pairs):
        parities = np.reshape(choice, (1, pairs, 2))
        rest = (received - each @ _points(qam, parities)[0]).astype(np.complex128)
        rest -= each[:, :, :pairs].sum(axis=2) * (1 + 1j) * grid.step * grid.center
        vectors = real_vectors(strong, received.shape[1], rest.astype(np.complex64), decided)
        exhausted |= decide_ml(strong, grid, budget, bounds, *vectors)
        misses = (np.abs(rest - np.einsum("vij,vj->vi", each[:, :, :pairs], decided)) ** 2).sum(1)
        levels = np.rint(decided.view(np.float32) / grid.step + grid.center)
        is_better = misses < least
        best[is_better] = (2 * levels.reshape(count, pairs, 2) + parities)[is_better]
        least = np.fmin(least, misses)
    return best, exhausted


def _neighbours(link: Link) -> tuple[Array, Array]:
    n, step = link.streams, zigzag_step(link.qam)
    moves = [(2 * step, 0), (step, 2 * _SIGN), (step, -2 * _SIGN)]
    steps = np.vstack([moves @ np.eye(n)[[k, n - 1 - k]] for k in range(n // 2)])
    return np.vstack([steps, -steps]), np.repeat([step * link.qam / 2, 1], n // 2)


ZIGZAG = PointSet(_encode, _decide, _neighbours)
