"""The paper's Type I precoder: for each channel, the rotation of largest minimum distance.

It is exact for two streams, and a seeded climb over orthogonal matrices for three and four.
"""

import functools
import math

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.lattice import WORK_ROWS, Reduction, lll, minimum, orthogonalize, rotation
from gr_upif.phy.algebra import compose, right_singular
from gr_upif.phy.precoding._angles import plane_rotation, type1_angle
from gr_upif.phy.precoding._entry import Knowledge, Precoder
from gr_upif.phy.precoding._subchannels import MIN_GAIN, SVD

MAX_TYPE1_STREAMS = 4


def _check(link: Link) -> None:
    if link.streams > MAX_TYPE1_STREAMS:
        raise ValueError(
            f"type1 takes at most {MAX_TYPE1_STREAMS} streams, not {link.streams}: use type2"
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


_MOVES = 200
_CLIMBS_A_CALL = 2048  # a kernel is deaf to Ctrl-C
_FIRST_TURN, _LAST_TURN = 0.6, 0.01  # radians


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
