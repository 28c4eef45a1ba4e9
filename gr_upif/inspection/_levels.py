"""What the samples' power shows, with or without a frame: bursts, levels and spectra.

Frequencies are in cycles a sample, from −1/2 up.
"""

import math
from typing import Any

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter

from gr_upif._types import Array

TINY = 1e-30  # keeps a ratio to silence finite
BLOCK = 64  # samples of the channel
_ABOVE_NOISE, _CLEAR = 5.0, 30.0
_MAX_SEGMENTS = 2048
_NOTCH = 0.06  # wide enough for Bluetooth
_SPUR_RATIO = 10.0  # of a bin to its neighbours


def decibels(power: Any, reference: Any = 1.0) -> Any:
    return 10 * np.log10(np.maximum(power, TINY) / np.maximum(reference, TINY))


def block_powers(samples: Array, size: int = BLOCK) -> Array:
    """The power of each whole block, less its DC, as a mean over the antennas."""
    blocks = samples[: len(samples) // size * size].reshape(-1, size, samples.shape[1])
    centred = (blocks - blocks.mean(axis=1, keepdims=True)).view(blocks.real.dtype)
    return np.asarray(np.einsum("bta,bta->b", centred, centred) / (size * samples.shape[1]), float)


def loud_blocks(powers: Array) -> Array:
    """Those well above the noise, which is the lowest common level that lies far under the peak.

    A radio that is settling, or padding, may be quieter still. Failing that it is the lowest level.
    """
    live = np.sort(powers[powers > 0])
    if not len(live):
        return powers > 0
    common, lowest = live[len(live) // 20], live[min(2, len(live) - 1)]
    last_resort = lowest if len(live) == len(powers) else 0.0
    floor = next((f for f in (common, lowest) if live[-1] > _CLEAR * f), last_resort)
    return np.asarray(powers > _ABOVE_NOISE * floor)


def runs(mask: Array) -> Array:
    """The (start, end) of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


class Antenna:
    """Powers, with 1 for full scale.

    Attributes:
        level: While there is signal, less DC.
        noise: While there is none, or NaN if there always is.
        clipped: The share of the signal's samples that lie on a limit.
        image: I/Q imbalance's, against the signal; 0 unless it stands out from chance.
    """

    def __init__(self, samples: Array, is_busy: Array, is_idle: Array, is_data: Array) -> None:
        busy = samples[is_busy] if is_busy.any() else samples
        dc = (samples[is_idle] if is_idle.any() else samples).mean(dtype=complex)
        self.level = float(np.mean(abs(busy - dc) ** 2, dtype=float))
        self.noise = float(samples[is_idle].var()) if is_idle.any() else math.nan
        self.peak, self.dc = float(abs(samples).max()) ** 2, abs(dc) ** 2
        # An ADC limits I and Q, and an amplifier the envelope.
        limited = abs(busy), busy.real, -busy.real, busy.imag, -busy.imag
        self.clipped = float(np.mean(np.any([_at_limit(values) for values in limited], axis=0)))
        # A preamble is the same each time, so only data can show that I and Q differ.
        self.image = _image(samples[is_data].astype(complex) - dc)


def _at_limit(values: Array) -> Array:
    """Those at the largest value, if they outnumber those just under it, as in no natural tail."""
    top = values.max()
    is_top = values >= 0.999 * top
    under = values[~is_top]
    if top <= 0 or not len(under) or is_top.sum() < 8:
        return np.zeros(len(values), bool)
    return np.asarray(is_top & (is_top.sum() > 2 * np.sum(under >= min(0.97 * top, under.max()))))


def _image(signal: Array) -> float:
    """OFDM is circular, so E[x²] is 0. Adding a·x* makes it 2a/(1 + |a|²) of the power."""
    powers = abs(signal) ** 2
    ratio = min(abs(np.sum(signal**2)) / (powers.sum() + TINY), 1.0)
    chance = math.sqrt(2 * np.sum(powers**2)) / (powers.sum() + TINY)
    return float(ratio / (1 + math.sqrt(1 - ratio**2))) ** 2 if ratio > 4 * chance else 0.0


def frequencies(size: int) -> Array:
    return np.fft.fftshift(np.fft.fftfreq(size))


def spectrogram(samples: Array, size: int, during: Array | None = None) -> Array:
    """Powers (segments, size) less DC, over all antennas. A segment's add up to its power.

    Segments lie where `during` is true, and padding has none. Failing any, there is one of zeros.
    """
    spans = [(0, len(samples))] if during is None else runs(during).tolist()
    starts = [at for start, end in spans for at in range(start, end - size + 1, size // 2)]
    starts = starts[:: len(starts) // _MAX_SEGMENTS + 1]
    if not (starts := [at for at in starts if samples[at : at + size].any()]):
        return np.zeros((1, size))
    window, powers = np.hanning(size + 1)[:-1], np.zeros((len(starts), size))
    for column in samples.T:
        segments = column[np.add.outer(starts, np.arange(size))] - column.mean(dtype=complex)
        powers += abs(np.fft.fft(segments * window)) ** 2
    return np.asarray(np.fft.fftshift(powers, 1) / (size * window @ window * samples.shape[1]))


def without_spurs(spectrum: Array, bins: int) -> Array:
    return np.asarray(median_filter(spectrum, bins | 1, mode="wrap"))


def notched(samples: Array, places: list[float]) -> Array:
    """Without what lies near those frequencies. The notches are smooth, so as not to ring."""
    if not len(samples) or not (places := [place for place in places if abs(place) < 0.55]):
        return samples
    size = scipy.fft.next_fast_len(len(samples))
    spectrum = scipy.fft.fft(samples, size, axis=0)
    for place in places:
        distance = (np.fft.fftfreq(size) - place + 0.5) % 1 - 0.5
        spectrum *= 1 - np.exp(-((distance[:, None] / _NOTCH) ** 4))
    return np.asarray(scipy.fft.ifft(spectrum, axis=0)[: len(samples)])


def occupied_band(spectrum: Array) -> Array:
    """The edges of 99% of the power."""
    shares = np.cumsum(spectrum)
    edges = np.searchsorted(shares, shares[-1] * np.r_[5, 995] / 1e3)
    return np.asarray(frequencies(len(spectrum))[edges])


def find_spurs(segments: Array, rate: float) -> list[tuple[float, float]]:
    """The hertz and power of each narrow signal that is there most of the time."""
    if len(segments) < 16:
        return []
    steady = np.percentile(segments, 25, axis=0)
    around = without_spurs(steady, 64)
    spurs, places = [], rate * frequencies(len(steady))
    for start, end in runs(steady > _SPUR_RATIO * around + steady.max() * 1e-7):
        # A modulated signal moves between the bins, but their sum holds still.
        power = np.percentile(segments[:, start:end].sum(axis=1), 25)
        spurs.append((float(np.average(places[start:end], weights=steady[start:end])), power))
    return sorted(spurs, key=lambda spur: -spur[1])
