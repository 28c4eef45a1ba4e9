import numpy as np
import pytest

import gr_upif as upif
from gr_upif import phy
from tests.support import gaussian, random_bits


def symbol_error_rate(users, precoder, es_n0_db, count):
    link = upif.Link(users, users, 16, length=8)
    errors = upif.ErrorRate(link)
    upif.Pipeline(
        upif.QamMapper(link),
        upif.ChannelState(link, 1, seed=1),
        upif.PowerPrecoder(link, precoder, es_n0_db),
        upif.SvdChannel(link, diagonalize=False),
        upif.Awgn(link, es_n0_db, seed=1),
        upif.FunctionReceiver(link, "per-user"),
        upif.QamDemapper(link),
        errors,
    ).run(random_bits(link, count))
    return errors.ser


@pytest.mark.parametrize(
    ("users", "es_n0_db", "ours", "rzf"), [(2, 25, 1e-3, 1.7e-2), (4, 18, 1.2e-3, 6.5e-2)]
)
def test_error_rates_meet_or_better_an_independent_model(users, es_n0_db, ours, rzf):
    assert symbol_error_rate(users, "if-downlink", es_n0_db + 0.4, 40_000 // users) < ours
    worse, better = (symbol_error_rate(users, "rzf", es_n0_db + d, 40_000) for d in (-0.4, 0.4))
    assert better < rzf < worse


def test_two_users_are_within_the_published_gap_of_the_sum_capacity():
    rng, variance = np.random.default_rng(0), 1e-9
    rho = np.linspace(0, 0.999, 2000)
    rows = np.stack([np.ones_like(rho), 0 * rho, rho, np.sqrt(1 - rho**2)], axis=1).reshape(
        -1, 2, 2
    )
    channels = np.concatenate([gaussian(rng, 2000, 2, 1) * rows, gaussian(rng, 2000, 2, 2)])
    downlink = phy.if_downlink(channels, variance, equal_gains=False)
    assert (abs(downlink.precoder) ** 2).sum(axis=(1, 2)) == pytest.approx(2)
    # At high SNR, dirty-paper coding gives each user half the power.
    gram = channels @ channels.conj().swapaxes(1, 2)
    gaps = np.log2(np.linalg.det(np.eye(2) + gram / variance).real) - downlink.rates.sum(axis=1)
    assert gaps.min() > -1e-3 and 0.26 < gaps.max() < np.log2((1 + 2**0.5) / 2) + 1e-3


def test_a_user_needs_nothing_of_the_others():
    rng = np.random.default_rng(0)
    channels, received = gaussian(rng, 9, 3, 3), gaussian(rng, 9, 5, 3)
    precoders, integers, _ = phy.if_downlink(channels, 0.01)
    effective, per_user = channels @ precoders, phy.detection.RECEIVERS["per-user"]
    before = per_user.detect(received, effective, 16, 0.01, integers)
    received[:, :, 1:], effective[:, 1:] = 0, 1
    assert (per_user.detect(received, effective, 16, 0.01, integers) == before)[:, :, 0].all()


@pytest.mark.parametrize("channel", [np.zeros((2, 2)), np.ones((2, 3)), [[3.0]]])
def test_any_channel_gets_a_precoder_of_full_power(channel):
    precoder, integers, rates = phy.if_downlink(channel, 0)
    assert (abs(precoder) ** 2).sum() == pytest.approx(len(channel))
    assert abs(np.linalg.det(integers)) == pytest.approx(1) and np.isfinite(rates).all()
