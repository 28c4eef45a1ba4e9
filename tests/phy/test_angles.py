import numpy as np
import pytest

from gr_upif.phy import plane_rotation, type1_angle, type1_grid_angle, xcode_angle, xprecoder_angle
from tests.oracles import integer_points, plane_minimum

# From a grid of 1e-6 rad, so the exact optimum is a little higher.
GAINS = {
    0.9: 1.00556, 0.6: 1.13333, 0.5: 1.05279, 0.4: 1.00135, 0.3: 1.03450,
    0.2: 1.07061, 0.1: 1.09916, 0.05: 1.07452, 0.01: 1.14977,
}  # fmt: skip


def gain(ratio, angle):
    cos, sin = np.cos(angle), np.sin(angle)
    return plane_minimum(np.array([cos, -ratio * sin]), np.array([sin, ratio * cos])) / ratio


@pytest.mark.parametrize("ratio", GAINS)
def test_type1_has_the_known_coding_gains(ratio):
    tolerance = 2e-4 if ratio == 0.01 else 2e-5
    assert gain(ratio, type1_angle(ratio)) == pytest.approx(GAINS[ratio], abs=tolerance)


def test_type1_is_never_worse_than_the_grid_however_ill_conditioned():
    ratios = np.concatenate([np.linspace(0.005, 1, 200), np.geomspace(1e-10, 1e-2, 60)])
    angles = type1_angle(ratios)
    exact = gain(ratios, angles)
    on_grid = gain(ratios[:, None], np.arange(0, np.pi / 4, 0.001) + 0 * ratios[:, None])
    assert (exact >= on_grid.max(axis=1) - 1e-9).all()
    assert ((exact >= 1 - 1e-9) & (exact <= 2 / np.sqrt(3) + 1e-5)).all()
    assert (angles[ratios > 1 / np.sqrt(3)] == np.pi / 4).all()
    some = slice(0, 200, 20)
    found = gain(ratios[some], type1_grid_angle(ratios[some]))
    assert found == pytest.approx(on_grid[some].max(axis=1))


@pytest.mark.parametrize("qam", [4, 16, 64, 256])
def test_xprecoder_is_never_worse_than_a_fine_grid(qam):
    differences = integer_points(2, round(qam**0.5) - 1).T

    def least(ratio, angles):
        rotated = plane_rotation(angles) @ differences
        return (rotated[..., 0, :] ** 2 + (ratio * rotated[..., 1, :]) ** 2).min(axis=-1)

    grid = np.linspace(0, np.pi / 4, 1500)
    for ratio in [0, *np.geomspace(1e-3, 1, 25)]:
        assert least(ratio, xprecoder_angle(ratio, qam)) >= least(ratio, grid).max() * (1 - 1e-9)


@pytest.mark.parametrize("qam", [256, 1024, 4096])
def test_large_xcodes_are_best_when_the_weak_subchannel_vanishes(qam):
    assert xcode_angle(qam) == pytest.approx(xprecoder_angle(0, qam))


@pytest.mark.parametrize("ratio", [1.5, -0.1, np.nan])
def test_a_ratio_out_of_range_is_refused(ratio):
    with pytest.raises(ValueError, match="tan_eta must lie from 0 to 1"):
        type1_angle(ratio)
