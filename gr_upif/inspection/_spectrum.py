"""Spectra, with frequencies in cycles a sample from −1/2 up."""

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter

from gr_upif._types import Array
from gr_upif.inspection._levels import runs

_MAX_SEGMENTS = 2048
_NOTCH = 0.06  # wide enough for Bluetooth
_SPUR_RATIO = 10.0  # of a bin to its neighbours


def frequencies(size: int) -> Array:
    return np.fft.fftshift(np.fft.fftfreq(size))


def spectrogram(samples: Array, size: int, starts: Array | None = None) -> Array:
    """Powers (segments, size) less DC, over all antennas. A segment's add up to its power."""
    starts = np.arange(0, len(samples) - size + 1, size // 2) if starts is None else starts
    starts = starts[starts <= len(samples) - size]
    starts = starts[:: len(starts) // _MAX_SEGMENTS + 1]
    starts = np.array(
        [start for start in starts if samples[start : start + size].any()]
    )  # no padding
    if not len(starts):
        return np.zeros((1, size))
    window, powers = np.hanning(size + 1)[:-1], np.zeros((len(starts), size))
    for column in samples.T:
        segments = column[starts[:, None] + np.arange(size)] - column.mean(dtype=complex)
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


def occupied_band(spectrum: Array) -> tuple[float, float]:
    """The edges of 99% of the power."""
    shares = np.cumsum(spectrum)
    low, high = frequencies(len(spectrum))[
        np.searchsorted(shares, shares[-1] * np.r_[5, 995] / 1e3)
    ]
    return float(low), float(high)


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
