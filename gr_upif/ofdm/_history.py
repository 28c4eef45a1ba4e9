"""The recent part of an endless stream."""

import numpy as np

from gr_upif._accel import Unrolled, kernel
from gr_upif._types import Array

# In a sample as one word, adding one to an exponent carries only for NaN and infinity.
_EXPONENTS, _ONES, _CARRIES = (np.uint64(n << 32 | n) for n in (0xFF << 23, 1 << 23, 1 << 31))


class History:
    """Samples from position `first` up to `end`, as the start of `samples` (antennas, capacity)."""

    def __init__(self, antennas: int, first: int) -> None:
        self.samples = np.zeros((antennas, 0), np.complex64)
        self.first = self.end = first

    def append(self, chunk: Array, keep_from: int) -> None:
        """Add samples (time, antennas), and perhaps forget those before `keep_from`.

        NaN and infinity become silence, so that they spread no further.
        """
        if self.end + len(chunk) - self.first > self.samples.shape[1]:
            self._make_room(len(chunk), max(keep_from, self.first))
        if chunk.dtype != np.complex64 or not chunk.flags.carray:
            with np.errstate(over="ignore"):
                chunk = np.array(chunk, np.complex64, order="C")
        words, samples = chunk.ravel().view(np.uint64), self.samples.view(np.uint64)
        _copy_finite(words, samples, self.end - self.first, (0,) * len(samples))
        self.end += len(chunk)

    def _make_room(self, count: int, keep_from: int) -> None:
        kept = self.samples[:, keep_from - self.first : self.end - self.first]
        antennas, length = kept.shape
        if 2 * length + count > self.samples.shape[1]:  # so that moving them is rare
            self.samples = np.zeros((antennas, 2 * (2 * length + count)), np.complex64)
        self.samples[:, :length] = kept
        self.first = keep_from


@kernel
def _copy_finite(words: Array, samples: Array, at: int, unrolled: Unrolled) -> None:
    antennas = len(unrolled)
    for n in range(len(words) // antennas):
        for antenna in range(antennas):
            word = words[np.uint64(n * antennas + antenna)]
            is_wild = (word & _EXPONENTS) + _ONES & _CARRIES
            samples[antenna, np.uint64(at + n)] = np.uint64(0) if is_wild else word
