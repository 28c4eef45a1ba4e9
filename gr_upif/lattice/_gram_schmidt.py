"""Lattice bases in Gram-Schmidt form, which is all that reduction and enumeration need.

The routines take one real basis, or a real or complex one in each SIMD lane.
"""

from typing import NamedTuple

import numpy as np

from gr_upif._accel import conj, kernel, power, routine
from gr_upif._types import Array


class GramSchmidt(NamedTuple):
    """A stack of bases: b[i] = Σ mu[i, j]·q[j], for orthogonal q[j] of squared length norms[j]."""

    mu: Array  # (count, n, n), unit lower triangular
    norms: Array  # (count, n)


def empty_form(count: int, n: int) -> GramSchmidt:
    return GramSchmidt(np.zeros((count, n, n)), np.empty((count, n)))


def gram_schmidt(rows: Array) -> GramSchmidt:
    """The form of a stack of bases whose vectors are rows."""
    form = empty_form(*rows.shape[:2])
    _orthogonalize_each(np.array(rows, np.float64, order="C"), form)
    return form


@kernel
@routine
def _orthogonalize_each(rows: Array, form: GramSchmidt) -> None:
    for k in range(len(rows)):
        orthogonalize(rows[k], form.mu[k], form.norms[k])


@routine
def orthogonalize(rows: Array, mu: Array, norms: Array, tail: int = 0) -> None:
    """Modified Gram-Schmidt, which leaves the orthogonal vectors in `rows`.

    The last `tail` columns are known to be lower triangular.
    """
    n = len(rows)
    for j in range(n):
        norm, width = 0.0, rows.shape[1] - max(tail - 1 - j, 0)
        for c in range(width):
            norm += power(rows[j, c])
        norms[j], mu[j, j] = norm, 1.0
        for i in range(j + 1, n):
            product = 0.0
            for c in range(width):
                product += rows[i, c] * conj(rows[j, c])
            share = product / norm
            mu[i, j] = share
            for c in range(width):
                rows[i, c] -= share * rows[j, c]


@routine
def dualize(mu: Array, norms: Array, dual_mu: Array, dual_norms: Array) -> None:
    """The form of the dual basis in reverse order, in which it has the same directions q."""
    n = len(norms)
    for i in range(n):
        dual_norms[i], dual_mu[i, i] = 1.0 / norms[n - 1 - i], 1.0
        for j in range(i - 1, -1, -1):
            total = 0.0
            for c in range(j + 1, i + 1):
                total += dual_mu[i, c] * mu[n - 1 - j, n - 1 - c]
            dual_mu[i, j] = -total


@routine
def squared_length(mu: Array, norms: Array, i: int) -> float:
    """|b[i]|²."""
    total = 0.0
    for j in range(i + 1):
        total += power(mu[i, j]) * norms[j]
    return total
