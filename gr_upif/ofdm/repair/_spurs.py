"""Steady carriers, which are subtracted in time: after the FFT they leak into every subcarrier."""

import numpy as np
import scipy.fft

from gr_upif._types import Array
from gr_upif.ofdm._preamble import LONG_PERIOD

_MOST_SPURS = 6
_BANDS = 64  # in each of which the spectrum's floor is measured
_PROMINENCE = 20.0  # of a spur over that floor's median
_WEAKEST = 1e-4  # of the burst's power
_STEADY = 2048  # samples over which a spur is taken to keep its amplitude and phase


def cancel_spurs(samples: Array) -> Array | None:
    """In place, on samples (antennas, time) of about unit power.

    Each fit also takes a little of the signal. Returns that error over the signal's power, on
    each subcarrier at the LTF's spacing, or None if there is no spur.
    """
    samples -= samples.mean(axis=1, keepdims=True)
    errors = None
    for _ in range(_MOST_SPURS):
        if (frequency := _strongest_spur(samples)) is None:
            break
        _subtract(samples, frequency)
        spread = np.square(abs(np.fft.fft(_carrier(frequency, LONG_PERIOD)))) / LONG_PERIOD
        errors = spread * (2 / min(samples.shape[1], _STEADY)) + (0 if errors is None else errors)
    return errors


def _strongest_spur(samples: Array) -> float | None:
    """Its frequency, in radians a sample."""
    length = samples.shape[1]
    size = _BANDS * scipy.fft.next_fast_len(2 * length // _BANDS + 1)
    spectrum = np.square(abs(scipy.fft.fft(samples, size))).sum(axis=0)
    bands = spectrum.reshape(_BANDS, -1)
    middle = bands.shape[1] // 2
    floors = np.partition(bands, middle)[:, middle]
    floors = np.maximum(floors, np.maximum(np.roll(floors, 1), np.roll(floors, -1)))
    least = np.maximum(_PROMINENCE * floors, _WEAKEST * length**2)
    peaks = bands * (bands > least[:, None])
    return 2 * np.pi * int(peaks.argmax()) / size if peaks.any() else None


def _subtract(samples: Array, frequency: float) -> None:
    length = samples.shape[1]
    time, half = np.arange(length), length // 2
    for _ in range(2):  # the turn between the halves refines the frequency
        carrier = _carrier(frequency, length).conj()
        early, late = (
            samples[:, part] @ carrier[part] for part in (np.s_[:half], np.s_[half : 2 * half])
        )
        frequency += float(np.angle(np.vdot(early, late))) / half
    carrier = _carrier(frequency, length)
    edges = np.linspace(0, length, max(length // _STEADY, 1) + 1).astype(int)
    means = np.add.reduceat(samples * carrier.conj(), edges[:-1], axis=1) / np.diff(edges)
    for row, amplitudes in zip(samples, means, strict=True):
        row -= np.interp(time, (edges[:-1] + edges[1:]) / 2, amplitudes) * carrier


def _carrier(frequency: float, length: int) -> Array:
    """exp(j·frequency·time), as products of two short tables."""
    coarse = np.exp(1j * frequency * np.arange(0, length, _BANDS))
    return np.outer(coarse, np.exp(1j * frequency * np.arange(_BANDS))).ravel()[:length]
