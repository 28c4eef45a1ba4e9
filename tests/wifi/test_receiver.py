"""What radios do to a signal, and what the receiver says of it."""

import numpy as np
import pytest

from gr_upif import phy, wifi
from gr_upif.phy.channels import Emulator
from gr_upif.phy.detection import RECEIVERS
from tests.support import gaussian
from tests.wifi.frames import good, listen, noisy, packet, train

PACKETS = [packet(200, seed) for seed in range(10)]


def through(emulator, mcs, psdus=PACKETS, **options):
    """Each frame through a channel of its own."""
    return [emulator.burst(wifi.transmit(psdu, mcs, **options)) for psdu in psdus]


def assert_all_arrive(bursts, **options):
    frames, skipped = listen(np.concatenate(bursts), **options)
    assert [frame.psdu for frame in frames] == PACKETS and not skipped
    return frames


@pytest.mark.parametrize("rx", range(1, 9))
def test_any_number_of_antennas_hears_as_many_streams(rx):
    streams = min(rx, 4)
    emulator = Emulator(streams, rx, snr_db=32, carrier_offset_hz=-80e3, seed=rx)
    frames = assert_all_arrive(through(emulator, 8 * streams - 5))
    assert frames[0].channel.shape == (56, rx, streams)
    emulator = Emulator(1, rx, snr_db=25, carrier_offset_hz=80e3, seed=rx)
    assert_all_arrive(through(emulator, None, legacy_mbps=12))


def test_eight_antennas_hear_what_one_cannot():
    sent = 30 * PACKETS  # One antenna gets about 40%, which so many frames tell from a half.
    received = np.concatenate(through(Emulator(1, 8, snr_db=0, seed=1), 0, sent))
    assert good(wifi.receive(received)) == sent
    assert len(good(wifi.receive(received[:, 0]))) < len(sent) / 2


@pytest.mark.parametrize("hertz", [-500e3, 500e3])
@pytest.mark.parametrize("ppm", [-50, 50])
@pytest.mark.parametrize(
    ("rate", "snr_db"),
    [
        ({"mcs": 0}, 10),
        ({"mcs": 7, "short_guard": True}, 35),
        ({"mcs": 12}, 30),
        ({"legacy_mbps": 6}, 10),
    ],
)
def test_the_longest_frame_survives_both_offsets_at_their_limits(hertz, ppm, rate, snr_db):
    psdu = packet(wifi.checked_mode(**rate).max_bytes)
    sent = wifi.transmit(psdu, **rate)
    assert len(sent) > 109_600
    emulator = Emulator(
        sent.shape[1], 2, snr_db=snr_db, carrier_offset_hz=hertz, clock_ppm=ppm, seed=1
    )
    (frame,) = wifi.receive(emulator.burst(sent))
    assert frame.psdu == psdu
    assert frame.carrier_offset_hz == pytest.approx(hertz, abs=300)
    assert frame.clock_offset_ppm == pytest.approx(ppm, abs=1)
    assert frame.end == pytest.approx(200 + len(sent) * (1 - ppm * 1e-6), abs=3)


def test_a_wandering_phase_is_followed():
    sent, rng = wifi.transmit(packet(20_000), 11), np.random.default_rng(1)
    phase = np.cumsum(rng.normal(0, 0.01, len(sent)))  # a linewidth of 320 Hz
    assert np.ptp(phase) > 1.5
    assert good(wifi.receive(noisy(sent * np.exp(1j * phase)[:, None]))) == [packet(20_000)]


@pytest.mark.parametrize("dc_db", [-30, 0, 20])
@pytest.mark.parametrize("hertz", [0, 3e3, -156e3, 312.5e3])
def test_dc_costs_no_frame(dc_db, hertz):
    emulator = Emulator(2, 2, snr_db=30, dc_db=dc_db, carrier_offset_hz=hertz, renew=True, seed=1)
    sent, _ = train([wifi.transmit(psdu, 11) for psdu in PACKETS], 500)
    assert_all_arrive([emulator.feed(sent), emulator.flush()])


@pytest.mark.parametrize(
    "gains", [[1e-25] * 2, [1e25] * 2, [32767, 32767], [1, 1e-3], [1e9, -1e-9j]]
)
def test_gains_and_scale_change_nothing_but_the_channel(gains):
    received = np.concatenate(through(Emulator(2, 2, snr_db=25, seed=1), 11))
    for scaled, plain in zip(
        assert_all_arrive([received * gains]), wifi.receive(received), strict=True
    ):
        assert scaled.snr_db == pytest.approx(plain.snr_db, abs=0.01)
        assert scaled.channel / np.c_[gains] == pytest.approx(plain.channel, abs=1e-3)


@pytest.mark.parametrize("fault", ["dead", "stuck", "noise", "nan"])
def test_a_faulty_antenna_does_no_harm(fault):
    received = np.concatenate(through(Emulator(2, 3, snr_db=28, carrier_offset_hz=1e5, seed=1), 11))
    noise = 100 * gaussian(np.random.default_rng(1), len(received))
    received[:, 1] = {"dead": 0, "stuck": 1 - 1j, "noise": noise, "nan": np.nan}[fault]
    assert_all_arrive([received])


@pytest.mark.parametrize(
    ("rms", "mcs"), [(32, 15), (4, 11), (70, 11)], ids=["fit", "faint", "clipped"]
)
def test_eight_bits_are_enough(rms, mcs):
    sent, _ = train([wifi.transmit(psdu, mcs) for psdu in PACKETS], 300)
    received = noisy(sent * np.exp(0.02j * np.arange(len(sent)))[:, None], 40) * rms * 2
    assert_all_arrive([received.view(np.float32).round().clip(-128, 127).view(np.complex64)])


@pytest.mark.parametrize("spread_ns", [0, 50, 100])
@pytest.mark.parametrize("short_guard", [False, True])
def test_multipath_within_the_cyclic_prefix_costs_no_frame(spread_ns, short_guard):
    emulator = Emulator(2, 2, snr_db=35, delay_spread_ns=spread_ns, seed=1)
    assert_all_arrive(through(emulator, 11, short_guard=short_guard))


@pytest.mark.parametrize("place", [-25.5, 3.2, 7, 14])
def test_a_weak_spur_costs_nothing(place):
    received = np.concatenate(through(Emulator(2, 2, snr_db=30, seed=1), 11))
    spur = 10 ** (-15 / 20) * np.exp(2j * np.pi * place / 64 * np.arange(len(received)))
    assert good(wifi.receive(received + np.outer(spur, [1, 1j]))) == PACKETS


def test_any_steering_on_each_subcarrier_is_undone():
    matrices = np.linalg.qr(gaussian(np.random.default_rng(1), 56, 3, 2))[0]
    frames = assert_all_arrive(through(Emulator(3, 2, snr_db=30, seed=1), 11, steering=matrices))
    assert all(frame.steered for frame in frames)


@pytest.mark.parametrize("snr_db", [5, 15, 30])
@pytest.mark.parametrize("channel", ["flat", "tdl-a"])
def test_the_report_is_of_the_true_channel(snr_db, channel):
    emulator, errors, snrs = (
        Emulator(2, 3, channel, snr_db=snr_db, carrier_offset_hz=50e3, seed=1),
        [],
        [],
    )
    for psdu in PACKETS:
        (frame,) = wifi.receive(emulator.burst(wifi.transmit(psdu, 8)))
        assert 0 <= frame.start - 200 <= 3 and frame.tones.tolist() == wifi.HT_TONES.tolist()
        assert frame.carrier_offset_hz == pytest.approx(50e3, abs=2e3)
        delay = np.exp(2j * np.pi * frame.tones * (frame.start - 200) / 64)[:, None, None]
        true = emulator.response(frame.tones) * delay / 2**0.5  # each stream has half the power
        turn = np.exp(1j * np.angle(np.vdot(true, frame.channel)))
        errors.append(np.mean(abs(frame.channel - true * turn) ** 2) / emulator.noise_variance)
        snrs.append(
            frame.snr_db - 10 * np.log10(2 * np.mean(abs(true) ** 2) / emulator.noise_variance)
        )
    # What is not known of the multipath counts as noise.
    assert (-0.3 if channel == "flat" else -1) < np.mean(snrs) < 0.3
    assert np.mean(errors) < 0.5 * 56 / 64 / 2  # half of what the two training symbols leave


@pytest.mark.parametrize("evm_db", [-25, -15])
def test_distortion_is_told_from_noise(evm_db):
    frames = assert_all_arrive(through(Emulator(2, 4, snr_db=35, evm_db=evm_db, seed=1), 9))
    assert np.median([frame.evm_db for frame in frames]) == pytest.approx(evm_db, abs=1.5)
    frames = assert_all_arrive(through(Emulator(2, 4, snr_db=-evm_db, seed=1), 9))
    assert np.median([frame.evm_db for frame in frames]) == -np.inf


def test_kept_symbols_are_the_constellations_points():
    (frame,) = wifi.receive(noisy(wifi.transmit(packet(500), 11), 40), keep_symbols=True)
    assert frame.symbols.shape == (20, 52, 2)
    levels = frame.symbols.view(np.float32) * 10**0.5
    assert abs(levels[..., None] - [-3, -1, 1, 3]).min(axis=-1).max() < 0.15


@pytest.mark.parametrize("name", [k for k, v in RECEIVERS.items() if not v.takes_integers])
@pytest.mark.parametrize("mcs", [8, 12])
def test_every_detector_serves(name, mcs):
    assert_all_arrive(through(Emulator(2, 2, snr_db=38, seed=1), mcs), receiver=name)


def test_a_users_detector_gets_each_subcarrier_in_white_noise():
    misses = []

    def zero_forcing(received, channel, qam, noise_variance):
        assert (received.shape[::2], channel.shape, qam) == ((52, 3), (52, 3, 2), 16)
        symbols = received @ np.linalg.pinv(channel).transpose(0, 2, 1)
        miss = abs(received - symbols @ channel.transpose(0, 2, 1)) ** 2
        misses.append(miss.sum(axis=2).mean() / np.mean(noise_variance))  # one dimension of three
        return phy.modulate(phy.demodulate(symbols, qam), qam)

    received = np.concatenate(through(Emulator(2, 3, snr_db=30, seed=1), 11)) * [1, 10, 0.1]
    assert_all_arrive([received], receiver=zero_forcing)
    assert np.mean(misses) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("mcs", "snr_db"), [(11, 16.5), (15, 28.5), (28, 20)])
def test_at_most_a_tenth_of_frames_is_lost_near_the_stated_sensitivity(mcs, snr_db):
    emulator = Emulator(mcs // 8 + 1, snr_db=snr_db, carrier_offset_hz=50e3, seed=1)
    psdus = [packet(500, seed) for seed in range(300)]
    assert len(good(wifi.receive(np.concatenate(through(emulator, mcs, psdus))))) >= 270
