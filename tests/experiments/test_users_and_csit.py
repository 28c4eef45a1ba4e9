"""Each user's power and errors, and what the transmitter knows, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import j0

from gr_upif import Link
from gr_upif.experiments import sweep
from tests.experiments.theory import agree

FIXED = {"codewords": 40_000, "errors": 0, "seed": 1, "workers": 1}


def rayleigh_bpsk(snr):
    return (1 - math.sqrt(snr / (1 + snr))) / 2


def test_behind_zero_forcing_each_user_has_the_errors_of_its_own_power():
    link, powers = Link(qam=4, length=1), (0, -10)
    results = sweep(link, 10, "none", "zf", user_power_db=powers, user=[0, 1], **FIXED)
    for point, snr in zip(results.points, (10, 1), strict=True):
        assert point.ber == pytest.approx(
            rayleigh_bpsk(snr / 2), abs=4 * (point.ber / 40_000) ** 0.5
        )
        assert point.cer == point.ser == pytest.approx(1 - point.throughput / 2)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"csit_error_db": -5}, 1 - 10**-0.5),
        ({"doppler_hz": 100, "csit_age_ms": 1.5}, j0(2 * math.pi * 0.15) ** 2),
        ({"sounding": 2}, 2 / (2 + 10**-0.3)),
    ],
)
def test_a_beam_from_an_imperfect_channel_has_its_closed_form(options, kept):
    """Given the transmitter's channel the gain is Rician, which averages to a mix of two laws."""
    snr = 10**0.3
    one = rayleigh_bpsk(snr)
    expected = (1 - kept) * one + kept * one**2 * (3 - 2 * one)
    (point,) = sweep(Link(2, 1, 2), 3, "svd", "zf", **options, **FIXED).points
    assert agree(point, expected)


@pytest.mark.parametrize("precoder", ["rzf", lambda h, *_: np.broadcast_to(np.eye(2), h.shape)])
def test_a_users_receiver_sees_the_real_antennas(precoder):
    def each_alone(received, channel, qam, noise_variance):
        return received / np.diagonal(channel, axis1=1, axis2=2)[:, None]

    nearly_apart = np.array([[1, 0.01], [0.02, 2j]])
    options = FIXED | {"codewords": 2000, "channels": None if precoder == "rzf" else nearly_apart}
    (point,) = sweep(Link(), 60, precoder, each_alone, **options).points
    assert point.cer < 2e-3
