"""From measurements to faults, each with what to do about it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gr_upif.inspection._frame_fit import SUBCARRIERS, Fit
from gr_upif.inspection._levels import TINY, decibels
from gr_upif.inspection._report import Report

# The least of each fault that is named.
_CLIPPED, _IMAGE_DB, _SPUR_DB, _DISTORTION_DB = 1e-3, -28.0, -25.0, -26.0
_DRIFT_HZ, _GAIN_CHANGE_DB, _WEAK_DB, _POOR_EVM_DB = 100.0, 1.5, -20.0, -20.0


class Finding(NamedTuple):
    fault: str
    text: str


def diagnose(report: Report, given_skip: tuple[int, ...] = (0,)) -> list[Finding]:
    findings = [*_start(report, given_skip), *_in_samples(report), *_interference(report)]
    if report.fits:
        findings += [*_drift(report), *(list(_gain_change(report)) or _pulses(report))]
        named = {finding.fault for finding in findings}
        findings += [finding for finding in _in_error(report) if finding.fault not in named]
        findings += _remainder(report, is_explained=bool(findings))
    return findings + list(_absences(report))


def _start(report: Report, given_skip: tuple[int, ...]) -> Iterator[Finding]:
    if (skip := report.excerpt.settings.skip) != given_skip:
        counts = ", ".join(f"{count:,}" for count in skip)
        text = f"the files agree only from their samples {counts} on. Start them at one time"
        yield Finding("antennas out of step", text)


def _in_samples(report: Report) -> Iterator[Finding]:
    strongest = max(antenna.level for antenna in report.antennas)
    for number, antenna in enumerate(report.antennas):
        if (level := decibels(antenna.level, strongest)) < _WEAK_DB:
            text = f"is {-level:.0f} dB under the best" if antenna.level else "is silent"
            yield Finding("weak antenna", f"antenna {number} {text}. Check its cable and gain")
            continue
        if antenna.clipped > _CLIPPED:
            text = f"{antenna.clipped:.1%} of antenna {number}'s samples are at a limit"
            yield Finding("clipping", f"{text}. Lower the gain")
        if (image := decibels(antenna.image)) > _IMAGE_DB and report.signal:
            text = f"antenna {number} has an image of {image:.0f} dB"
            yield Finding(
                "I/Q imbalance", f"{text}. Calibrate the receiver, or tune off the centre"
            )


def _interference(report: Report) -> Iterator[Finding]:
    for hertz, power in report.spurs:
        level = decibels(power, report.signal)
        if abs(report.tuner.in_channel(hertz)) < report.tuner.bandwidth / 2 and level > _SPUR_DB:
            strength = f" of {round(level):+d} dB" if report.signal > 0 else ""
            yield Finding(
                "interference", f"a narrowband signal{strength} at {hertz / 1e6:+.2f} MHz"
            )
    if report.coherence > 0.6 and report.fits and report.snr_db < -_SPUR_DB:
        text = "the antennas receive the same wideband signal between frames"
        yield Finding("interference", f"{text}, {report.snr_db:.0f} dB under them")


def _drift(report: Report) -> Iterator[Finding]:
    """Each antenna's phase against the strongest one's, as a line through each frame."""
    fits = [fit for fit in report.fits if len(fit.times) >= 6]
    levels = np.array([antenna.level for antenna in report.antennas])
    first = int(np.argmax(levels > levels.max() / 4))
    for number in range(len(levels)) if fits else ():
        slopes, variances = np.transpose([_phase_slope(fit, number, first) for fit in fits])
        mean = np.average(slopes, weights=1 / variances)
        scatter = np.average((slopes - mean) ** 2, weights=1 / variances) / max(len(fits) - 1, 1)
        doubt = math.sqrt(max(scatter, 1 / np.sum(1 / variances)))
        hertz = mean / (2 * np.pi) * report.tuner.bandwidth
        if abs(hertz) > _DRIFT_HZ and abs(mean) > 5 * doubt:
            text = f"antenna {number} runs {hertz:+,.0f} Hz from antenna {first}"
            yield Finding("antennas out of step", f"{text}. Give them one oscillator")


def _phase_slope(fit: Fit, antenna: int, reference: int) -> tuple[float, float]:
    """In radians a sample, and its variance."""
    phases = np.unwrap(np.angle(fit.gains[:, antenna] * fit.gains[:, reference].conj()))
    times, phases = fit.times - fit.times.mean(), phases - phases.mean()
    slope = times @ phases / (times @ times)
    return slope, np.sum((phases - slope * times) ** 2) / (len(times) - 2) / (times @ times) + TINY


def _gain_change(report: Report) -> Iterator[Finding]:
    changes = []
    for fit in report.fits:
        if len(fit.gains) >= 10:
            levels = decibels(np.mean(abs(fit.gains) ** 2, axis=1))
            medians = np.median(sliding_window_view(levels, 8), axis=1)
            chance = 3 * np.median(abs(levels[4:] - levels[:-4]))  # pilots repeat every 4 symbols
            changes.append(np.ptp(medians) if np.ptp(medians) > chance else 0.0)
    if changes and (change := np.median(changes)) > _GAIN_CHANGE_DB:
        text = f"the level moves by {change:.1f} dB within a frame"
        yield Finding("gain change", f"{text}. Turn the AGC off, unless the channel is fading")


def _in_error(report: Report) -> Iterator[Finding]:
    """What shows only in the difference between the frames and what was sent."""
    signal, error = report.by_subcarrier()
    worst = int(np.nanargmax(error))
    level = decibels(error[worst])
    # Distortion too is largest where the channel is, but not against the signal there.
    excess = min(decibels(e[worst], np.nanmedian(e)) for e in (error, error / (signal + TINY)))
    if excess > 12 and level > _SPUR_DB + 10:
        text = f"the error on subcarrier {SUBCARRIERS[worst]:+d} is {level:+.0f} dB"
        yield Finding("interference", f"{text}, far above the others'")
    if good := [fit for fit in report.fits if fit.frame.fcs_ok and len(fit.times) >= 4]:
        errors = np.array([fit.error_power / fit.signal_power for fit in good])
        causes = {
            "clipping": ([fit.compression for fit in good], "Back the transmitter off"),
            "I/Q imbalance": ([fit.image for fit in good], "Calibrate the transmitter"),
        }
        for fault, (shares, remedy) in causes.items():
            level = decibels(np.median(errors * shares))
            if np.median(shares) > 0.3 and level > _DISTORTION_DB:
                text = f"the frames were sent with an error of {level:.0f} dB from it"
                yield Finding(fault, f"{text}. {remedy}")


def _pulses(report: Report) -> Iterator[Finding]:
    errors = (np.nanmean(fit.error, axis=1) / fit.signal_power for fit in report.fits)
    hit = sum(len(e) >= 6 and e.max() > max(20 * np.median(e), 0.1) for e in errors)
    if 4 * hit >= len(report.fits):
        yield Finding("interference", f"pulses hit {hit} of {len(report.fits)} frames")


def _remainder(report: Report, is_explained: bool) -> Iterator[Finding]:
    """An error too large for the frames' rate, or far above the noise that is between them."""
    failed = [fit.frame for fit in report.fits if not fit.frame.fcs_ok]
    # Roughly what a rate needs in multipath, from 12 dB at 6 Mbit/s to 31 at 65 on one stream.
    needs = [10 + frame.mbps / frame.streams / 3 + 3 * (frame.streams - 1) for frame in failed]
    is_distorted = report.evm_db > _POOR_EVM_DB and report.snr_db > -report.evm_db + 6
    if -report.evm_db > (np.median(needs) if needs else 12) and not is_distorted:
        return
    if report.snr_db < -report.evm_db + 3:
        if report.coherence <= 0.6:
            text = f"the frames are only {report.snr_db:.0f} dB above it"
            yield Finding("noise", f"{text}. Raise the gain, or lower the MCS")
    elif is_explained:
        return
    elif math.isnan(report.noise):
        text = f"the EVM is {report.evm_db:.0f} dB, and no silence tells which it is"
        yield Finding("noise or distortion", text)
    else:
        text = f"the EVM of {report.evm_db:.0f} dB comes with the frames, and not from noise"
        yield Finding("distortion", f"{text}. Suspect the transmitter, phase noise or long delays")


def _absences(report: Report) -> Iterator[Finding]:
    frames, skipped = report.excerpt.decoded
    if skipped["too few antennas"] > len(report.excerpt.good):
        yield Finding("too few antennas", "the frames have more streams. Name a file for each")
    elif not len(report.bursts):
        yield Finding("no signal", "nothing stands out from the noise. Check frequency and gain")
    elif not frames and not report.excerpt.link_bursts:
        yield Finding("other signal", "the bursts are no 802.11a/n at any setting that was tried")
