"""Each kind of fault of real radios, at a level and a rate that the benchmark's table lacks."""

import numpy as np
import pytest

from benchmarks import rough_signals as rough
from gr_upif import wifi
from gr_upif.phy.channels import Emulator
from tests.wifi.frames import good, listen, noisy, packet, train

FRAMES = 12
CASES = {
    "a spur outside the band": ({"mcs": 4}, {"fault": rough.spurs(25, -9.3e6)}),
    "a spur on a pilot": ({"mcs": 12}, {"fault": rough.spurs(12, -21 * 312.5e3 + 30e3)}),
    "three spurs": ({"legacy_mbps": 24}, {"fault": rough.spurs(3, -5.1e6, 0.9e6, 7.7e6)}),
    "a spur on LDPC": ({"mcs": 11, "ldpc": True}, {"fault": rough.spurs(15, 1.25e6)}),
    "Bluetooth": ({"legacy_mbps": 12}, {"fault": rough.bluetooth(-4, -6e6)}),
    "Bluetooth in packets": ({"mcs": 0}, {"fault": rough.bluetooth(2, 3e6, 0.4)}),
    "Bluetooth and a spare antenna": ({"mcs": 11}, {"rx": 3, "fault": rough.bluetooth(15, -2e6)}),
    "noise and a spare antenna": ({"mcs": 4}, {"rx": 2, "fault": rough.wideband(17)}),
    "gain falls in the STF": ({"mcs": 13}, {"agc": rough.gain_falls(40, 85)}),
    "gain rises in the STF": ({"mcs": 5}, {"agc": rough.gain_falls(-20, 70)}),
    "gain falls inside a symbol": ({"mcs": 7}, {"agc": rough.gain_falls(5, 1003)}),
    "gain rises between symbols": ({"mcs": 14}, {"agc": rough.gain_falls(-2, 1040)}),
    "oscillators a little apart": (
        {"mcs": 13},
        {"size": 4000, "fault": rough.oscillators_apart(400)},
    ),
    "oscillators far apart": ({"mcs": 20}, {"fault": rough.oscillators_apart(-8e3)}),
    "an I/Q image": ({"legacy_mbps": 54}, {"fault": rough.iq_image(-12)}),
    "an I/Q image and LDPC": ({"mcs": 14, "ldpc": True}, {"fault": rough.iq_image(-15)}),
    "Doppler": ({"mcs": 1}, {"size": 1200, "channel": rough.doppler(700)}),
    "Doppler on two streams": ({"mcs": 9}, {"size": 4000, "channel": rough.doppler(150)}),
    "a splice": ({"mcs": 10}, {"size": 200, "lacking": 55}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_fault_costs_at_most_one_frame_in_twelve(name):
    rate, options = CASES[name]
    assert rough.decoded(rate, FRAMES, **options) >= FRAMES - 1


@pytest.mark.parametrize("fault", [rough.spurs(20, 2e6), rough.wideband(10), rough.iq_image(-10)])
def test_a_repaired_frame_reports_the_real_antennas_channel(fault):
    sent, rng = (
        np.pad(wifi.transmit(packet(1000), 5), ((600, 600), (0, 0))),
        np.random.default_rng(1),
    )
    gains = np.array([1.5, 0.5j, -1])
    (frame,) = wifi.receive(fault(noisy(sent * gains, 35), rng))
    assert frame.fcs_ok and frame.start == pytest.approx(600, abs=1)
    assert np.median(abs(frame.channel[:, :, 0]), axis=0) == pytest.approx(abs(gains), abs=0.25)


@pytest.mark.parametrize("name", ["a spur on a pilot", "Bluetooth and a spare antenna", "a splice"])
def test_cutting_a_rough_stream_changes_no_frame(name):
    rate, options = CASES[name]
    samples, _ = rough.recording(rate, 4, **options)
    receiver = wifi.Receiver(samples.shape[1])
    cut = [f for at in range(0, len(samples), 333) for f in receiver.feed(samples[at : at + 333])]
    assert cut + receiver.flush() == wifi.receive(samples) != []


@pytest.mark.parametrize("fault", [rough.bluetooth(30, 1e6, 0.3), rough.spurs(30, 1e6, 2.25e6)])
def test_interference_alone_gives_no_frame(fault):
    rng = np.random.default_rng(1)
    assert listen(fault(rough.gaussian(rng, 500_000, 2), rng))[0] == []


@pytest.mark.parametrize("spur_db", [-np.inf, -15])
def test_the_few_lines_of_four_antennas_stf_are_not_notched_as_spurs(spur_db):
    emulator, psdus = Emulator(4, 4, snr_db=25, seed=1), [packet(40, n) for n in range(300)]
    bursts = [np.pad(emulator.burst(wifi.transmit(p, 24)), ((0, 301), (0, 0))) for p in psdus]
    samples = rough.spurs(spur_db, 3e6)(np.concatenate(bursts), np.random.default_rng(1))
    assert good(wifi.receive(noisy(samples))) == psdus


def test_frames_that_noise_spoils_claim_distortion_only_by_chance():
    emulator = Emulator(1, 1, "cable", snr_db=10, seed=1)
    sent = [emulator.burst(wifi.transmit(packet(500, seed), 7)) for seed in range(300)]
    frames = wifi.receive(np.concatenate(sent))
    assert len(frames) == 300 and not good(frames)
    # Distortion must show by two standard errors, as noise alone does in 2.3% of frames.
    assert np.mean([frame.evm_db > -np.inf for frame in frames]) < 0.05
    assert np.mean([frame.snr_db for frame in frames]) == pytest.approx(10, abs=0.5)


def test_a_strong_frame_that_defeats_the_linear_detector_still_gets_the_search():
    psdus = [packet(300, seed) for seed in range(5)]
    sent, _ = train([wifi.transmit(psdu, 10) for psdu in psdus], 100)
    samples = noisy(sent @ np.array([[1, 0.5], [1, 0.52]]).T, 27)  # nearly singular
    assert good(wifi.receive(samples)) == psdus
    assert good(wifi.receive(samples, receiver="soft-mmse")) != psdus
