"""Packets with training, Doppler, distortion and an interferer, against plain NumPy and theory."""

import math

import numpy as np
import pytest
from scipy.special import j0

from gr_upif import Link
from gr_upif.experiments import draw_channels, sweep
from tests.support import gaussian

FIXED = {"errors": 0, "seed": 1, "workers": 1}
BAND = {"subcarriers": 52, "frame_bytes": 260}


def rayleigh_qpsk(snr):
    """Its bit error rate."""
    return (1 - np.sqrt(snr / (2 + snr))) / 2


def plain_ber(channels, es_n0_db, pilots):
    """MMSE detection of 4-QAM, on least squares and a Wiener filter that knows the statistics."""
    rng, variance = np.random.default_rng(0), 10 ** (-es_n0_db / 10)
    bits = rng.integers(0, 2, (*channels.shape[:3], 10, 2))
    received = channels @ ((2 * bits - 1) @ [1, 1j] / 2**0.5)
    received += variance**0.5 * gaussian(rng, *received.shape)
    if pilots:
        links = channels.swapaxes(1, 3).reshape(-1, 52)
        covariance = links.T @ links.conj() / len(links)
        wiener = covariance @ np.linalg.inv(covariance + variance / pilots * np.eye(52))
        fits = channels + (variance / pilots) ** 0.5 * gaussian(rng, *channels.shape)
        channels = np.einsum("fg,kgrt->kfrt", wiener, fits)
    adjoint = channels.conj().swapaxes(2, 3)
    decided = np.linalg.solve(adjoint @ channels + variance * np.eye(2), adjoint @ received)
    return np.mean(np.stack([decided.real > 0, decided.imag > 0], axis=-1) != bits)


def loss_db(known_bers, ber):
    """At 14 dB, by the slope of a known channel's curve from 11 dB."""
    return 3 * math.log(ber / known_bers[1]) / math.log(known_bers[0] / known_bers[1])


@pytest.mark.parametrize(("is_smooth", "least_db"), [(True, 0.15), (False, 1.8)])
def test_training_costs_what_it_does_in_a_plain_model(is_smooth, least_db):
    channels = draw_channels(Link(), 200, seed=1, **BAND)
    if not is_smooth:
        channels = gaussian(np.random.default_rng(1), *channels.shape)
    links = [Link(qam=4, pilots=pilots) for pilots in (0, 3, 100)]
    options = {"channels": channels, "codewords": 200, **BAND, **FIXED}
    known, few, many = sweep(links, [11, 14], "none", "soft-mmse", **options).curves
    known = [point.ber for point in known.points]
    plain = loss_db([plain_ber(channels, db, 0) for db in (11, 14)], plain_ber(channels, 14, 3))
    assert plain > least_db
    assert loss_db(known, few.points[1].ber) == pytest.approx(plain, abs=0.3)
    assert abs(loss_db(known, many.points[1].ber)) < 0.2
    assert few.points[0].eb_n0_db == pytest.approx(11 - 10 * math.log10(2 * 10 / 13))


def test_an_estimate_goes_stale_within_a_packet_by_clarkes_law():
    """Given the channel in training, the later one is Rician. 4-QAM has 100 symbols of 4 µs."""
    options = {"subcarriers": 1, "frame_bytes": 25, "profile": "flat", "codewords": 6000, **FIXED}
    links = [Link(1, 1, 4, pilots=2), Link(1, 1, 4)]
    stale, known = sweep(links, 40, "none", "soft-mmse", doppler_hz=300, **options).points
    kept = j0(2 * np.pi * 300 * 4e-6 * (np.arange(100) + 1.5)) ** 2
    assert stale.ber == pytest.approx(rayleigh_qpsk(kept / (1 - kept + 1.5e-4)).mean(), rel=0.1)
    assert known.ber < 2e-4


def test_feedback_ages_before_and_within_a_packet():
    """The gain of a beam from an old channel is a mix of the laws of one and two branches."""
    options = {"subcarriers": 1, "frame_bytes": 25, "profile": "flat", "codewords": 4000, **FIXED}
    (point,) = sweep(
        Link(2, 1, 4), 6, "svd", "soft-mmse", doppler_hz=400, csit_age_ms=0.2, **options
    ).points
    kept, one = (
        j0(2 * np.pi * 400 * (2e-4 + 4e-6 * (np.arange(100) + 0.5))) ** 2,
        rayleigh_qpsk(10**0.6),
    )
    assert point.ber == pytest.approx(
        np.mean((1 - kept) * one + kept * one**2 * (3 - 2 * one)), rel=0.06
    )


def test_a_path_beyond_the_prefix_leaks_into_a_floor():
    """A tenth of the power is late by 2% of a symbol."""
    options = {"profile": [[0, 0], [864, -9.542]], "codewords": 15_000, **BAND, **FIXED}
    short, long = sweep(
        Link(1, 1, 4), 60, "none", "soft-mmse", prefix_ns=[None, 900], **options
    ).points
    assert short.ber == pytest.approx(rayleigh_qpsk(1 / (0.1 * (1 - 0.98**2))), rel=0.15)
    assert long.ber < 1e-5


@pytest.mark.parametrize("pilots", [0, 8])
@pytest.mark.parametrize(
    "scheme", [("type2", "soft-if"), ("none", "soft-fast"), ("bit-loading", "soft-mmse")]
)
def test_a_spare_antenna_removes_an_interferer(scheme, pilots):
    options = {"interferer_db": 3, "fec": "ldpc-3/4", "codewords": 16, **BAND, **FIXED}
    link = Link(2, 3, pilots=pilots)
    whitened, plain = sweep(link, 30, *scheme, whiten=[None, False], **options).points
    assert whitened.cer < 0.2 < 0.8 < plain.cer


def test_distortion_sets_the_floor_of_its_own_snr_whatever_the_channel():
    options = {"evm_db": -7, "codewords": 30, "doppler_hz": 200, **BAND, **FIXED}
    results = sweep(Link(qam=4), 70, ["none", "type2"], ["soft-mmse", "soft"], **options)
    for point in results.points:
        assert point.ber == pytest.approx(math.erfc(math.sqrt(10**0.7 / 2)) / 2, rel=0.1)


def test_a_finer_quantiser_tends_to_the_unquantised_link():
    options = {"angle_bits": [3, 12, None], "codewords": 60, **BAND, **FIXED}
    coarse, fine, exact = sweep(Link(2, 1, 4), 6, "svd", "soft-mmse", **options).points
    assert coarse.ber > 1.3 * exact.ber
    assert fine.ber == pytest.approx(exact.ber, rel=0.1)


def test_the_drawn_channels_are_the_sweeps_own():
    met = []

    def precoder(channels, streams, noise_variance):
        met.append(channels)
        return np.broadcast_to(np.eye(2), channels.shape)

    settings = {"profile": "tdl-d", "direct_path": "random-phases", "spacing_hz": 30e3, **BAND}
    sweep(Link(), 10, precoder, codewords=3, **settings, **FIXED)
    del met[1]  # the probe
    drawn = draw_channels(Link(), 3, seed=1, **settings)
    assert np.concatenate(met) == pytest.approx(drawn.reshape(-1, 2, 2), abs=1e-3)


def test_drawn_channels_have_their_correlation_in_time_and_frequency():
    settings = {
        "profile": [[0, 0], [1000, 0]],
        "spacing_hz": 1e5,
        "subcarriers": 3,
        "frame_bytes": 1,
    }
    channels = draw_channels(Link(), 2000, [-2, 0, 3], doppler_hz=50, seed=1, **settings)
    first = channels[:, 0, 0]
    assert np.mean(channels[:, 2, 0] * first.conj()) == pytest.approx(j0(np.pi / 2), abs=0.04)
    assert abs(np.mean(channels[:, 0, 2] * first.conj())) == pytest.approx(
        np.cos(np.pi / 5), abs=0.04
    )
