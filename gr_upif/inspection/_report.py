"""Every measurement of an excerpt."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation

from gr_upif._types import Array
from gr_upif.inspection._excerpt import Excerpt
from gr_upif.inspection._frame_fit import SUBCARRIERS, Fit, fit_frame
from gr_upif.inspection._levels import (
    BLOCK,
    TINY,
    Antenna,
    block_powers,
    decibels,
    find_spurs,
    loud_blocks,
    measure_antenna,
    notched,
    occupied_band,
    runs,
    spectrogram,
    without_spurs,
)
from gr_upif.wifi import Frame

_MAX_FITS, _MIN_IDLE_BLOCKS, _MAX_SPURS = 200, 4, 5
_FAINTEST_SPUR = 1e-4  # against the signal


@dataclass(frozen=True)
class Report:
    """Frequencies are in hertz from the recording's centre, and powers have 1 for full scale."""

    excerpt: Excerpt
    antennas: list[Antenna]
    powers: Array  # of the channel's blocks, without the spurs
    bursts: Array  # (start, end) in seconds
    busy_spectrum: Array
    idle_spectrum: Array | None
    band: tuple[float, float]
    spurs: list[tuple[float, float]]  # frequency and power
    signal: float  # without the noise and spurs, or 0 if there is no burst
    noise: float  # on a subcarrier, as the fits count it; NaN with no silence to measure it in
    coherence: float  # the most that two antennas' noise has in common, from 0 to 1
    fits: list[Fit]

    @property
    def evm_db(self) -> float:
        """The median frame's error at the antennas."""
        return float(np.median([decibels(f.error_power, f.signal_power) for f in self.fits]))

    @property
    def snr_db(self) -> float:
        """The median frame's, on a subcarrier, against the noise between frames."""
        return float(np.median([decibels(fit.signal_power, self.noise) for fit in self.fits]))

    def by_subcarrier(self) -> tuple[Array, Array]:
        """The signal and error of the good frames together, or else of the bad ones' pilots."""
        fits = [fit for fit in self.fits if fit.frame.fcs_ok] or self.fits
        signal = np.array([fit.signal / fit.signal_power for fit in fits])
        error = np.array([fit.error.mean(axis=0) / fit.signal_power for fit in fits])
        weights = np.array([len(fit.error) for fit in fits])
        return _mean(signal, weights), _mean(error, weights)

    def by_symbol(self) -> Array:
        """The error against the signal, in each data symbol of all frames together."""
        errors = np.full((len(self.fits), max(len(fit.error) for fit in self.fits)), np.nan)
        for row, fit in zip(errors, self.fits, strict=True):
            row[: len(fit.error)] = np.nanmean(fit.error, axis=1) / fit.signal_power
        return _mean(errors, np.ones(len(errors)))


def measure(excerpt: Excerpt) -> Report:
    samples, rate, step = excerpt.samples, excerpt.recording.rate, excerpt.recording.step
    tuner, size = excerpt.settings.tuner, 2 ** round(math.log2(256 * step))
    segments = spectrogram(samples, size)
    spurs = _steady(find_spurs(segments, rate), samples, round(BLOCK * step))
    in_channel = [tuner.in_channel(hertz) / tuner.bandwidth for hertz, _ in spurs[:_MAX_SPURS]]
    powers = block_powers(notched(excerpt.channel, in_channel))
    busy, idle, data = _activity(powers, excerpt.frames)
    block_of_sample = (np.arange(len(samples)) / (step * BLOCK)).astype(int)
    masks = [np.r_[mask, False, False][block_of_sample] for mask in (busy, idle, data)]
    is_busy, is_idle, _ = masks
    antennas = [measure_antenna(column, *masks) for column in samples.T]

    busy_segments, idle_segments = (_during(samples, mask, size) for mask in (is_busy, is_idle))
    busy_spectrum = (segments if busy_segments is None else busy_segments).mean(axis=0)
    if idle_segments is not None:  # where the bursts hide no weak one
        spurs = find_spurs(idle_segments, rate) or spurs
    low, high = occupied_band(without_spurs(busy_spectrum, 15))
    signal = np.mean([a.level - np.nan_to_num(a.noise) for a in antennas]) if busy.any() else 0.0
    spurs = [(hertz, power) for hertz, power in spurs if power > _FAINTEST_SPUR * signal]

    frames = excerpt.good if excerpt.link_bursts else excerpt.frames
    frames = frames[:: len(frames) // _MAX_FITS + 1]
    channel = excerpt.channel - excerpt.channel.sum(axis=0, dtype=complex) / len(samples) * step
    fits = [fit for frame in frames if (fit := fit_frame(channel, frame))]
    return Report(
        excerpt,
        antennas,
        powers,
        runs(busy) * BLOCK / tuner.bandwidth,
        busy_spectrum,
        None if idle_segments is None else idle_segments.mean(axis=0),
        (low * rate, high * rate),
        spurs[:_MAX_SPURS],
        float(signal),
        *_noise(channel, idle),
        # Noise now and then passes for a legacy header, but then has no pilots.
        [fit for fit in fits if fit.frame.fcs_ok or fit.frame.mcs is not None or _has_pilots(fit)],
    )


def _steady(
    spurs: list[tuple[float, float]], samples: Array, size: int
) -> list[tuple[float, float]]:
    """Frames have narrow peaks too, but a moment that is quieter than a peak disproves it."""
    if not spurs:
        return spurs
    powers = np.mean(abs(samples[: len(samples) // size * size]) ** 2, axis=1)
    powers = powers.reshape(-1, size).mean(axis=1)
    quiet = np.percentile(powers[powers > 0], 1)
    return [(hertz, power) for hertz, power in spurs if power < 2 * quiet]


def _activity(powers: Array, frames: list[Frame]) -> tuple[Array, Array, Array]:
    """The blocks with signal, those with none, and those of the first that hold no preamble."""
    busy, is_preamble = loud_blocks(powers), np.zeros(len(powers), bool)
    for frame in frames:
        first = max(frame.start, 0) // BLOCK
        busy[first : -(-frame.end // BLOCK)] = True
        is_preamble[first : (frame.start + (400 if frame.mcs is None else 960)) // BLOCK + 1] = True
    idle = ~binary_dilation(busy) if len(busy) else busy
    if (idle & (powers > 0)).sum() >= _MIN_IDLE_BLOCKS:
        idle &= powers > 0  # the rest is padding
    return busy, idle & (idle.sum() >= _MIN_IDLE_BLOCKS), busy & ~is_preamble


def _has_pilots(fit: Fit) -> bool:
    return fit.signal_power > fit.error_power / 2


def _during(samples: Array, mask: Array, size: int) -> Array | None:
    starts = [np.arange(start, end - size + 1, size // 2) for start, end in runs(mask)]
    if not any(map(len, starts)):
        return None
    return spectrogram(samples, size, np.concatenate(starts))


def _noise(channel: Array, idle: Array) -> tuple[float, float]:
    """Its power and coherence on the median subcarrier, which no spur moves."""
    if not idle.any():
        return math.nan, 0.0
    blocks = channel[: len(idle) * BLOCK].reshape(len(idle), BLOCK, -1)[idle][:4096]
    window = np.hanning(BLOCK + 1)[:-1, None] * (3 / 8 * BLOCK) ** -0.5
    values = np.fft.fft(blocks * window, axis=1)[:, SUBCARRIERS[abs(SUBCARRIERS) <= 26]]
    covariance = np.einsum("bka,bkc->kac", values, values.conj()) / len(values)
    powers = np.einsum("kaa->ka", covariance).real
    common = abs(covariance) ** 2 / (powers[:, :, None] * powers[:, None] + TINY**2)
    coherence = np.triu(np.median(common, axis=0), 1).max() if len(values) >= 16 else 0.0
    return float(np.median(powers.mean(axis=1))), float(coherence)


def _mean(rows: Array, weights: Array) -> Array:
    """Over the rows, without their NaNs."""
    with np.errstate(invalid="ignore"):
        return np.asarray(weights @ np.nan_to_num(rows) / (weights @ np.isfinite(rows)))
