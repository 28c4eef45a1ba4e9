"""The channel emulator, against closed forms."""

import numpy as np
import pytest
from scipy.special import j0

from gr_upif.phy.channels import Emulator, Resampler, sending_power
from gr_upif.phy.channels._profiles import TDL

SUBCARRIERS = np.r_[-28:0, 1:29]
EVERYTHING = {
    "snr_db": 20,
    "doppler_hz": 900,
    "carrier_offset_hz": 1e5,
    "clock_ppm": 40,
    "dc_db": -20,
    "evm_db": -25,
}


def whole(model, samples, cuts=()):
    return np.concatenate([*map(model.feed, np.split(samples, cuts)), model.flush()])


def tone(number, times):
    return np.exp(2j * np.pi * number / 64 * np.asarray(times))[:, None]


def db(values):
    return 10 * np.log10(np.mean(np.abs(values) ** 2))


def bursts(antennas, count=3, length=700, gap=300):
    rng = np.random.default_rng(0)
    samples = np.exp(2j * np.pi * rng.random((count, length + gap, antennas))) / antennas**0.5
    samples[:, length:] = 0
    return samples.reshape(-1, antennas).astype(np.complex64)


@pytest.mark.parametrize("options", [EVERYTHING, {"renew": True}, {**EVERYTHING, "renew": True}])
def test_cutting_the_stream_changes_no_bit(options):
    cuts = [0, 1, 2, 5, 5, 30, 699, 700, 999, 1000, 1001, 2777]
    once, cut = (whole(Emulator(2, 3, seed=4, **options), bursts(2), c) for c in ((), cuts))
    assert np.array_equal(once, cut)
    assert not np.array_equal(once, whole(Emulator(2, 3, seed=5, **options), bursts(2)))


def test_a_bare_cable_changes_nothing():
    sent = bursts(2)
    assert np.array_equal(whole(Emulator(2, 3, "cable"), sent), sent[:, [0, 1, 0]])


@pytest.mark.parametrize("number", [-28, 3, 28])
def test_a_tone_is_multiplied_by_the_response(number):
    air = Emulator(2, 3, seed=1)
    sent = tone(number, range(300)) * [1, 0.5j]
    received = whole(air, sent)
    assert np.allclose(received[50:250], sent[50:250] @ air.response([number])[0].T, atol=1e-5)


@pytest.mark.parametrize("spread", [50, 200])
def test_subcarriers_are_correlated_as_the_delay_profile_says(spread):
    responses = [
        Emulator(8, 8, delay_spread_ns=spread, seed=s).response(SUBCARRIERS) for s in range(100)
    ]
    responses = np.moveaxis(responses, 1, 0).reshape(56, -1)
    delays, powers = np.array(TDL["tdl-a"]).T
    powers = 10 ** (powers / 10) / np.sum(10 ** (powers / 10))
    assert powers @ delays**2 - (powers @ delays) ** 2 == pytest.approx(1, abs=1e-3)
    apart = np.subtract.outer(SUBCARRIERS, SUBCARRIERS) * 312.5e3
    expected = np.exp(-2j * np.pi * apart[..., None] * delays * spread * 1e-9) @ powers
    assert np.abs(responses @ responses.conj().T / 6400 - expected).max() < 4 / 6400**0.5


def test_doppler_has_clarkes_correlation():
    sent = np.ones((4000, 1))
    received = np.hstack(
        [Emulator(1, 8, "flat", doppler_hz=5000, seed=s).feed(sent) for s in range(40)]
    )
    lags = np.arange(0, 4000, 250)
    correlation = received[lags] @ received[0].conj() / np.vdot(received[0], received[0])
    assert np.abs(correlation - j0(2 * np.pi * 5000 * lags / 20e6)).max() < 3 / 320**0.5
    assert np.abs(np.diff(received, axis=0)).max() < 4 * 2 * np.pi * 5000 / 20e6  # and no steps


@pytest.mark.parametrize("ppm", [-50, 1000])
@pytest.mark.parametrize("number", [-28, 11])
def test_offsets_move_a_tone_exactly(number, ppm):
    air = Emulator(1, 1, "cable", carrier_offset_hz=-312.5e3, clock_ppm=ppm)
    received = whole(air, tone(number, range(30_000)))
    assert len(received) == np.ceil(30_000 / (1 + ppm * 1e-6))
    expected = tone(number * (1 + ppm * 1e-6) - 1, range(len(received)))
    assert db((received - expected)[30:-30]) < -60


@pytest.mark.parametrize("rate", [25e6, 30.72e6, 100e6])
def test_resampling_keeps_the_band_and_stops_what_would_fold_into_it(rate):
    step = rate / 20e6
    times = np.arange(9000) / step
    sent = (tone(28, times) + tone(-37, times)).astype(np.complex64)
    received = whole(Resampler(step, 1), sent, [1, 2, 500])
    assert db((received - tone(28, range(len(received))))[30:-30]) < -60


@pytest.mark.parametrize("gap", [0, 5000])
def test_silence_does_not_change_the_snr(gap):
    sent = 3 * bursts(2, count=1, length=20_000, gap=gap)
    clean, noisy = (Emulator(2, 2, snr_db=s, seed=1).burst(sent) for s in (np.inf, 13))
    assert db(noisy - clean) == pytest.approx(10 * np.log10(9) - 13, abs=0.1)


@pytest.mark.parametrize("floor", [0, 0.01])
def test_the_sending_power_leaves_out_silence_a_noise_floor_and_nans(floor):
    samples = 3 * bursts(2, count=5, length=5000, gap=50_001) + np.complex64(floor)
    samples[7] = np.nan
    tolerance = 64 / 5000 if floor else 1e-6  # a noise floor blurs each burst's ends
    assert sending_power(np.array_split(samples, 3)) == pytest.approx(9, rel=tolerance)


def test_the_mean_received_power_is_the_sent_power_and_each_burst_fades_anew():
    air, sent = Emulator(4, 8, "flat", seed=2), bursts(4, count=1, length=100, gap=0)
    powers = [np.mean(np.abs(air.burst(sent, 0, 0)) ** 2) for _ in range(300)]
    assert np.mean(powers) == pytest.approx(1, abs=4 / (300 * 32) ** 0.5)
    assert np.std(powers) == pytest.approx(32**-0.5, rel=0.2)


def test_distortion_comes_only_with_the_signal_and_dc_always():
    sent = bursts(2, count=1, length=20_000, gap=100)
    error = whole(Emulator(2, 2, "cable", evm_db=-25, seed=1), sent) - sent
    assert db(error[:20_000]) - db(sent[:20_000]) == pytest.approx(-25, abs=0.1)
    assert not error[20_000:].any()
    offset = whole(Emulator(2, 2, "cable", dc_db=-30, seed=1), sent) - sent
    assert np.allclose(offset, offset[-1], atol=1e-6)
    assert db(offset) - db(sent[:20_000]) == pytest.approx(-30, abs=0.01)


@pytest.mark.parametrize(
    "subcarriers", [SUBCARRIERS, np.r_[-26:0, 1:27], np.r_[-28:0:2, -1, 1:28:2, 28]], ids=len
)
def test_measured_channels_are_met_in_turn(subcarriers):
    def echo(numbers, late):
        return 1 + 0.4 * np.exp(-2j * np.pi * np.asarray(numbers) * late / 64)

    lates = (1.3, 2.6)
    delay = np.exp(-2j * np.pi * subcarriers * 5 / 64)
    measured = 100 * np.array([echo(subcarriers, late) * delay for late in lates])[..., None, None]
    size = np.sqrt(np.mean(np.abs(measured / 100) ** 2))
    sent = np.tile(np.vstack([tone(10, range(128)), np.zeros((64, 1))]), (3, 1))
    received = whole(Emulator(1, None, measured, renew=True), sent)
    expected = [echo(10, late) / size for late in (*lates, lates[0])]
    assert np.allclose(received[64:576:192, 0], expected, atol=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"channel": "tdl-z"}, "one of tdl-a, flat, cable"),
        ({"channel": "cable", "doppler_hz": 5}, "Doppler needs a fading channel"),
        ({"channel": "cable", "tx": 2, "rx": 1}, "a receive antenna for each"),
        ({"channel": np.ones((1, 57, 1, 1))}, "not 57"),
        ({"channel": np.ones((1, 56, 3, 2))}, "3 receive and 2 transmit"),
        ({"channel": np.zeros((1, 1, 1))}, "not all zero"),
        ({"snr_db": float("nan")}, "snr_db"),
        ({"delay_spread_ns": 1001}, "delay_spread_ns"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Emulator(**arguments)
