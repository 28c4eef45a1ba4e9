"""The FFT of a SIMD vector of symbols at once.

Inside a kernel, it needs no pass through memory before or after, as a library's would.
"""

import functools

import numpy as np

from gr_upif._accel import routine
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
