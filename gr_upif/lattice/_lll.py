"""LLL reduction on the Gram-Schmidt form, and the two basis changes that it is made of."""

from typing import NamedTuple

import numpy as np

from gr_upif._jit import kernel, routine
from gr_upif._types import Array
from gr_upif.lattice._gram_schmidt import GramSchmidt

DELTA = 0.99
# Times n². Even a condition number of 1e15 needs under a tenth of this.
_MAX_STEPS = 500


class Reduction(NamedTuple):
    """Reduced bases, with the unimodular matrices that make them from the original rows.

    The routines take one basis in the same fields. Integers are held as doubles.
    """

    mu: Array
    norms: Array
    transform: Array
    inverse: Array


def unreduced(form: GramSchmidt) -> Reduction:
    """The identity reduction. It shares `form`'s arrays, which reducing it then overwrites."""
    count, n = form.norms.shape
    identities = np.zeros((2, count, n * n))
    identities[:, :, :: n + 1] = 1
    return Reduction(*form, *identities.reshape(2, count, n, n))


@kernel
def lll_each(bases: Reduction) -> None:
    for k in range(len(bases.norms)):
        lll(Reduction(bases.mu[k], bases.norms[k], bases.transform[k], bases.inverse[k]), 0)


@routine
def lll(basis: Reduction, first: int) -> None:
    """Reduce the vectors from `first` on, and leave the earlier ones as they are."""
    mu, norms = basis.mu, basis.norms
    n = len(norms)
    i = first + 1
    for _ in range(_MAX_STEPS * n * n):
        if i >= n:
            break
        _shorten(basis, i, i - 1)
        if norms[i] < (DELTA - mu[i, i - 1] * mu[i, i - 1]) * norms[i - 1]:
            swap(basis, i)
            i = max(i - 1, first + 1)
        else:
            size_reduce(basis, i, i - 1)
            i += 1
    if first < n:
        size_reduce(basis, first, first)


@routine
def size_reduce(basis: Reduction, i: int, stop: int) -> None:
    """Bring mu[i, :stop] within ±1/2."""
    for j in range(stop - 1, -1, -1):
        _shorten(basis, i, j)


@routine
def _shorten(basis: Reduction, i: int, j: int) -> None:
    if abs(basis.mu[i, j]) > 0.5:
        subtract(basis, i, j, np.rint(basis.mu[i, j]))


@routine
def subtract(basis: Reduction, i: int, j: int, times: float) -> None:
    """b[i] -= times·b[j], for j < i."""
    for c in range(j + 1):
        basis.mu[i, c] -= times * basis.mu[j, c]
    for c in range(len(basis.norms)):
        basis.transform[i, c] -= times * basis.transform[j, c]
        basis.inverse[c, j] += times * basis.inverse[c, i]


@routine
def swap(basis: Reduction, i: int) -> None:
    """Exchange b[i - 1] and b[i]."""
    mu, norms, transform, inverse = basis
    j = i - 1
    old = mu[i, j]
    norm = norms[i] + old * old * norms[j]
    ratio = norms[j] / norm
    new = old * ratio
    mu[i, j], norms[i], norms[j] = new, norms[i] * ratio, norm
    for c in range(j):
        mu[i, c], mu[j, c] = mu[j, c], mu[i, c]
    for r in range(i + 1, len(norms)):
        along = mu[r, i]
        mu[r, i] = mu[r, j] - old * along
        mu[r, j] = along + new * mu[r, i]
    for c in range(len(norms)):
        transform[i, c], transform[j, c] = transform[j, c], transform[i, c]
        inverse[c, i], inverse[c, j] = inverse[c, j], inverse[c, i]
