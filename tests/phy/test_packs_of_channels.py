"""The receivers work on many channels at once, which must not show in any one's decisions."""

import numpy as np
import pytest

import gr_upif as upif
from gr_upif import phy
from tests.oracles import all_distances, constellation
from tests.support import gaussian, values_of

VARIANCE = 0.05
BLOCKS = {
    "mmse": lambda link: upif.LinearReceiver(link, "mmse", 13, equalized=True),
    "if": lambda link: upif.IfReceiver(link, 13, equalized=True),
    "ml": upif.MlReceiver,
}


def awkward_link(count, n, uses, qam=16):
    """Rayleigh channels, among which are singular, ill-conditioned and faint ones."""
    rng = np.random.default_rng(n)
    channels = gaussian(rng, count, n, n)
    channels[3::17, :, -1] = 1j * channels[3::17, :, 0]
    channels[5::13, :, -1] = 0.7 * channels[5::13, :, 0] + 1e-4 * channels[5::13, :, -1]
    channels[7::19] *= 1e-3
    sent = rng.choice(constellation(qam)[0], (count, uses, n))
    received = sent @ channels.swapaxes(1, 2) + VARIANCE**0.5 * gaussian(rng, count, uses, n)
    return channels, received.astype(np.complex64)


@pytest.mark.parametrize("name", BLOCKS)
@pytest.mark.parametrize("n", [2, 5])
def test_ragged_intervals_give_the_same_bits_however_they_are_cut(n, name):
    lengths = np.random.default_rng(0).choice([1, 1, 1, 2, 5], 100)
    lengths[40] = 37
    channels, received = awkward_link(100, n, 37)
    channels[70:90] = channels[70:90].real
    items = np.vstack([rows[:length] for rows, length in zip(received, lengths, strict=True)])
    starts = lengths.cumsum() - lengths
    tags = [upif.Tag(at, "effective_channel", g) for at, g in zip(starts, channels, strict=True)]

    def run(chunk):
        out = upif.Pipeline(BLOCKS[name](upif.Link(n, n, 16, length=1))).run(items, tags, chunk)
        tagged = [tag.value.tobytes() for tag in out.tags if tag.key == "effective_snr"]
        return out.items.tobytes(), [side.tobytes() for side in out.side.values()], tagged

    assert run(None) == run(1) == run(29)


def test_ml_equals_exhaustive_search_with_a_channel_for_each_vector():
    channels, received = awkward_link(3001, 3, 1, qam=4)  # several batches, and a ragged pack
    decided = phy.detect_ml(received, channels, 4)
    found = (abs(received - decided @ channels.swapaxes(1, 2).astype(complex)) ** 2).sum(axis=2)
    least = [all_distances(y, g, 4, 3)[0].min() for y, g in zip(received, channels, strict=True)]
    assert found[:, 0] == pytest.approx(least, rel=1e-5)


def test_mmse_equals_the_textbook_filter_with_a_channel_for_each_vector():
    channels, received = awkward_link(3001, 3, 1)
    g = channels.astype(complex)
    adjoint = g.conj().swapaxes(1, 2)
    filters = np.linalg.solve(adjoint @ g + VARIANCE * np.eye(3), adjoint)
    estimates = received @ filters.swapaxes(1, 2) / np.einsum("kij,kji->ki", filters, g)[:, None]
    decided = phy.detect_linear(received, channels, 16, VARIANCE)
    assert (phy.demodulate(decided, 16) == phy.demodulate(estimates, 16)).all()


@pytest.mark.parametrize("successive", [False, True])
@pytest.mark.parametrize("n", [4, 8])
def test_complex_reduction_finds_layers_as_quiet_as_real_reduction_does(n, successive):
    channels = gaussian(np.random.default_rng(0), 2000, n, n)
    real = np.kron(channels.real, np.eye(2)) + np.kron(channels.imag, [[0, -1], [1, 0]])
    ours = phy.layer_noise(channels, 0.02, successive=successive)
    theirs = phy.layer_noise(real, 0.02, successive=successive, mixes_iq=True)
    assert np.mean(10 * np.log10(ours.max(axis=1) / theirs.max(axis=1))) < 0.1


@pytest.mark.parametrize("reduction", ["lll", "hkz"])
def test_the_tagged_snr_is_that_of_layer_noise(reduction):
    channels, received = awkward_link(40, 3, 1)
    tags = [upif.Tag(at, "effective_channel", g) for at, g in enumerate(channels)]
    receiver = upif.IfReceiver(upif.Link(3, 3, 16, length=1), 20, reduction=reduction)
    tagged = values_of(upif.Pipeline(receiver).run(received[:, 0], tags).tags, "effective_snr")
    assert 1 / tagged == pytest.approx(phy.layer_noise(channels, 0.01, reduction=reduction), 1e-5)


def test_another_reduction_leaves_nothing_behind_in_the_tables():
    channels, received = awkward_link(300, 3, 4)
    before = phy.detect_if(received, channels, 16, VARIANCE)
    phy.detect_if(received, channels, 16, VARIANCE, reduction="hkz")
    assert (phy.detect_if(received, channels, 16, VARIANCE) == before).all()


@pytest.mark.parametrize("qam", [4, 4096])
def test_single_precision_gives_way_to_double_wherever_it_would_err(qam):
    """From well-conditioned channels to singular ones, faint and strong, up to 120 dB."""
    rng, count = np.random.default_rng(1), 3000
    left, _, right = np.linalg.svd(gaussian(rng, count, 4, 4))
    values = 10 ** (-rng.uniform(0, 3.5, (count, 1)) * np.array([0, 0.1, 0.5, 1]))
    values[::50, 3] = 0
    scales = 10.0 ** rng.choice([0, 0, 0, -18, 18], (count, 1, 1))
    channels = (scales * left * values[:, None] @ right).astype(np.complex64)
    variances = scales**2 * 10 ** -rng.uniform(2, 12, (count, 1, 1))
    variances[::50] = scales[::50] ** 2 * 1e-3
    sent = rng.choice(constellation(qam)[0], (count, 1, 4))
    received = (sent @ channels.swapaxes(1, 2)).astype(np.complex64)
    tags = [upif.Tag(at, "effective_channel", g) for at, g in enumerate(channels)]
    tags += [upif.Tag(at, "noise_variance", v) for at, v in enumerate(variances.ravel())]
    receiver = upif.LinearReceiver(upif.Link(4, 4, qam, length=1), equalized=True)
    ours = upif.Pipeline(receiver).run(received[:, 0], tags).side["equalized"]
    g = channels.astype(complex)
    q, r = np.linalg.qr(np.hstack([g, variances**0.5 * np.eye(4)]))
    filters = np.linalg.solve(r, q[:, :4].conj().swapaxes(1, 2))
    exact = (filters @ received.swapaxes(1, 2))[..., 0] / np.einsum("kij,kji->ki", filters, g)
    assert abs(ours - exact).max() < 0.02 * (6 / (qam - 1)) ** 0.5
