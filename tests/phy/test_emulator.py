"""The channel emulator, against closed forms."""

import numpy as np
import pytest
from scipy.special import j0

from gr_upif.phy.channels import Emulator, Resampler, sending_power
from gr_upif.phy.channels._profiles import TDL
from tests.support import gaussian

SUBCARRIERS = np.r_[-28:0, 1:29]
EVERYTHING = {
    "snr_db": 20,
    "doppler_hz": 900,
    "carrier_offset_hz": 1e5,
    "clock_ppm": 40,
    "dc_db": -20,
    "evm_db": -25,
    **{"spur_db": -5, "interferer_db": -8, "agc_step_db": 6, "antenna_cfo_hz": 900},
    **{"iq_image_db": -20, "phase_noise_hz": 300, "clip_db": 12, "k_factor": 1},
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


@pytest.mark.parametrize("ppm", [-50, 3, 1000])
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


@pytest.mark.parametrize("rate", [2e6, 50e6])
def test_hertz_and_nanoseconds_follow_the_sample_rate(rate):
    sent, scale = bursts(2), rate / 20e6
    given = {"doppler_hz": 900, "carrier_offset_hz": 1e5, "phase_noise_hz": 100}
    scaled = {name: value * scale for name, value in given.items()}
    other = Emulator(2, 2, sample_rate=rate, delay_spread_ns=50 / scale, seed=1, **scaled)
    assert np.allclose(whole(other, sent), whole(Emulator(2, 2, seed=1, **given), sent), atol=1e-4)


@pytest.mark.parametrize(("gap", "channels"), [(300, 4), (25, 4), (0, 1)])
def test_noise_between_a_recordings_frames_counts_as_silence(gap, channels):
    sent = np.vstack([np.zeros((500, 1)), bursts(1, count=4, gap=gap)])
    sent += 10 ** (-25 / 20) * gaussian(np.random.default_rng(1), *sent.shape)
    emulator = Emulator(1, 1, np.arange(1.0, 6).reshape(5, 1, 1), renew=True)
    gains = (whole(emulator, sent, [700, 1501]) / sent)[500:].reshape(4, -1)[:, 20:700].real
    assert np.allclose(gains * 11**0.5, np.minimum([[1], [2], [3], [4]], channels), atol=1e-4)
    assert emulator.channels_used == channels


@pytest.mark.parametrize("level_db", [-9, -12, -15, -18])
def test_a_weak_frame_keeps_its_channel(level_db):
    emulator = Emulator(1, 1, "flat", renew=True)
    emulator.feed(10 ** (level_db / 20) * gaussian(np.random.default_rng(1), 50_000))
    assert emulator.channels_used == 1


def test_doppler_can_start_and_stop():
    emulator, changes = Emulator(1, 1, "flat", seed=1), []
    for hertz in 0, 5000, 0:
        emulator.set_doppler_hz(hertz)
        changes.append(bool(emulator.feed(np.ones(3000)).std() > 1e-3))
    assert changes == [False, True, False]


def faulty(sent, **fault):
    return whole(Emulator(1, 2, "cable", seed=1, **fault), sent)


def test_a_spur_and_an_interferer_have_their_levels_and_bands():
    silence = np.zeros(1 << 15)
    hertz = np.fft.fftfreq(len(silence), 1 / 20e6)
    spur = faulty(silence, spur_db=7, spur_hz=-2.5e6)
    assert np.allclose(spur / tone(-8, range(len(spur))), spur[0], atol=1e-4)
    other = faulty(silence, interferer_db=-4, interferer_hz=5e6, interferer_width_hz=2e6)
    powers = np.abs(np.fft.fft(other[:, 0])) ** 2
    assert powers[np.abs(hertz - 5e6) > 1.001e6].sum() < 1e-6 * powers.sum()
    assert powers[hertz > 5.5e6].sum() / powers.sum() == pytest.approx(0.25, abs=0.03)
    assert np.linalg.matrix_rank(other, 1e-2) == 1
    assert [db(spur), db(other)] == pytest.approx([7, -4], abs=0.01)


def test_the_gain_falls_at_the_same_sample_of_every_burst():
    sent = bursts(1)
    gains = np.abs(faulty(sent, agc_step_db=20, agc_sample=56)).reshape(3, 1000, 2)
    assert np.allclose(gains[:, :56], 10)
    assert np.allclose(gains[:, 56:700], 1)


def test_each_antenna_has_its_own_cfo():
    received = faulty(np.ones(1000), carrier_offset_hz=312.5e3, antenna_cfo_hz=-625e3)
    assert np.allclose(received, np.hstack([tone(n, range(1000)) for n in (1, -1)]), atol=1e-5)


def test_an_iq_imbalance_makes_an_image_of_that_level():
    spectrum = np.abs(np.fft.fft(faulty(tone(5, range(64)), iq_image_db=-18), axis=0)) / 64
    assert np.allclose(spectrum[[5, -5]], [[1], [10**-0.9]], atol=1e-5)


def test_phase_noise_has_its_linewidth():
    received = faulty(np.ones(200_000), phase_noise_hz=2e5)
    correlation = np.mean(received[20:] * received[:-20].conj())
    assert correlation == pytest.approx(np.exp(-np.pi * 2e5 * 20 / 20e6), abs=0.02)


def test_i_and_q_clip_apart():
    most = 10**0.3 / 2**0.5
    assert np.allclose(
        faulty([3 - 0.1j, 0.2 - 9j], clip_db=6)[:, 0], [most - 0.1j, 0.2 - 1j * most]
    )
