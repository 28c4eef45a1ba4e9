import itertools

import numpy as np
import pytest

from gr_upif import lattice
from tests.support import gaussian

BASES = gaussian(np.random.default_rng(0), 25, 4, 3) @ np.triu(np.ones((3, 3)) * 3 - 2 * np.eye(3))
DIGITS = [complex(*pair) for pair in itertools.product(range(-2, 3), repeat=2)]
POINTS = np.array([p for p in itertools.product(DIGITS, repeat=3) if any(p)]).T


def coprime(coordinates):
    a = 0
    for b in coordinates:
        while b:
            a, b = b, a - np.rint(a / b) * b
    return abs(a) == 1


@pytest.mark.parametrize("reduction", ["lll", "hkz", "minkowski"])
def test_the_transform_is_unimodular_over_the_gaussian_integers(reduction):
    reduced, transform = lattice.reduce_basis(BASES, reduction)
    assert (transform == np.rint(transform)).all() and transform.imag.any()
    assert abs(np.linalg.det(transform)) == pytest.approx(1)
    assert reduced == pytest.approx(BASES @ transform)


@pytest.mark.parametrize("reduction", ["lll", "hkz"])
def test_the_basis_is_size_reduced_and_meets_its_condition(reduction):
    for basis in lattice.reduce_basis(BASES, reduction)[0]:
        r = np.linalg.qr(basis)[1]
        mu, heights = np.triu(r / r.diagonal()[:, None], 1), abs(r.diagonal())
        assert abs(mu.view(float)).max() <= 0.5 + 1e-9
        assert (heights[1:] ** 2 >= (0.99 - abs(mu.diagonal(1)) ** 2) * heights[:-1] ** 2).all()
        for i in range(3 if reduction == "hkz" else 0):
            lengths = np.linalg.norm(r[i:] @ POINTS, axis=0)
            assert lengths[POINTS[i:].any(axis=0)].min() == pytest.approx(heights[i])


def test_no_vector_that_extends_a_minkowski_basis_is_shorter():
    extending = [[coprime(point[i:]) for point in POINTS.T] for i in range(3)]
    for basis in lattice.reduce_basis(BASES, "minkowski")[0]:
        lengths = np.linalg.norm(basis @ POINTS, axis=0)
        assert np.linalg.norm(basis, axis=0) == pytest.approx([lengths[e].min() for e in extending])


def test_the_shortest_vector_and_the_minima_agree_with_brute_force():
    least = np.linalg.norm(lattice.reduce_basis(BASES)[0] @ POINTS, axis=1).min(axis=1)
    vectors = (BASES @ lattice.shortest_vector(BASES)[:, :, None])[:, :, 0]
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(least)
    assert lattice.successive_minima(BASES)[:, 0] == pytest.approx(least)
    assert lattice.successive_minima([[3j, 3], [0, 2]]).tolist() == [2, 3]
