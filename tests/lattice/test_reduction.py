import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gr_upif.lattice import coding_gain, reduce_basis, shortest_vector, successive_minima
from tests.oracles import points_within

REDUCTIONS = ["lll", "hkz", "minkowski"]


def random_bases(n, count):
    rng = np.random.default_rng(n)
    return rng.standard_normal((count, n, n)) * np.exp(rng.uniform(-0.7, 0.7, (count, n, 1)))


def exact_determinant(matrix):
    rows, determinant = [[Fraction(int(v)) for v in row] for row in matrix], Fraction(1)
    while rows:
        pivot = rows.pop(max(range(len(rows)), key=lambda i: abs(rows[i][0])))
        if not pivot[0]:
            return 0
        determinant *= pivot[0]
        rows = [[v - r[0] / pivot[0] * p for v, p in zip(r, pivot, strict=True)][1:] for r in rows]
    return abs(determinant)


def short_points(basis):
    """A reduced basis, to keep brute force small, and all points as short as its vectors."""
    reduced, transform = reduce_basis(basis)
    assert exact_determinant(transform) == 1
    return reduced, points_within(reduced, np.linalg.norm(reduced, axis=0).max())


@pytest.mark.parametrize("n", [1, 2, 3, 4, 8, 16])
def test_lll_meets_its_definition(n):
    for reduced in reduce_basis(random_bases(n, 20))[0]:
        r = np.linalg.qr(reduced, mode="r")
        heights = np.diag(r)
        assert (abs(np.triu(r / heights[:, None], 1)) <= 0.5 + 1e-9).all()
        assert (0.99 * heights[:-1] ** 2 <= heights[1:] ** 2 + np.diag(r, 1) ** 2 + 1e-9).all()


@pytest.mark.parametrize("n", [2, 3, 4, 5, 6])
def test_minima_equal_brute_force(n):
    for basis in random_bases(n, 15):
        reduced, points = short_points(basis)
        chosen = []
        for point in points:
            if len(chosen) < n and np.linalg.matrix_rank([*chosen, point]) > len(chosen):
                chosen.append(point)
        expected = np.linalg.norm(np.array(chosen) @ reduced.T, axis=1)
        assert successive_minima(basis) == pytest.approx(expected)
        assert np.linalg.norm(basis @ shortest_vector(basis)) == pytest.approx(expected[0])


def test_minima_need_not_form_a_basis():
    basis = np.eye(5)
    basis[:, 4] = 0.5  # the body-centred lattice: five unit vectors span only half of it
    assert successive_minima(basis) == pytest.approx([1] * 5)
    lengths = np.linalg.norm(reduce_basis(basis, "minkowski")[0], axis=0)
    assert lengths == pytest.approx([1, 1, 1, 1, math.sqrt(5) / 2])


@pytest.mark.parametrize("n", [2, 3, 4, 5, 6])
def test_minkowski_vectors_are_the_shortest_that_extend_the_basis(n):
    for reduced in reduce_basis(random_bases(n, 15), "minkowski")[0]:
        lengths = np.linalg.norm(reduced, axis=0)
        points = points_within(reduced, lengths.max())
        for i in range(n):
            first = points[np.gcd.reduce(points[:, i:], axis=1, initial=0) == 1][0]
            assert np.linalg.norm(reduced @ first) == pytest.approx(lengths[i])


@pytest.mark.parametrize("n", [2, 4, 8, 12, 16])
def test_hkz_and_shortest_vectors_agree_with_fpylll(n):
    fpylll = pytest.importorskip("fpylll")
    for basis in np.rint(random_bases(n, 5) * 1e4):
        theirs = fpylll.IntegerMatrix.from_matrix(basis.T.astype(int).tolist())
        fpylll.BKZ.reduction(theirs, fpylll.BKZ.Param(block_size=n, delta=0.999999))
        heights = abs(np.diag(np.linalg.qr(np.array([list(row) for row in theirs], float).T, "r")))
        ours = np.linalg.qr(reduce_basis(basis, "hkz")[0], mode="r")
        assert abs(np.diag(ours)) == pytest.approx(heights)
        assert np.linalg.norm(basis @ shortest_vector(basis)) == pytest.approx(heights[0])


def test_coding_gain_of_e8_is_two_at_any_scale():
    e8 = np.eye(8) - np.eye(8, k=-1)
    e8[0, 0], e8[7] = 2, 0.5
    assert coding_gain([e8.T, 1e200 * e8.T, 1e-200 * e8.T]) == pytest.approx([2, 2, 2])


@given(
    # Small integers give exact ties, and the weights make the lattice nearly singular.
    st.integers(1, 6).flatmap(lambda n: arrays(float, (n, n), elements=st.integers(-2, 2))),
    st.floats(0, 9),
    st.sampled_from(REDUCTIONS),
)
def test_reductions_end_and_are_unimodular(matrix, decades, reduction):
    n = len(matrix)
    basis = np.vstack([matrix, 10**-decades * np.eye(n)])
    reduced, transform = reduce_basis(basis, reduction)
    assert exact_determinant(transform) == 1
    lengths = np.linalg.norm(reduced, axis=0)
    assert lengths[0] <= np.linalg.norm(basis, axis=0).min() * (1 + 1e-6) / 0.74 ** ((n - 1) / 2)


@pytest.mark.parametrize(
    ("basis", "cause"),
    [
        ([[1, 2], [2, 4]], "independent"),
        (np.zeros((2, 2)), "independent"),
        ([[1, np.nan], [0, 1]], "NaN"),
        (np.eye(17), "1 to 16 columns"),
        (np.eye(9) * 1j, "half as many complex"),
    ],
)
def test_a_bad_basis_is_refused(basis, cause):
    with pytest.raises(ValueError, match=cause):
        reduce_basis(basis)
