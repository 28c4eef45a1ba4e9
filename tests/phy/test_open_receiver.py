import numpy as np
import pytest

from gr_upif import phy
from gr_upif.phy.algebra import real_form
from tests.support import gaussian

RNG = np.random.default_rng(0)
CHANNELS = gaussian(RNG, 40, 4, 3).astype(complex)
SENT = phy.modulate(RNG.integers(0, 2, (40, 10, 12)), 16)
RECEIVED = SENT @ CHANNELS.swapaxes(1, 2) + 0.3 * gaussian(RNG, 40, 10, 4)


def adjoint(matrices):
    return matrices.conj().swapaxes(1, 2)


@pytest.mark.parametrize(
    "options", [{}, {"reduction": "hkz"}, {"integers": [[1, 2j, 0], [0, 3, 1], [1, 1, 1]]}]
)
def test_the_filter_and_noise_are_the_papers(options):
    a, b, noise = phy.integer_forcing(CHANNELS, 0.02, **options)
    g = CHANNELS if np.iscomplexobj(a) else real_form(CHANNELS)
    errors = np.linalg.inv(np.eye(g.shape[2]) + adjoint(g) @ g / 0.02)
    assert (a == np.rint(a)).all() and b == pytest.approx(a @ errors @ adjoint(g) / 0.02)
    layers = np.einsum("kii->ki", a @ errors @ adjoint(a)).real
    assert noise == pytest.approx(layers.repeat(6 // layers.shape[1], axis=1))
    if "integers" not in options:
        assert abs(np.linalg.det(a)) == pytest.approx(1)
        assert noise == pytest.approx(phy.layer_noise(CHANNELS, 0.02, successive=False, **options))


@pytest.mark.parametrize("successive", [False, True])
def test_the_receivers_own_a_given_back_changes_nothing(successive):
    a = phy.integer_forcing(CHANNELS, 0.09, successive=successive).integers
    own = phy.detect_if(RECEIVED, CHANNELS, 16, 0.09, successive=successive)
    assert (
        phy.detect_if(RECEIVED, CHANNELS, 16, 0.09, successive=successive, integers=a) == own
    ).all()


def test_with_the_identity_it_is_the_linear_receiver():
    forced = phy.detect_if(RECEIVED, CHANNELS, 16, 0.09, successive=False, integers=np.eye(3))
    assert (forced == phy.detect_linear(RECEIVED, CHANNELS, 16, 0.09)).all()


def test_the_undecided_combinations_estimate_a_times_x():
    a = np.array([[1, 1, 0], [1, -1, 0], [0, 1j, 2]])
    clean = SENT @ CHANNELS.swapaxes(1, 2)
    out = phy.detect_if(clean, CHANNELS, 16, 1e-8, integers=a, decide=False)
    assert out == pytest.approx(SENT @ a.T, abs=1e-4)


@pytest.mark.parametrize(
    ("integers", "cause"), [(np.diag([3, 1, 1]), "unimodular"), (np.ones((3, 3)), "odd")]
)
def test_an_a_without_an_integer_inverse_cannot_decide(integers, cause):
    with pytest.raises(ValueError, match=cause):
        phy.detect_if(RECEIVED, CHANNELS, 16, 0.09, integers=integers)
