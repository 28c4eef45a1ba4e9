import numpy as np
import pytest

from gr_upif import phy
from gr_upif.lattice import rotation, successive_minima
from tests.support import gaussian

CHANNELS = gaussian(np.random.default_rng(0), 40, 2, 2)


def real_form(matrix):
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])


def test_the_best_layers_are_the_minima_of_the_error_covariance():
    noise = phy.layer_noise(CHANNELS, 0.01, reduction="minkowski", successive=False)
    for channel, layers in zip(map(real_form, CHANNELS), noise, strict=True):
        covariance = np.linalg.inv(np.eye(4) + 100 * channel.T @ channel)
        assert layers == pytest.approx(successive_minima(np.linalg.cholesky(covariance).T) ** 2)


def test_successive_layers_sum_to_capacity_and_the_rate_lies_below():
    g = CHANNELS.astype(complex)
    capacity = np.log2(np.linalg.det(np.eye(2) + 100 * g.conj().swapaxes(1, 2) @ g).real)
    noise = phy.layer_noise(CHANNELS, 0.01)
    assert -np.log2(noise).sum(axis=1) / 2 == pytest.approx(capacity)
    plain = phy.if_rate(phy.layer_noise(CHANNELS, 0.01, successive=False))
    assert (plain <= phy.if_rate(noise) + 1e-9).all()
    assert (phy.if_rate(noise) <= capacity + 1e-9).all()


@pytest.mark.parametrize("successive", [False, True])
def test_the_bounds_lie_above_the_simulated_rate(successive):
    rng, variance, uses = np.random.default_rng(1), 0.02, 20_000
    sent = phy.modulate(rng.integers(0, 2, (len(CHANNELS), uses, 8)), 16)
    received = sent @ CHANNELS.swapaxes(1, 2) + variance**0.5 * gaussian(rng, *sent.shape)
    options = {"reduction": "minkowski", "successive": successive}
    decided = phy.detect_if(received, CHANNELS, 16, variance, wrap=True, **options)
    simulated = (decided != sent).any(axis=2).mean(axis=1)
    bound = phy.error_bound(phy.layer_noise(CHANNELS, variance, **options), 16)
    assert (simulated <= bound).all()
    telling = (simulated > 1e-3) & (bound < 1)
    assert telling.any()
    assert (bound[telling] < 20 * simulated[telling]).all()


def test_theorem_1_is_a_looser_form_of_the_chernoff_bound():
    noise = phy.layer_noise(CHANNELS, 1e-3, reduction="minkowski", successive=False)
    chernoff = phy.error_bound(noise[..., None], 4)
    theorem = phy.theorem1_bound(CHANNELS, 1e-3, 4)
    assert (chernoff <= theorem).all()
    assert theorem.min() < 1e-2


def test_theorem_2_holds_for_rotations_and_fails_without():
    values = np.linalg.svd(CHANNELS, compute_uv=False)
    assert phy.theorem2_holds(values, rotation(2), 0.01).all()
    assert phy.theorem2_holds(values, rotation(4), 0.01).all()
    assert not phy.theorem2_holds(values, np.eye(2), 0.01).any()
