"""Each diagnosis against a signal with that one fault, and the measurements against their truth."""

import re

import numpy as np
import pytest
from scipy.signal import resample

from gr_upif.inspection import Report, decibels, diagnose, search
from gr_upif.recordings import Settings
from tests import captures
from tests.inspection.signals import GAP, LEVEL, carrier, received
from tests.support import gaussian

ROBUST, FAST = {"mcs": 9}, {"mcs": 15}


@pytest.fixture
def inspect(tmp_path):
    def inspect(samples):
        names = [str(tmp_path / f"{number}.cf32") for number in range(samples.shape[1])]
        for name, column in zip(names, samples.T, strict=True):
            column.astype(np.complex64).tofile(name)
        return Report(search(Settings(tuple(names))))

    return inspect


def only(report, fault):
    """The first figure with a unit in each finding, all of which must be of this fault."""
    findings = diagnose(report)
    assert {finding.fault for finding in findings} == {fault}, findings
    figures = (re.search(r"([-+]?[\d.,]+)(%| dB| M?Hz| on)", text) for _, text in findings)
    return [float(figure[1].replace(",", "")) for figure in figures if figure]


@pytest.mark.parametrize(
    "rate",
    [
        {"legacy_mbps": 6},
        {"mcs": 7, "short_guard": True},
        FAST,
        {"mcs": 19, "ldpc": True},
        {"mcs": 27},
    ],
)
def test_a_clean_signal_has_no_fault_and_its_levels_are_right(inspect, rate):
    report = inspect(received(rate, count=6, snr_db=33) + 0.1 * LEVEL)
    assert diagnose(report) == [] and len(report.bursts) == 6 and not report.spurs
    on_a_subcarrier = 33 + decibels(64, 56 if "mcs" in rate else 52)
    assert [report.snr_db, -report.evm_db] == pytest.approx([on_a_subcarrier] * 2, abs=1)
    levels = np.mean([[a.level, a.noise, a.dc] for a in report.antennas], axis=0)
    assert decibels(levels, LEVEL**2) == pytest.approx([0, -33, -20], abs=0.7)
    assert report.band == pytest.approx((-8.5e6, 8.5e6), abs=0.5e6)


@pytest.mark.skipif(not captures.FOLDER.exists(), reason="the captures are not at hand")
def test_a_real_access_point_on_a_cable_has_no_fault():
    for path in captures.listed():
        report = Report(search(Settings((str(path),), "int16")))
        assert diagnose(report) == [] and report.evm_db < -25, path


def test_the_peaks_of_a_selective_channel_are_no_spurs(inspect):
    samples = received({"mcs": 0}, count=3, size=1000, snr_db=60)
    narrow = np.convolve(samples[:, 0], carrier(3e6, 16)[:, 0] * np.hanning(16)) / 4
    ringing = np.convolve(samples[:, 0], carrier(-5e6, 64)[:, 0])[: len(narrow)] / 20
    assert not inspect((narrow + ringing)[:, None]).spurs


def test_a_clock_offset_is_no_error(inspect):
    samples = received({"mcs": 1}, count=4, size=1500)
    assert inspect(resample(samples, len(samples) + 2)).evm_db < -37


@pytest.mark.parametrize(("rate", "snr_db"), [({"mcs": 3}, 7), (FAST, 8), (FAST, 18)])
def test_noise(inspect, rate, snr_db):
    assert only(inspect(received(rate, snr_db=snr_db)), "noise") == pytest.approx([snr_db], abs=1)


@pytest.mark.parametrize(("rate", "limit"), [(ROBUST, 1.5), (FAST, 0.5)])
def test_a_converter_that_clips(inspect, rate, limit):
    parts = received(rate).view(np.float32).clip(-limit * LEVEL, limit * LEVEL)
    shares = only(inspect(parts.view(np.complex64)), "clipping")
    assert np.mean(shares) == pytest.approx({1.5: 6.7, 0.5: 73}[limit], rel=0.3)  # as a Gaussian


def test_a_transmitter_that_clips(inspect):
    samples = received({"mcs": 1}, sending=lambda x: x / np.maximum(abs(x), 1))
    assert len(only(inspect(samples), "clipping")) == 1


@pytest.mark.parametrize(("rate", "image_db"), [(ROBUST, -24), (FAST, -10)])
def test_a_receivers_iq_imbalance(inspect, rate, image_db):
    samples = received(rate, count=20)
    samples[:, 1] += 10 ** (image_db / 20) * np.exp(1j) * samples[:, 1].conj()
    assert only(inspect(samples), "I/Q imbalance") == pytest.approx([image_db], abs=1.5)


def test_a_transmitters_iq_imbalance(inspect):
    samples = received({"mcs": 1}, sending=lambda x: x + 0.1j * x.conj())
    assert only(inspect(samples), "I/Q imbalance") == pytest.approx([-20], abs=1.5)


@pytest.mark.parametrize(("level_db", "hertz"), [(-22, -5.1e6), (5, 3.3e6), (20, 9.6e6)])
def test_a_spur(inspect, level_db, hertz):
    samples = received(ROBUST, size=1000)
    report = inspect(samples + LEVEL * 10 ** (level_db / 20) * carrier(hertz, len(samples)))
    ((found, power),) = report.spurs
    assert found == pytest.approx(hertz, abs=20e3)
    assert decibels(power, LEVEL**2) == pytest.approx(level_db, abs=0.5)
    assert only(report, "interference")[0] == pytest.approx(level_db, abs=1)


def test_a_narrowband_signal_during_the_frames_alone(inspect):
    def hit(frame, _):
        frame[GAP + 800 : -GAP] += 0.15 * carrier(2.5e6, len(frame) - 2 * GAP - 800)
        return frame

    assert "+8 is" in diagnose(report := inspect(received({"mcs": 1}, size=200, each=hit)))[0].text
    assert only(report, "interference")


def test_pulses(inspect):
    def hit(frame, rng):
        frame[GAP + 1500 :][:200] += 2 * gaussian(rng, 200, 1)
        return frame

    only(inspect(received({"mcs": 4}, size=1000, each=hit)), "interference")


def test_wideband_interference_is_told_from_noise_by_two_antennas(inspect):
    samples = received(FAST)
    samples += 0.2 * LEVEL * gaussian(np.random.default_rng(1), len(samples), 1) * [1, 1j]
    assert only(inspect(samples), "interference") == pytest.approx([14], abs=1.5)


@pytest.mark.parametrize(("rate", "hertz"), [(ROBUST, -300), (FAST, 1000), (FAST, 8000)])
def test_oscillators_apart(inspect, rate, hertz):
    samples = received(rate, size=1500)
    samples[:, 1:] *= carrier(hertz, len(samples))
    assert only(inspect(samples), "antennas out of step") == pytest.approx([hertz], rel=0.05)


def test_files_that_start_apart(inspect):
    samples = received(ROBUST)
    samples[:, 0] = np.roll(samples[:, 0], 100)
    only(inspect(samples), "antennas out of step")


def test_a_gain_that_falls(inspect):
    def fall(frame, _):
        frame[GAP + 1300 :] /= 2
        return frame

    samples = received({"mcs": 7}, size=1500, each=fall)
    assert only(inspect(samples), "gain change") == pytest.approx([6], abs=0.5)


@pytest.mark.parametrize("rate", [FAST, ROBUST])
def test_distortion_of_no_known_kind_whether_or_not_frames_fail(inspect, rate):
    rng = np.random.default_rng(1)
    samples = received(rate, sending=lambda x: x + 0.15 * gaussian(rng, *x.shape))
    assert only(inspect(samples), "distortion") == pytest.approx([-14], abs=1.5)


def test_a_loose_cable(inspect):
    assert only(inspect(received({"mcs": 3}, rx=2) * [1, 0.01]), "weak antenna")


def test_what_is_absent(inspect):
    noise = gaussian(np.random.default_rng(0), 30_000, 1)
    only(inspect(noise), "no signal")
    only(inspect(noise * (1 + 30 * (np.arange(len(noise)) % 5000 < 2000)[:, None])), "other signal")
    only(inspect(received(FAST)[:, :1]), "too few antennas")
