"""HKZ and Minkowski reduction and the successive minima: LLL, then one exact search a vector."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._functions import checked_call, name_of
from gr_upif._settings import one_of
from gr_upif._types import Array
from gr_upif.lattice._enumeration import COPRIME, NONZERO, WORK_ROWS, nearest, unbounded
from gr_upif.lattice._gram_schmidt import GramSchmidt, gram_schmidt, squared_length
from gr_upif.lattice._inverse import unimodular_inverse
from gr_upif.lattice._lll import Reduction, lll, lll_each, subtract, swap, unreduced

REDUCTIONS = ("lll", "hkz", "minkowski")
ReductionChoice = str | Callable[..., Any]
_HKZ, _MINKOWSKI, _MINIMA = range(3)
# Far beyond what an LLL-reduced basis of 16 dimensions needs: it only guards against a hang.
BUDGET = 10_000_000
# A vector must be shorter by more than rounding error, or ties would be exchanged for nothing.
SHORTER = 1 - 1e-12


def check_reduction(reduction: Any) -> None:
    if not callable(reduction):
        one_of("reduction", reduction, REDUCTIONS)


def reduce(form: GramSchmidt, method: ReductionChoice) -> Reduction:
    """Reduce a stack of bases, by one of REDUCTIONS or a user's function. It may spoil `form`."""
    if callable(method):
        return _by_function(form, method)
    bases = unreduced(form)
    lll_each(bases)
    if method != "lll":
        _choose_in_calls(bases, _HKZ if method == "hkz" else _MINKOWSKI, np.empty_like(bases.mu))
    return bases


def _by_function(form: GramSchmidt, function: Callable[..., Any]) -> Reduction:
    """It takes real bases B, with vectors as columns, and gives T, as `reduce_basis` does."""
    role, (count, n) = f"the reduction {name_of(function)}", form.norms.shape
    rows = form.mu * np.sqrt(form.norms)[:, np.newaxis]
    bases = rows.swapaxes(1, 2).copy()
    result = checked_call(role, function, (bases,), count=count, rows=n, columns=n)
    transform = np.array(result.real.swapaxes(1, 2), np.float64, order="C")
    if not ((abs(result) < 2**24).all() and (result == np.rint(result.real)).all()):
        raise ValueError(f"{role} must return whole numbers: T, and not the reduced basis B·T")
    try:
        inverse = unimodular_inverse(transform).astype(np.float64)
    except ValueError:
        raise ValueError(f"{role} returned a matrix whose determinant is not ±1") from None
    return Reduction(*gram_schmidt(transform @ rows), transform, inverse)


def minima_vectors(form: GramSchmidt, count: int) -> Array:
    """The coordinates, as rows, of vectors that reach the first `count` successive minima."""
    vectors = np.empty((len(form.mu), count, form.mu.shape[1]))
    _choose_in_calls(reduce(form, "lll"), _MINIMA, vectors)
    return vectors


def _choose_in_calls(bases: Reduction, goal: int, vectors: Array) -> None:
    """A kernel is deaf to Ctrl-C, and a search's cost doubles with about every two dimensions."""
    step = 1 << max(17 - bases.norms.shape[1] // 2, 0)
    for start in range(0, len(vectors), step):
        some = slice(start, start + step)
        _choose_vectors(Reduction(*(field[some] for field in bases)), goal, vectors[some])


@kernel
def _choose_vectors(bases: Reduction, goal: int, vectors: Array) -> None:
    """Make each basis vector in turn the shortest that `goal` allows.

    HKZ takes the shortest projection away from the earlier vectors, Minkowski the shortest
    vector that extends them to a basis, and the minima the shortest outside their span.
    """
    n = bases.norms.shape[1]
    origin, best, work = np.zeros(n), np.empty(n), np.empty((WORK_ROWS, n + 1))
    for k in range(len(vectors)):
        basis = Reduction(bases.mu[k], bases.norms[k], bases.transform[k], bases.inverse[k])
        for i in range(vectors.shape[1]):
            region = unbounded(i if goal == _HKZ else 0, NONZERO if goal == _MINIMA else COPRIME, i)
            length = basis.norms[i] if goal == _HKZ else squared_length(basis.mu, basis.norms, i)
            for j in range(n):
                best[j] = 1.0 if j == i else 0.0
            nearest(basis.mu, basis.norms, origin, region, SHORTER * length, BUDGET, best, work)
            for c in range(n):
                vectors[k, i, c] = 0.0
                for j in range(n):
                    vectors[k, i, c] += best[j] * basis.transform[j, c]
            _insert(basis, i, best)
            lll(basis, i if goal == _HKZ else i + 1)


@routine
def _insert(basis: Reduction, i: int, point: Array) -> None:
    """Change the basis from vector i on so that `point` lies in the span of the first i + 1.

    If its coordinates from i on are coprime, it becomes vector i itself, up to sign.
    """
    for j in range(len(point) - 1, i, -1):
        while point[j] != 0:  # Euclid's algorithm, carried out on the basis
            times = np.rint(point[j - 1] / point[j])
            subtract(basis, j, j - 1, -times)
            swap(basis, j, True)
            point[j - 1], point[j] = point[j], point[j - 1] - times * point[j]
    for j in range(i):
        subtract(basis, i, j, -np.rint(point[j] / point[i]))


@routine
def minimum(mu: Array, norms: Array, origin: Array, best: Array, work: Array) -> float:
    """The squared length of the shortest vector of a reduced basis. `origin` is all zeros."""
    return nearest(mu, norms, origin, unbounded(0, NONZERO, 0), norms[0], BUDGET, best, work)[0]
