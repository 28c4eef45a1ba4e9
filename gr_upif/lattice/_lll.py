"""LLL reduction on the Gram-Schmidt form, and the two basis changes that it is made of.

The routines take one real basis, or one in each SIMD lane. Those may be complex, and are then
reduced over the Gaussian integers.
"""

from typing import Any, NamedTuple

import numpy as np

from gr_upif._accel import conj, kernel, power, rint, routine, some, where
from gr_upif._types import Array
from gr_upif.lattice._gram_schmidt import GramSchmidt

DELTA = 0.99
# Only mu[i, i - 1] decides a swap. Until the last sweep, the squares of the others may grow to
# this, which saves most subtractions and still keeps the integers small.
_SLACK = 16.0
# Times n. It only guards against a hang.
_MAX_SWEEPS = 500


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
@routine
def lll_each(bases: Reduction) -> None:
    for k in range(len(bases.norms)):
        lll(Reduction(bases.mu[k], bases.norms[k], bases.transform[k], bases.inverse[k]), 0)


@routine
def lll(basis: Reduction, first: int) -> None:
    """Reduce the vectors from `first` on, and leave the earlier ones as they are.

    It sweeps over the vectors until none moves, where the textbook steps back after each swap.
    The lanes then keep in step, and one that is done stays as it is.
    """
    mu, norms = basis.mu, basis.norms
    n, slack = len(norms), _SLACK
    for _ in range(_MAX_SWEEPS * n):
        moved = False
        for i in range(first, n):
            for j in range(i - 1, -1, -1):
                times = rint(mu[i, j])
                is_long = power(times) > (slack if j < i - 1 else 0.0)
                if some(is_long):
                    subtract(basis, i, j, where(is_long, times, 0.0))
            if i > first:
                is_short = norms[i] < (DELTA - power(mu[i, i - 1])) * norms[i - 1]
                if some(is_short):
                    swap(basis, i, is_short)
                    moved = True
        if not moved:
            if slack == 0 or n < 3:
                break
            slack = 0.0


@routine
def insert_deep(basis: Reduction, sorts: bool) -> bool:
    """Move a vector two places forward where it is the shorter there, and say if any moved.

    If it `sorts`, each place gets the shortest of all later vectors: a sorted QR decomposition.
    """
    mu, norms, moved = basis.mu, basis.norms, False
    n = len(norms)
    for j in range(n):
        for i in range(j + 1, n) if sorts else range(j + 2, min(j + 3, n)):
            length = norms[i]
            for c in range(i - 1, j - 1, -1):
                length += power(mu[i, c]) * norms[c]
            is_short = length < (1.0 if sorts else DELTA) * norms[j]
            if some(is_short):
                for place in range(i, j, -1):
                    swap(basis, place, is_short)
                moved = True
    return moved


@routine
def subtract(basis: Reduction, i: int, j: int, times: Any) -> None:
    """b[i] -= times·b[j], for j < i."""
    for c in range(j + 1):
        basis.mu[i, c] -= times * basis.mu[j, c]
    for c in range(len(basis.norms)):
        basis.transform[i, c] -= times * basis.transform[j, c]
        basis.inverse[c, j] += times * basis.inverse[c, i]


@routine
def swap(basis: Reduction, i: int, mask: Any) -> None:
    """Exchange b[i - 1] and b[i], where the mask holds."""
    mu, norms, transform, inverse = basis
    j = i - 1
    old = mu[i, j]
    norm = norms[i] + power(old) * norms[j]
    ratio = norms[j] / norm
    new = conj(old) * ratio
    mu[i, j] = where(mask, new, old)
    norms[i], norms[j] = where(mask, norms[i] * ratio, norms[i]), where(mask, norm, norms[j])
    for c in range(j):
        a, b = mu[i, c], mu[j, c]
        mu[i, c], mu[j, c] = where(mask, b, a), where(mask, a, b)
    for r in range(i + 1, len(norms)):
        a, b = mu[r, i], mu[r, j]
        across = b - old * a
        mu[r, i], mu[r, j] = where(mask, across, a), where(mask, a + new * across, b)
    for c in range(len(norms)):
        a, b = transform[i, c], transform[j, c]
        transform[i, c], transform[j, c] = where(mask, b, a), where(mask, a, b)
        a, b = inverse[c, i], inverse[c, j]
        inverse[c, i], inverse[c, j] = where(mask, b, a), where(mask, a, b)
