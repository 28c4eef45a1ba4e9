import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gr_upif.lattice import coding_gain, rotation
from gr_upif.phy import effective_channel, precoding_matrix
from tests.support import gaussian

NAMES = ["none", "svd", "type1", "type2", "type2-iq", "xcode", "xprecoder"]
shapes = st.tuples(st.integers(1, 10), st.integers(1, 10))
entries = st.sampled_from([0, 1, 1j, -1, 1e-6, 0.3 - 2j, 1e5j])


@given(
    arrays(complex, shapes, elements=entries),
    st.sampled_from([1e-30, 1, 1e30]),
    st.sampled_from(NAMES),
    st.integers(1, 8),
    st.sampled_from([-700, 20, np.inf]),
)
def test_precoders_are_unitary_on_any_channel(channel, scale, name, streams, es_n0_db):
    streams = min(*channel.shape, streams, 4 if name == "type1" else 8)
    precoder = precoding_matrix(scale * channel, name, es_n0_db, streams=streams)
    assert precoder.shape[1] == streams * (2 if name == "type2-iq" else 1)
    assert precoder.conj().T @ precoder == pytest.approx(np.eye(precoder.shape[1]), abs=1e-6)


@pytest.mark.parametrize(("rx", "tx"), [(1, 1), (2, 2), (3, 2), (2, 5), (8, 8), (64, 3), (4, 64)])
def test_the_effective_channel_is_real_and_equals_sigma_times_p(rx, tx):
    channels, n = gaussian(np.random.default_rng(0), 200, rx, tx), min(rx, tx)
    effective = effective_channel(channels, precoding_matrix(channels, "type2"))
    values = np.linalg.svd(channels.astype(complex), compute_uv=False)
    assert not effective.imag.any()
    assert effective[:, :n] / values[..., None] == pytest.approx(
        np.tile(rotation(n), (200, 1, 1)), abs=1e-6
    )
    assert not effective[:, n:].any()


@pytest.mark.parametrize("n", [2, 3, 4])
def test_type1_is_never_worse_than_type2_by_its_criterion(n):
    channels, snr = gaussian(np.random.default_rng(0), 100, n, n), 100

    def gains(name):
        effective = effective_channel(channels, precoding_matrix(channels, name, 20)).real
        return coding_gain(
            np.concatenate([snr**0.5 * effective, np.tile(np.eye(n), (100, 1, 1))], 1)
        )

    assert (gains("type1") >= gains("type2") * (1 - 1e-5)).all()
    assert gains("type1").mean() > 1.1 * gains("type2").mean()


def test_xcodes_pair_the_strongest_subchannel_with_the_weakest():
    cos, sin = np.cos(np.radians(15)), np.sin(np.radians(15))
    expected = np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])
    assert precoding_matrix(np.diag([3, 2, 1]), "xcode", qam=16) == pytest.approx(expected)
