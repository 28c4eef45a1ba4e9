"""The recent part of an endless stream."""

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import Unrolled, kernel
from gr_upif._types import Array

MAX_ANTENNAS = 8

_LEAST_ROOM = 2**14

# In a sample as one word, adding one to an exponent carries only for NaN and infinity.
_EXPONENTS, _ONES, _CARRIES = (np.uint64(n << 32 | n) for n in (0xFF << 23, 1 << 23, 1 << 31))


class History:
    """Samples from position `first` up to `end`, as the start of `samples` (antennas, capacity).

    No sample is ever overwritten, so other threads may go on reading an array that has been left.
    """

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
        # Twice what is kept, so that moving it is rare.
        self.samples = np.empty((antennas, 2 * length + max(count, _LEAST_ROOM)), np.complex64)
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


def as_samples(chunk: ArrayLike, antennas: int | None = None) -> Array:
    """Complex samples as (time, antennas), which one antenna's may leave flat."""
    samples = np.asarray(chunk)
    if antennas and samples.shape in ((0,), (0, antennas)):
        return samples.reshape(0, antennas)
    if samples.dtype.kind != "c":
        raise ValueError(f"samples must be complex, not {samples.dtype}: pair I and Q as I + 1j*Q")
    shape, samples = samples.shape, samples[:, None] if samples.ndim == 1 else samples
    allowed = range(1, MAX_ANTENNAS + 1) if antennas is None else [antennas]
    if samples.ndim != 2 or samples.shape[1] not in allowed:
        wanted = antennas or f"1 to {MAX_ANTENNAS} antennas"
        raise ValueError(f"samples must have shape (time, {wanted}), not {shape}")
    return samples
