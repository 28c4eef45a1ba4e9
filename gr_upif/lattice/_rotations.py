"""Algebraic rotations of the integer lattice that have a non-zero minimum product distance."""

import numpy as np

from gr_upif._settings import one_of
from gr_upif._types import Array

# Diagonals of symmetric tridiagonal matrices with ones beside them. Their characteristic
# polynomials are irreducible, with discriminants 725 and 20134393: the smallest of any totally
# real field of these degrees.
_DIAGONALS = {4: (0, 1, 0, 0), 7: (0, 0, 1, 0, 0, 0, 0)}
# The product distance does not depend on the order of the rows, but error rates do, since row i
# meets subchannel i. This order of the ascending eigenvalues is that of the reference curves.
_ROW_ORDER = {4: [0, 3, 1, 2]}
# The factors' fields must have coprime discriminants, which rules out 2 ⊗ 4.
_PRODUCTS = {10: (2, 5), 12: (3, 4), 16: (2, 8)}
_DIMENSIONS = (*range(1, 13), 14, 16)


def rotation(dimension: int) -> Array:
    """The Type II rotation P of a dimension from 1 to 12, 14 or 16.

    P is orthogonal, and no entry of P·v is zero for any integer vector v ≠ 0, so each entry
    alone determines v. Where p = 2·dimension + 1 is prime, P is the cyclotomic rotation
    P[k, l] = (2/√p)·cos(π(2k−1)(2l−1)/(2p)). Dimensions 4 and 7 take the eigenvectors of an
    integer matrix as rows, and 10, 12 and 16 are Kronecker products.

    >>> rotation(2).round(4).tolist()
    [[0.8507, 0.5257], [0.5257, -0.8507]]
    """
    one_of("rotation: dimension", dimension, _DIMENSIONS)
    n = int(dimension)
    if n in _PRODUCTS:
        return np.kron(*map(rotation, _PRODUCTS[n]))
    if n in _DIAGONALS:
        rows: Array = np.linalg.eigh(np.diag(_DIAGONALS[n]) + np.eye(n, k=-1), UPLO="L")[1].T
        rows = rows[_ROW_ORDER.get(n, slice(None))]
        return np.ascontiguousarray(rows * np.sign(rows[:, :1]))  # LAPACK's signs are arbitrary
    odd, prime = np.arange(1, 2 * n, 2), 2 * n + 1
    return np.asarray(2 / np.sqrt(prime) * np.cos(np.pi * np.outer(odd, odd) / (2 * prime)))
