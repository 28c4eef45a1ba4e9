"""An OFDM symbol's subcarriers, which count from the centre, and its FFT. Time is in samples."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from gr_upif._accel import WIDTH, kernel, routine, simd_view
from gr_upif._types import Array

SAMPLE_RATE = 20e6  # of 802.11, and the default elsewhere


@dataclass(frozen=True, eq=False)
class ResourceGrid:
    """The shape of OFDM symbols. Tables are cached for each grid, so make it once.

    >>> grid = ResourceGrid(64, 2, 20e6, data=np.array([16]), pilots=np.array([], int))
    >>> grid.modulate(np.ones((1, 2, 1)))[:4, 0].round().imag.tolist()
    [0.0, -1.0, 0.0, 1.0]
    """

    fft_size: int  # a power of two, from 64 up
    cyclic_prefix: int
    sample_rate: float
    data: Array
    pilots: Array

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
        given = (
            np.require(values, np.complex64, ["C", "A", "W"]).reshape(count, -1).view(np.float32)
        )
        tables = twiddles(self.fft_size), _rows(self.cyclic_prefix, self.fft_size)
        _modulate(given, gains, self.subcarriers, *tables, samples.reshape(-1).view(np.float32))
        return samples


@functools.cache
def twiddles(size: int) -> Array:
    """Cosines and sines (2, size / 2), for `transform`."""
    angles = -2 * np.pi * np.arange(size // 2) / size
    return np.array([np.cos(angles), np.sin(angles)], np.float32)


def rows_of(subcarriers: Array, size: int) -> Array:
    """Where `transform` leaves each subcarrier: at its number with the bits reversed."""
    bits = size.bit_length() - 1
    return np.array([int(f"{k % size:0{bits}b}"[::-1], 2) for k in subcarriers.tolist()])


@routine
def transform(parts: Array, table: Array) -> None:
    """In place, on SIMD vectors (size, 2) of I and Q, by decimation in frequency.

    Inside a kernel, it needs no pass through memory before or after, as a library's would.
    """
    half, step = table.shape[1], 1
    while half:
        for block in range(step):
            for k in range(half):
                cosine, sine = table[0, np.uint32(k * step)], table[1, np.uint32(k * step)]
                low = np.uint32(2 * half * block + k)
                high = np.uint32(low + half)
                i, q = parts[low, 0], parts[low, 1]
                other_i, other_q = parts[high, 0], parts[high, 1]
                parts[low, 0], parts[low, 1] = i + other_i, q + other_q
                i, q = i - other_i, q - other_q
                parts[high, 0], parts[high, 1] = i * cosine - q * sine, i * sine + q * cosine
        half, step = half // 2, 2 * step


@functools.lru_cache(64)
def _rows(prefix: int, size: int) -> Array:
    """Where each sample of a symbol lies: the inverse FFT is the FFT with time reversed."""
    return rows_of(-np.arange(-prefix, size), size)


@kernel
def _modulate(
    values: Array, gains: Array, subcarriers: Array, table: Array, rows: Array, flat: Array
) -> None:
    """Each symbol of each antenna takes one lane of the FFT."""
    size, antennas, windows = 2 * table.shape[1], gains.shape[1], values.shape[1] // 2
    lanes, stride = np.empty((size, 2, WIDTH), np.float32), np.uint64(2 * antennas)
    tiled, scale = (
        np.empty((len(gains), 2, WIDTH + antennas), np.float32),
        1 / math.sqrt(len(gains)),
    )
    for k in range(len(gains)):
        for a in range(antennas):
            gain = gains[k, a] * scale
            for n in range(a, WIDTH + antennas, antennas):
                tiled[k, 0, n], tiled[k, 1, n] = gain.real, gain.imag
    for first in range(0, windows, WIDTH):
        count, lanes[:] = min(WIDTH, windows - first), 0
        for k in range(len(gains)):
            given, row = values[k, 2 * first :], lanes[subcarriers[k] & (size - 1)]
            cosines, sines = tiled[k, 0, first % antennas :], tiled[k, 1, first % antennas :]
            for n in range(count):
                i, q = given[2 * n], given[2 * n + 1]
                row[0, n], row[1, n] = i * cosines[n] - q * sines[n], i * sines[n] + q * cosines[n]
        transform(simd_view(lanes)[:, :, 0], table)
        for n in range(count):
            symbol, a = divmod(first + n, antennas)
            at = np.uint64(2 * (symbol * len(rows) * antennas + a))
            for row_at in rows:
                flat[at] = lanes[np.uint64(row_at), 0, n]
                flat[at + np.uint64(1)] = lanes[np.uint64(row_at), 1, n]
                at += stride
    # Each join is the mean of the symbols that meet there, which narrows the spectrum.
    length = 2 * antennas * len(rows)
    for join in range(length, len(flat), length):
        for at_join in range(join, join + 2 * antennas * (len(rows) > size)):
            flat[at_join] = (flat[at_join] + flat[at_join - 2 * antennas * size]) * np.float32(0.5)
