"""Every measurement of an excerpt."""

import math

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
    notched,
    occupied_band,
    runs,
    spectrogram,
    without_spurs,
)
from gr_upif.wifi import Frame

_MAX_FITS, _MIN_IDLE_BLOCKS, _MAX_SPURS = 200, 4, 5
_FAINTEST_SPUR = 1e-4  # against the signal


class Report:
    """Frequencies are in hertz from the recording's centre, and powers have 1 for full scale.

    Attributes:
        powers: Of the channel's blocks, without the spurs.
        bursts: Each one's (start, end) in seconds.
        signal: Without the noise and spurs, or 0 if there is no burst.
        spurs: Each one's frequency and power.
        noise: On a subcarrier, as the fits count it. NaN with no silence to measure it in.
        coherence: The most that two antennas' noise has in common, from 0 to 1.
    """

    def __init__(self, excerpt: Excerpt) -> None:
        self.excerpt, self.tuner = excerpt, excerpt.settings.tuner
        samples, rate, step = excerpt.samples, excerpt.recording.rate, excerpt.recording.step
        bandwidth, size = self.tuner.bandwidth, 2 ** round(math.log2(256 * step))
        segments = spectrogram(samples, size)
        spurs = _steady(find_spurs(segments, rate), samples, round(BLOCK * step))
        in_channel = [self.tuner.in_channel(hertz) / bandwidth for hertz, _ in spurs[:_MAX_SPURS]]
        self.powers = block_powers(notched(excerpt.channel, in_channel))
        busy, idle, data = _activity(self.powers, excerpt.frames)
        self.bursts = runs(busy) * BLOCK / bandwidth
        block_of_sample = (np.arange(len(samples)) / (step * BLOCK)).astype(int)
        masks = [np.r_[mask, False, False][block_of_sample] for mask in (busy, idle, data)]
        self.antennas = [Antenna(column, *masks) for column in samples.T]
        levels = [antenna.level - np.nan_to_num(antenna.noise) for antenna in self.antennas]
        self.signal = float(np.mean(levels)) if busy.any() else 0.0

        busy_segments, idle_segments = (spectrogram(samples, size, mask) for mask in masks[:2])
        self.busy_spectrum = (busy_segments if busy_segments.any() else segments).mean(axis=0)
        self.idle_spectrum = idle_segments.mean(axis=0)
        self.band = rate * occupied_band(without_spurs(self.busy_spectrum, 15))
        spurs = find_spurs(idle_segments, rate) or spurs  # where the bursts hide no weak one
        faintest = _FAINTEST_SPUR * self.signal
        self.spurs = [(hertz, power) for hertz, power in spurs if power > faintest][:_MAX_SPURS]

        channel = excerpt.channel - excerpt.channel.sum(axis=0, dtype=complex) / len(samples) * step
        self.noise, self.coherence = _noise(channel, idle)
        frames = excerpt.good if excerpt.link_bursts else excerpt.frames
        fits = (fit_frame(channel, frame) for frame in frames[:: len(frames) // _MAX_FITS + 1])
        self.fits = [fit for fit in fits if fit and _is_frame(fit)]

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


def _is_frame(fit: Fit) -> bool:
    """Noise now and then passes for a legacy header, but then has no pilots."""
    return fit.frame.fcs_ok or fit.frame.mcs is not None or fit.signal_power > fit.error_power / 2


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
