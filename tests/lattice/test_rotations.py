import numpy as np
import pytest

from gr_upif.lattice import min_product_distance, rotation

# Published minimum product distances, to the power 1/dimension.
DISTANCES = {
    1: 1.0, 2: 0.668740, 3: 0.522758, 4: 0.438993, 5: 0.383215, 6: 0.343445,
    7: 20134393 ** (-1 / 14), 8: 0.289520, 9: 0.270187, 10: 0.256272, 11: 0.240454,
    12: 0.229487, 14: 0.209425, 16: 0.193614,
}  # fmt: skip


@pytest.mark.parametrize("n", DISTANCES)
def test_rotations_are_orthogonal_and_have_their_product_distance(n):
    matrix = rotation(n)
    assert matrix @ matrix.T == pytest.approx(np.eye(n), abs=1e-12)
    reach = 7 if n <= 4 else 2 if n <= 8 else 1
    assert min_product_distance(matrix, reach) ** (1 / n) == pytest.approx(DISTANCES[n], abs=1e-6)


def test_factors_that_share_a_field_have_no_product_distance():
    assert min_product_distance(np.kron(rotation(2), rotation(4))) < 1e-12


def test_a_search_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="points: lower it"):
        min_product_distance(rotation(16), reach=2)
