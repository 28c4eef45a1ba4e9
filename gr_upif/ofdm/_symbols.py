"""Values on tones to OFDM symbols. Tones are numbered from −32 to 31, and time is in samples."""

import math

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from gr_upif._types import Array

SAMPLE_RATE = 20e6
SIZE = 64  # samples in a symbol without its guard, and tones in the band
GUARD = 16


def delay_factors(tones: Array, delays: ArrayLike) -> Array:
    """What each delay multiplies each tone by, as (tones, delays)."""
    return np.exp(np.multiply.outer(tones * (-2j * np.pi / SIZE), delays)).astype(np.complex64)


def to_periods(values: Array, tones: Array) -> Array:
    """Values (tones, symbols, antennas) as (symbols, SIZE, antennas) of the same mean power."""
    spectrum = np.zeros((SIZE, *values.shape[1:]), np.complex64)
    spectrum[tones] = values * np.float32(1 / math.sqrt(len(tones)))
    periods: Array = scipy.fft.ifft(spectrum, axis=0, norm="forward", overwrite_x=True)
    return periods.transpose(1, 0, 2)


def to_samples(values: Array, tones: Array, guard: int = GUARD) -> Array:
    """Values (tones, symbols, antennas) as samples (time, antennas), each symbol after its guard.

    >>> to_samples(np.ones((1, 2, 1)), np.array([16]), guard=2)[:4, 0].round().imag.tolist()
    [0.0, -1.0, 0.0, 1.0]
    """
    periods = to_periods(values, tones)
    symbols = np.empty((len(periods), guard + SIZE, periods.shape[2]), np.complex64)
    symbols[:, guard:] = periods
    symbols[:, :guard] = symbols[:, SIZE:]
    # Each join is the mean of the two symbols that meet there, which narrows the spectrum.
    symbols[1:, 0] = (symbols[1:, 0] + symbols[:-1, guard]) / 2
    return symbols.reshape(-1, periods.shape[2])
