"""The FFT of a SIMD vector of symbols at once, and the modulator that adds the cyclic prefix.

Inside a kernel, it needs no pass through memory before or after, as a library's would.
"""

import functools

import numpy as np

from gr_upif._accel import WIDTH, kernel, routine, simd_view
from gr_upif._types import Array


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
    """In place, on SIMD vectors (size, 2) of I and Q, by decimation in frequency."""
    half, step = table.shape[1], 1
    while half:
        for block in range(step):
            for k in range(half):
                cosine, sine = table[0, np.uint32(k * step)], table[1, np.uint32(k * step)]
                low = np.uint32(2 * half * block + k)
                high = np.uint32(low + half)
                i, q, other_i, other_q = (
                    parts[low, 0],
                    parts[low, 1],
                    parts[high, 0],
                    parts[high, 1],
                )
                parts[low, 0], parts[low, 1] = i + other_i, q + other_q
                i, q = i - other_i, q - other_q
                parts[high, 0], parts[high, 1] = i * cosine - q * sine, i * sine + q * cosine
        half, step = half // 2, 2 * step


def modulate(
    values: Array, gains: Array, subcarriers: Array, prefix: int, size: int, samples: Array
) -> None:
    """Fill `samples` (time, antennas) from values (subcarriers, symbols·antennas)."""
    flat = samples.reshape(-1).view(np.float32)
    _modulate(
        values.view(np.float32), gains, subcarriers, twiddles(size), _rows(prefix, size), flat
    )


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
    tiled, scale = np.empty((len(gains), 2, WIDTH + antennas), np.float32), len(gains) ** -0.5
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
