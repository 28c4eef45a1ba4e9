"""Which subcarriers an OFDM symbol has. They count from the centre, and time is in samples."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from gr_upif._settings import one_of, real_number, whole_number
from gr_upif._types import Array
from gr_upif.ofdm._fourier import modulate

SAMPLE_RATE = 20e6  # of 802.11, and the default elsewhere
FFT_SIZES = (64, 128, 256, 512, 1024)


@dataclass(frozen=True, eq=False)
class ResourceGrid:
    """The shape of OFDM symbols. Tables are cached for each grid, so make it once.

    >>> grid = ResourceGrid(64, 2, 20e6, data=np.array([16]), pilots=np.array([], int))
    >>> grid.modulate(np.ones((1, 2, 1)))[:4, 0].round().imag.tolist()
    [0.0, -1.0, 0.0, 1.0]
    """

    fft_size: int
    cyclic_prefix: int
    sample_rate: float
    data: Array
    pilots: Array

    def __post_init__(self) -> None:
        one_of("fft_size", self.fft_size, FFT_SIZES)
        whole_number("cyclic_prefix", self.cyclic_prefix, 0, self.fft_size)
        real_number("sample_rate", self.sample_rate, 1, math.inf)
        used, half = self.subcarriers, self.fft_size // 2
        if len(set(used.tolist())) < len(used) or not -half <= used.min() <= used.max() < half:
            raise ValueError(f"subcarriers must differ, and lie from {-half} to {half - 1}")

    @functools.cached_property
    def subcarriers(self) -> Array:
        """The data subcarriers, then the pilots: the order of every array's rows."""
        return np.concatenate([self.data, self.pilots]).astype(np.int64)

    @property
    def symbol_length(self) -> int:
        return self.cyclic_prefix + self.fft_size

    def times(self, first: int, count: int) -> Array:
        """Where the prefix of each of `count` symbols ends, if the first starts at `first`."""
        return first + self.cyclic_prefix + self.symbol_length * np.arange(count)

    def delay_factors(self, delays: ArrayLike) -> Array:
        """What each delay multiplies each subcarrier by, as (subcarriers, delays)."""
        turns = self.subcarriers * (-2j * np.pi / self.fft_size)
        return np.exp(np.multiply.outer(turns, delays)).astype(np.complex64)

    def periods(self, values: Array) -> Array:
        """Values (subcarriers, symbols, antennas) as (symbols, fft_size, antennas), for tables."""
        spectrum = np.zeros((self.fft_size, *values.shape[1:]), np.complex64)
        spectrum[self.subcarriers] = values * np.float32(1 / math.sqrt(len(values)))
        periods: Array = scipy.fft.ifft(spectrum, axis=0, norm="forward", overwrite_x=True)
        return periods.transpose(1, 0, 2)

    def modulate(self, values: Array, gains: Array | None = None) -> Array:
        """Values (subcarriers, symbols, antennas) as samples (time, antennas), as strong.

        Complex64 `gains` (subcarriers, antennas), such as cyclic delays, multiply every symbol.
        """
        count, symbols, antennas = values.shape
        samples = np.empty((symbols * self.symbol_length, antennas), np.complex64)
        gains = np.ones((count, antennas), np.complex64) if gains is None else gains
        is_plain = values.dtype == np.complex64 and values.flags.carray
        given = (values if is_plain else np.array(values, np.complex64, order="C")).reshape(
            count, -1
        )
        modulate(given, gains, self.subcarriers, self.cyclic_prefix, self.fft_size, samples)
        return samples
