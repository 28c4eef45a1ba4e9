"""MMSE-SIC, Alamouti's code, and the rates in both forms."""

import itertools
from math import comb

import numpy as np
import pytest

import gr_upif as upif
from gr_upif import phy
from tests.support import gaussian, random_bits


def vblast(received, channel, qam, variance):
    received, decided, left = received.copy(), {}, list(range(channel.shape[1]))
    while left:
        columns = channel[:, left]
        errors = np.linalg.inv(columns.conj().T @ columns / variance + np.eye(len(left)))
        best = errors.diagonal().real.argmin()
        weights = (errors @ columns.conj().T / variance)[best] / (1 - errors[best, best])
        stream = left.pop(best)
        decided[stream] = phy.modulate(phy.demodulate(received @ weights, qam), qam)
        received -= np.outer(decided[stream], channel[:, stream])
    return np.array([decided[s] for s in sorted(decided)]).T


@pytest.mark.parametrize(("rx", "streams", "qam"), [(2, 2, 16), (4, 4, 4), (6, 5, 64)])
def test_mmse_sic_decides_as_plain_numpy_does(rx, streams, qam):
    rng, variance = np.random.default_rng(rx), 2 / qam
    channels = gaussian(rng, 60, rx, streams).astype(complex)
    sent = phy.modulate(rng.integers(0, 2, (60, 20, streams * (qam.bit_length() - 1))), qam)
    received = sent @ channels.swapaxes(1, 2) + variance**0.5 * gaussian(rng, 60, 20, rx)
    expected = np.array(
        [vblast(*pair, qam, variance) for pair in zip(received, channels, strict=True)]
    )
    assert (abs(expected - sent) > 1e-3).mean() > 0.02
    decided = phy.detect_linear(received, channels, qam, variance, successive=True)
    assert decided == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("rx", "qam", "receiver"), [(1, 2, "zf"), (1, 4, "ml"), (2, 4, "mmse")])
def test_alamouti_has_the_error_rate_of_maximal_ratio_combining(rx, qam, receiver):
    link, es_n0_db, count = upif.Link(2, rx, qam, streams=1, length=2), 5, 100_000
    errors = upif.ErrorRate(link)
    upif.Pipeline(
        upif.QamMapper(link),
        upif.ChannelState(link, 1, seed=1),
        upif.UnitaryPrecoder(link, "alamouti"),
        upif.SvdChannel(link),
        upif.Awgn(link, es_n0_db, seed=1),
        upif.FunctionReceiver(link, receiver),
        upif.QamDemapper(link),
        errors,
    ).run(random_bits(link, count))
    snr, order = 10 ** (es_n0_db / 10) / 2 / link.bits_per_symbol, 2 * rx  # of a bit, a branch
    p = (1 - (snr / (1 + snr)) ** 0.5) / 2
    ber = p**order * sum(comb(order - 1 + k, k) * (1 - p) ** k for k in range(order))
    assert errors.ber == pytest.approx(ber, abs=4 * (ber / count) ** 0.5)


def log_det(channels, variance):
    gram = channels.conj().swapaxes(-1, -2).astype(complex) @ channels
    return np.log2(np.linalg.det(np.eye(channels.shape[-1]) + gram / variance).real)


def test_rates_in_both_forms_match_their_definitions():
    g, variance = gaussian(np.random.default_rng(0), 50, 4, 3).astype(complex), 0.05
    gram = g.conj().swapaxes(1, 2) @ g / variance

    def rates(receiver):
        return [phy.achievable_rate(g, variance, receiver, equal_rate=e) for e in (False, True)]

    for receiver, streams in {
        "zf": np.log2(1 + 1 / np.einsum("kss->ks", np.linalg.inv(gram)).real),
        "mmse": -np.log2(np.einsum("kss->ks", np.linalg.inv(gram + np.eye(3))).real),
    }.items():
        assert np.allclose(rates(receiver), [streams.sum(axis=1), 3 * streams.min(axis=1)])

    def joint(streams):
        return log_det(g[:, :, list(streams)], variance)

    subsets = [s for size in (1, 2, 3) for s in itertools.combinations(range(3), size)]
    least = np.min([joint(s) / len(s) for s in subsets], axis=0)
    assert np.allclose(rates("ml"), [joint(range(3)), 3 * least])
    steps = [
        [joint(o[k:]) - joint(o[k + 1 :]) for k in range(3)]
        for o in itertools.permutations(range(3))
    ]
    assert np.allclose(rates("mmse-sic"), [joint(range(3)), 3 * np.min(steps, axis=1).max(axis=0)])


def test_at_equal_rates_integer_forcing_lies_between_mmse_and_ml_as_an_independent_model_found():
    g = gaussian(np.random.default_rng(0), 300_000, 2, 2)

    def rates(es_n0_db, receiver, equal_rate=None):
        return phy.achievable_rate(g, 10 ** (-es_n0_db / 10), receiver, equal_rate=equal_rate)

    means = [rates(10, *scheme).mean() for scheme in [("if",), ("mmse",), ("mmse", True)]]
    assert means == pytest.approx([6.09, 6.16, 5.00], abs=0.05)
    outages = [np.quantile(rates(20, *s), 0.01) for s in [("if",), ("ml",), ("ml", True)]]
    assert outages == pytest.approx([6.15, 8.15, 6.9], abs=0.05)


@pytest.mark.parametrize("precoder", ["type2-iq", "golden"])
def test_a_unitary_map_of_any_shape_keeps_the_capacity_of_one_channel_use(precoder):
    channels = gaussian(np.random.default_rng(0), 20, 2, 2)
    effective = phy.effective_channel(channels, phy.precoding_matrix(channels, precoder))
    assert phy.achievable_rate(effective, 0.01) == pytest.approx(log_det(channels, 0.01), 1e-5)
    assert phy.achievable_rate(2 * effective[3], 0.04) == pytest.approx(log_det(channels[3], 0.01))


def test_alamouti_reaches_the_capacity_of_one_receive_antenna():
    channels = gaussian(np.random.default_rng(0), 20, 1, 2)
    effective = phy.effective_channel(channels, phy.precoding_matrix(channels, "alamouti"))
    assert phy.achievable_rate(effective, 0.1, "zf") == pytest.approx(log_det(channels, 0.2), 1e-5)


@pytest.mark.parametrize("equalizer", ["zf", "mmse"])
def test_linear_receivers_decode_the_lattice_code_where_their_slicers_err(equalizer):
    link, channel = upif.Link(2, 2, 16, length=100), np.array([[1, 0.6j], [0.3, 1]])
    bits = np.random.default_rng(0).integers(0, 2, (50, phy.message_bits(link, "lattice-1/2")))
    noisy = upif.Pipeline(
        upif.LatticeEncoder(link), upif.SvdChannel(link), upif.Awgn(link, 18, seed=1)
    ).run(bits, [upif.Tag(0, "channel", channel)])
    receiver = upif.LatticeReceiver(link, equalizer=equalizer)
    sliced = upif.Pipeline(upif.LinearReceiver(link, equalizer)).run(noisy.items, noisy.tags).items
    assert (abs(sliced - phy.encode_lattice(bits, link).reshape(50, -1)) > 1e-3).any()
    assert (upif.Pipeline(receiver).run(noisy.items, noisy.tags).items == bits).all()
