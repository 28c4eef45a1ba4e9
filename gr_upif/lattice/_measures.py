"""Reduction and the usual measures of a lattice, as functions of its generator matrix."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import one_of, whole_number
from gr_upif._types import Array
from gr_upif.lattice._complex import real_rows, reduce_complex
from gr_upif.lattice._gram_schmidt import GramSchmidt, gram_schmidt
from gr_upif.lattice._reduction import REDUCTIONS, minima_vectors, reduce

MAX_DIMENSION = 16
MAX_POINTS = 50_000_000
_MIN_RELATIVE_HEIGHT = 1e-13


def reduce_basis(basis: ArrayLike, reduction: str = "lll") -> tuple[Array, Array]:
    """Return a reduced basis B·T of the same lattice, and the unimodular integer matrix T.

    Args:
        basis: (..., m, n), with n ≤ 16 independent basis vectors as columns. A complex one, of
            up to 8, spans a lattice over the Gaussian integers, which T then holds.
        reduction: "lll" (δ = 0.99), "hkz" or "minkowski".

    >>> reduced, transform = reduce_basis([[1, 100], [0, 1]])
    >>> reduced.tolist(), transform.tolist()
    ([[1.0, 0.0], [0.0, 1.0]], [[1, -100], [0, 1]])
    """
    one_of("reduction", reduction, REDUCTIONS)
    if np.iscomplexobj(basis):
        _checked(basis)
        matrix = np.asarray(basis, np.complex128)
        rows = (matrix / abs(matrix).max((-2, -1), keepdims=True)).reshape(-1, *matrix.shape[-2:])
        reducing = reduce_complex(rows.swapaxes(1, 2), reduction).swapaxes(1, 2)
        reducing = reducing.reshape(*matrix.shape[:-2], *reducing.shape[1:])
        return matrix @ reducing, reducing
    basis, form = _checked(basis)
    transform = _as_columns(reduce(form, reduction).transform, basis)
    return basis @ transform, transform


def shortest_vector(basis: ArrayLike) -> Array:
    """The integer coordinates v ≠ 0 that minimise ‖B·v‖, for B as in `reduce_basis`.

    >>> abs(shortest_vector([[5, 4], [0, 1]])).tolist()
    [1, 1]
    """
    real, form = _checked(basis)
    vector = _as_columns(minima_vectors(form, 1), real)[..., 0]
    return vector[..., ::2] + 1j * vector[..., 1::2] if np.iscomplexobj(basis) else vector


def successive_minima(basis: ArrayLike) -> Array:
    """The radii ε₁ ≤ … ≤ εₙ of the smallest balls that hold 1 … n independent lattice vectors.

    >>> successive_minima([[3, 3], [0, 2]]).tolist()
    [2.0, 3.0]
    """
    real, form = _checked(basis)
    vectors = real @ _as_columns(minima_vectors(form, real.shape[-1]), real)
    minima = np.asarray(np.hypot.reduce(vectors, axis=-2, initial=0))
    return minima[..., ::2] if np.iscomplexobj(basis) else minima  # v and i·v are alike


def coding_gain(basis: ArrayLike) -> Array:
    """ε₁² / volume^(2/n): 1 for the integers, and at most 2/√3 in the plane.

    >>> print(f"{coding_gain([[2, 1], [0, 3**0.5]]):.4f}")
    1.1547
    """
    basis, form = _checked(basis)
    volume_term = np.exp(np.log(form.norms).mean(axis=1)).reshape(basis.shape[:-2])
    shortest = _unit_scale(basis) @ _as_columns(minima_vectors(form, 1), basis)
    return np.asarray((shortest**2).sum(axis=(-2, -1)) / volume_term)[()]


def min_product_distance(basis: ArrayLike, reach: int = 1) -> float:
    """The least `|Π (B·v)ᵢ|` over integer vectors v ≠ 0 with entries within ±`reach`.

    No finite search settles it for a whole lattice, but the algebraic rotations reach theirs
    at `reach=1`, and g²-QAM has differences up to g − 1. At most 50 million points are tried.

    >>> from gr_upif.lattice import rotation
    >>> round(min_product_distance(rotation(2), reach=7) ** -2, 9)
    5.0
    """
    if np.iscomplexobj(basis):
        raise ValueError("min_product_distance takes a real basis")
    basis, _ = _checked(basis)
    if basis.ndim != 2:
        raise ValueError(f"min_product_distance takes one matrix, not shape {basis.shape}")
    n, side = basis.shape[1], 2 * whole_number("reach", reach, 1) + 1
    if side**n > MAX_POINTS:
        raise ValueError(f"reach={reach} in {n} dimensions is over {MAX_POINTS} points: lower it")
    # Each point is a head plus a tail, so only those are multiplied out.
    heads, tails = (_images(part, side) for part in np.split(basis, [n // 2], axis=1))
    least = math.inf
    for index, head in enumerate(heads.T[: (heads.shape[1] + 1) // 2]):  # the rest are mirrors
        is_origin = index == heads.shape[1] // 2
        points = tails[:, : tails.shape[1] // 2] if is_origin else head[:, np.newaxis] + tails
        least = min(least, np.abs(points.prod(axis=0)).min())
    return float(least)


def _images(columns: Array, side: int) -> Array:
    """columns·v for each v in a cube of this side about the origin, which comes halfway."""
    n = columns.shape[1]
    return np.asarray(columns @ (np.indices((side,) * n).reshape(n, side**n) - side // 2))


def _checked(basis: ArrayLike) -> tuple[Array, GramSchmidt]:
    """The basis as doubles, in real form if it is complex, and its form at unit scale."""
    matrix = np.asarray(basis, np.complex128 if np.iscomplexobj(basis) else np.float64)
    if matrix.dtype.kind == "c" and matrix.ndim > 1 and matrix.size:
        *groups, m, n = matrix.shape
        with np.errstate(invalid="ignore"):
            rows = real_rows(matrix.reshape(-1, m, n).swapaxes(1, 2))
        matrix = rows.swapaxes(1, 2).reshape(*groups, 2 * m, 2 * n)
    if matrix.ndim < 2 or not 1 <= matrix.shape[-1] <= min(matrix.shape[-2], MAX_DIMENSION):
        raise ValueError(
            f"a basis needs 1 to {MAX_DIMENSION} columns, or half as many complex ones, and at"
            f" least as many rows, not shape {np.shape(basis)}"
        )
    if not np.isfinite(matrix).all():
        raise ValueError("a basis must not hold NaN or infinity")
    form = gram_schmidt(_unit_scale(matrix).reshape(-1, *matrix.shape[-2:]).swapaxes(1, 2))
    if not (form.norms > _MIN_RELATIVE_HEIGHT**2).all():
        raise ValueError("the columns of a basis must be independent, within double precision")
    return matrix, form


def _unit_scale(basis: Array) -> Array:
    """Scale by a power of two, which is exact, so that squares neither overflow nor vanish."""
    return np.asarray(np.ldexp(basis, -np.frexp(np.abs(basis).max((-2, -1), keepdims=True))[1]))


def _as_columns(rows: Array, basis: Array) -> Array:
    return rows.reshape(*basis.shape[:-2], *rows.shape[1:]).swapaxes(-2, -1).astype(np.int64)
