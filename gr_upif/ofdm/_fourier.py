"""The Fourier transform of a pack of symbols at once.

A burst has few symbols, and a library's call would cost several times the transform itself.
"""

import numpy as np

from gr_upif._accel import routine
from gr_upif._types import Array
from gr_upif.ofdm._symbols import SIZE

# The row in which `transform` leaves each tone: its number with the bits reversed.
ROWS = np.array([int(f"{tone:06b}"[::-1], 2) for tone in range(SIZE)])

_ANGLES = -2 * np.pi * np.arange(SIZE // 2) / SIZE
_COSINES, _SINES = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)


@routine
def transform(parts: Array) -> None:
    """In place, on packs (SIZE, 2) of I and Q, by decimation in frequency."""
    half, step = SIZE // 2, 1
    while half:
        for k in range(half):
            cosine, sine = _COSINES[k * step], _SINES[k * step]
            for block in range(step):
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
