"""For each channel, the rotation of largest minimum distance: the paper's Type I precoder.

For two streams it is the plane rotation P(θ) = [[cos θ, sin θ], [−sin θ, cos θ]], found exactly, as
is the X-precoder's for a finite QAM. For three and four it is a seeded climb.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import kernel, routine
from gr_upif._settings import Link, real_number
from gr_upif._types import Array
from gr_upif.lattice import WORK_ROWS, Reduction, coding_gain, lll, minimum, orthogonalize, rotation
from gr_upif.phy.algebra import compose, right_singular
from gr_upif.phy.modulation import qam_grid
from gr_upif.phy.precoding._entry import Knowledge, Precoder
from gr_upif.phy.precoding._subchannels import MIN_GAIN, SVD

_MAX_STREAMS = 4
_HERMITE = 2 / math.sqrt(3)
# Below this ratio, an angle in double precision no longer determines the lattice.
_MIN_RATIO = 1e-12
_MOVES = 200
_CLIMBS_A_CALL = 2048  # a kernel is deaf to Ctrl-C
_FIRST_TURN, _LAST_TURN = 0.6, 0.01  # radians


def plane_rotation(angles: ArrayLike) -> Array:
    """P(θ) for each angle, on two new last axes."""
    cos, sin = np.cos(angles), np.sin(angles)
    return np.stack([cos, sin, -sin, cos], axis=-1).reshape(*np.shape(angles), 2, 2)


def type1_angle(tan_eta: ArrayLike) -> Array:
    """The θ in [0, π/4] that maximises the coding gain of diag(1, tan η)·P(θ), found exactly.

    tan η = √((1 + ρσ₂²)/(1 + ρσ₁²)) lies from 0 to 1. The search stops early at a gain within
    a millionth of the limit 2/√3, which happens only for very ill-conditioned channels.

    >>> np.tan(type1_angle([0.9, 0.2])).round(4).tolist()
    [1.0, 0.5698]
    """
    return _best_angles(tan_eta, "tan_eta", math.inf)


def type1_grid_angle(tan_eta: ArrayLike, step: float = 0.001) -> Array:
    """The paper's search for `type1_angle`, over multiples of `step` radians (1e-6 or more).

    >>> print(f"{type1_grid_angle(0.9):.3f}")
    0.785
    """
    ratios = _checked_ratios(tan_eta, "tan_eta")
    angles = np.arange(0, math.pi / 4, real_number("step", step, 1e-6, 1))
    rotations = plane_rotation(angles)
    best = [coding_gain(rotations * [[1], [ratio]]).argmax() for ratio in ratios.ravel()]
    return np.asarray(angles[best].reshape(ratios.shape))[()]


def xprecoder_angle(ratio: ArrayLike, qam: int) -> Array:
    """The θ that maximises the minimum distance of QAM after diag(1, σ₂/σ₁)·P(θ), exactly.

    >>> np.tan(xprecoder_angle([1.0, 0.0], qam=16)).round(4).tolist()
    [1.0, 0.25]
    """
    return _best_angles(ratio, "ratio", qam_grid(qam).side - 1.0)


def _checked_ratios(ratios: ArrayLike, name: str) -> Array:
    ratios = np.asarray(ratios, np.float64)
    if not ((ratios >= 0) & (ratios <= 1)).all():
        raise ValueError(f"{name} must lie from 0 to 1: the weaker subchannel over the stronger")
    return np.asarray(np.maximum(ratios, _MIN_RATIO))


def _best_angles(ratios: ArrayLike, name: str, reach: float) -> Array:
    ratios = _checked_ratios(ratios, name)
    angles = np.empty(ratios.shape)
    _search_pairs(ratios.ravel(), reach, angles.reshape(-1))
    return angles[()]


@kernel
def _search_pairs(ratios: Array, reach: float, angles: Array) -> None:
    """Maximise the least length of integer vectors with entries within ±reach.

    At the optimum, two shortest vectors u and v are equally long and form a basis. Every such
    pair is a node of the Stern-Brocot tree, which is walked here depth first. At unit
    determinant the Gram matrix has trace T = t + 1/t whatever the angle, and a pair can be
    shortest only while |u|² + |v|² − u·v ≤ T, which grows down the tree.
    """
    for k in range(len(ratios)):
        trace = ratios[k] + 1 / ratios[k]
        angles[k], best = math.pi / 4, 0.0
        if trace <= 2 * _HERMITE:  # the unit vectors are shortest at their crossing
            continue
        enough = _HERMITE - 1e-6 if reach == math.inf else math.inf
        u1, u2, v1, v2 = 1.0, 0.0, 1.0, 1.0
        while best < enough:
            squares, dot = u1 * u1 + u2 * u2 + v1 * v1 + v2 * v2, u1 * v1 + u2 * v2
            if squares - dot <= trace and max(u1, v1) <= reach:
                gain, cosine = _crossing(squares, dot, trace, u1 + v1 > reach)
                if gain > best:
                    best, angles[k] = gain, _angle(u1, u2, v1, v2, cosine)
                v1, v2 = u1 + v1, u2 + v2  # to the left child
                continue
            while u1 > v1:  # up from each right child
                u1, u2 = u1 - v1, u2 - v2
            if v1 == 1.0:
                break
            u1, u2, v1, v2 = v1, v2, v1 - u1, v2 - u2  # from a left child to its sibling


@routine
def _crossing(squares: float, dot: float, trace: float, sum_is_out: bool) -> tuple[float, float]:
    """The best gain at which u and v are equally long and shortest, and their cosine x there.

    The trace gives (squares − 2x·dot)² = trace²·(1 − x²). Neither u − v nor, if it is within
    reach, u + v may be shorter, so |x| ≤ 1/2.
    """
    leading = 4 * dot * dot + trace * trace
    discriminant = leading - squares * squares
    if discriminant >= 0:
        for sign in (1.0, -1.0):
            cosine = (2 * squares * dot + sign * trace * math.sqrt(discriminant)) / leading
            if cosine <= 0.5 + 1e-12 and (cosine >= -0.5 - 1e-12 or sum_is_out):
                return trace / (squares - 2 * cosine * dot), cosine
    return 0.0, 0.0


@routine
def _angle(u1: float, u2: float, v1: float, v2: float, cosine: float) -> float:
    """The direction of the Gram matrix's strong axis, folded by symmetry into [0, π/4]."""
    first = u2 * u2 + v2 * v2 - 2 * cosine * u2 * v2
    second = u1 * u1 + v1 * v1 - 2 * cosine * u1 * v1
    mixed = cosine * (u1 * v2 + u2 * v1) - u1 * u2 - v1 * v2
    return 0.5 * math.atan2(abs(2 * mixed), abs(first - second))


def _check(link: Link) -> None:
    if link.streams > _MAX_STREAMS:
        raise ValueError(
            f"type1 takes at most {_MAX_STREAMS} streams, not {link.streams}: use type2"
        )


def _type1(known: Knowledge) -> Array:
    n = known.link.streams
    if n == 1:
        return SVD.design(known)
    values, vectors = right_singular(known.channels, n)
    # The diagonal of the paper's L⁻¹, up to scale.
    gains = np.sqrt((known.noise_variance or np.finfo(float).tiny) + values**2)
    gains = np.maximum(gains / gains[:, :1], MIN_GAIN)  # a weaker one would only slow the search
    rotations = plane_rotation(type1_angle(gains[:, 1])) if n == 2 else _search_rotations(gains)
    return compose(vectors, rotations.astype(np.complex128))


def _search_rotations(gains: Array) -> Array:
    """For each row ξ of `gains`, an orthogonal P that gives diag(ξ)·P a large minimum distance.

    The climb starts at the Type II rotation and keeps only improvements. Every channel gets
    the same moves, so P depends on nothing but ξ.
    """
    count, n = gains.shape
    rotations = np.repeat(rotation(n)[np.newaxis], count, axis=0)
    for start in range(0, count, _CLIMBS_A_CALL):
        some = slice(start, start + _CLIMBS_A_CALL)
        _climb(gains[some], _moves(n), rotations[some])
    return rotations


@functools.cache
def _moves(n: int) -> Array:
    """Random rotations of shrinking size, as Cayley transforms of skew-symmetric matrices."""
    noise = np.random.default_rng(0).standard_normal((_MOVES, n, n))
    sizes = np.geomspace(_FIRST_TURN, _LAST_TURN, _MOVES) / math.sqrt(8 * n)
    skew = (noise - noise.swapaxes(1, 2)) * sizes[:, np.newaxis, np.newaxis]
    return np.ascontiguousarray(np.linalg.solve(np.eye(n) - skew, np.eye(n) + skew))


@kernel
def _climb(gains: Array, moves: Array, rotations: Array) -> None:
    n = gains.shape[1]
    trial, rows = np.empty((n, n)), np.empty((n, n))
    basis = Reduction(np.zeros((n, n)), np.empty(n), np.zeros((n, n)), np.zeros((n, n)))
    origin, point, work = np.zeros(n), np.empty(n), np.empty((WORK_ROWS, n + 1))
    for k in range(len(gains)):
        best = 0.0
        for move in range(-1, len(moves)):  # -1 measures the starting point
            _turn(moves, move, rotations[k], trial)
            for i in range(n):
                for j in range(n):
                    rows[i, j] = gains[k, j] * trial[j, i]
                    basis.transform[i, j] = basis.inverse[i, j] = 0.0  # unused: keep them finite
            orthogonalize(rows, basis.mu, basis.norms)
            lll(basis, 0)
            if basis.norms[0] > best:  # else the first basis vector is already too short
                distance = minimum(basis.mu, basis.norms, origin, point, work)
                if distance > best:
                    best = distance
                    _turn(moves, -1, trial, rotations[k])


@routine
def _turn(moves: Array, move: int, source: Array, out: Array) -> None:
    """out = moves[move]·source, or a copy of source if `move` is negative."""
    n = len(source)
    for i in range(n):
        for j in range(n):
            out[i, j] = source[i, j] if move < 0 else 0.0
            for c in range(0 if move < 0 else n):
                out[i, j] += moves[move, i, c] * source[c, j]


TYPE1 = Precoder("type1", "the best rotation for each channel", _type1, _check, needs_es_n0=True)
