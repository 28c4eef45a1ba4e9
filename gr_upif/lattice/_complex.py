"""Reduction of complex bases over the Gaussian integers. Basis vectors are rows."""

import numpy as np

from gr_upif._accel import WIDTH, from_lanes, kernel, put_in_lanes, simd_view, simd_zeros
from gr_upif._types import Array
from gr_upif.lattice._enumeration import GAUSSIAN_COPRIME, NONZERO, WORK_ROWS, nearest, unbounded
from gr_upif.lattice._gram_schmidt import GramSchmidt, gram_schmidt, squared_length
from gr_upif.lattice._lll import Reduction, lll
from gr_upif.lattice._reduction import BUDGET, SHORTER


def real_rows(rows: Array) -> Array:
    """The same lattices with twice as many real vectors: each row, and then i times it."""
    count, n, m = rows.shape
    doubled = np.stack([rows, 1j * rows], axis=2).astype(np.complex128, order="C")
    return doubled.view(np.float64).reshape(count, 2 * n, 2 * m)


def reduce_complex(rows: Array, method: str) -> Array:
    """The unimodular T for which T·rows is reduced, for a stack of bases."""
    transform, is_hkz = _lll(rows, 0), method == "hkz"
    for i in range(rows.shape[1] if method != "lll" else 0):
        points = np.zeros((len(rows), 2 * rows.shape[1]))
        _shortest(gram_schmidt(real_rows(transform @ rows)), 2 * i, is_hkz, points)
        _insert(transform, i, points.view(np.complex128))
        transform = _lll(transform @ rows, i if is_hkz else i + 1) @ transform
    return transform


def _lll(rows: Array, first: int) -> Array:
    (count, n, _), form = rows.shape, gram_schmidt(real_rows(rows))
    groups = -(-count // WIDTH)
    mu, transform, inverse = simd_zeros((3, groups, n, n), np.complex128)
    norms = simd_zeros((groups, 1, n), np.float64)
    norms[:] = 1  # for the lanes left over
    put_in_lanes(form.mu[:, ::2, ::2] + 1j * form.mu[:, ::2, 1::2], mu)
    put_in_lanes(form.norms[:, np.newaxis, ::2], norms)
    put_in_lanes(np.tile(np.eye(n), (count, 1, 1)), transform)
    _lll_in_lanes(Reduction(mu, norms.reshape(groups, -1), transform, inverse), first)
    return from_lanes(transform, count)


@kernel
def _lll_in_lanes(bases: Reduction, first: int) -> None:
    mu, norms, transform, inverse = simd_view(bases)
    for group in range(len(norms)):
        lll(Reduction(mu[group], norms[group], transform[group], inverse[group]), first)


@kernel
def _shortest(form: GramSchmidt, i: int, is_hkz: bool, points: Array) -> None:
    """In real form, the vector that is to take place i."""
    n = points.shape[1]
    origin, work = np.zeros(n), np.empty((WORK_ROWS, n + 1))
    region = unbounded(i, NONZERO, i) if is_hkz else unbounded(0, GAUSSIAN_COPRIME, i)
    for k in range(len(points)):
        mu, norms, points[k, i] = form.mu[k], form.norms[k], 1.0
        length = norms[i] if is_hkz else squared_length(mu, norms, i)
        nearest(mu, norms, origin, region, SHORTER * length, BUDGET, points[k], work)


def _insert(transform: Array, i: int, points: Array) -> None:
    """Make each point vector i, by Euclid's algorithm on its coordinates from i on."""
    for j in range(points.shape[1] - 1, i, -1):
        while len(left := np.flatnonzero(points[:, j])):
            low, high = points[left, j - 1], points[left, j]
            times = np.rint(low / high)
            moved = transform[left, j] + times[:, np.newaxis] * transform[left, j - 1]
            transform[left, j], transform[left, j - 1] = transform[left, j - 1], moved
            points[left, j - 1], points[left, j] = high, low - times * high
    transform[:, i] = np.einsum("kj,kjc->kc", points[:, : i + 1], transform[:, : i + 1])
