"""The codebooks that both ends of a link hold. Two radios must agree, so nothing here may change.

Integer forcing fails when the precoder maps a short integer vector z close to the channel's
weakest direction. Entries should not fail together, so their images U·z should lie far apart.
The first entry is the identity's first columns. Each later one is that of a pool of random
matrices which adds least to Σ cos¹⁶∠(U·z, U′·z′)/(‖z‖²·‖z′‖²), over earlier entries U′.
"""

import functools
import hashlib
import itertools

import numpy as np

from gr_upif._settings import Link, whole_number
from gr_upif._types import Array

MAX_BITS = 8
_MOST_STREAMS_FOR_PAIRS = 4
# Far above rounding error, so that every processor takes the same matrix.
_TIE = 1e-9


def codebook(bits: int, tx: int, streams: int | None = None) -> Array:
    """The 2^bits matrices (tx, streams) of the precoder "codebook-B", the same in every release.

    Each has orthonormal columns, and a smaller codebook is the start of a larger one.

    >>> codebook(2, tx=4, streams=2).shape
    (4, 4, 2)
    """
    size, link = 2 ** whole_number("bits", bits, 1, MAX_BITS), Link(tx, tx, streams=streams)
    return _designed(size, link.tx, link.streams).copy()


@functools.lru_cache(64)
def _designed(size: int, tx: int, streams: int) -> Array:
    pool, vectors = _pool(4096 if streams <= 2 else 1024, tx, streams), _short_vectors(streams)
    lengths = (np.abs(vectors) ** 2).sum(axis=0)
    directions, weights = vectors / np.sqrt(lengths), 1 / np.outer(lengths, lengths).ravel()
    images = (pool @ directions).swapaxes(1, 2).reshape(-1, tx)
    entries, crowding = [np.eye(tx, streams, dtype=np.complex128)], np.zeros(len(pool))
    while len(entries) < size:
        overlaps = (images @ (entries[-1] @ directions).conj()).reshape(len(pool), -1)
        powers = overlaps.real**2 + overlaps.imag**2
        crowding += np.square(np.square(np.square(powers))) @ weights
        best = (crowding <= crowding.min() * (1 + _TIE)).argmax()
        entries.append(pool[best])
        crowding[best] = np.inf
    return np.array(entries)


def _short_vectors(n: int) -> Array:
    """As columns: the Gaussian integer vectors of squared length 1 or 2, up to a factor."""
    units = np.eye(n, dtype=np.complex128)
    pairs = itertools.combinations(units, 2) if n <= _MOST_STREAMS_FOR_PAIRS else ()
    return np.array([*units, *(a + 1j**k * b for a, b in pairs for k in range(4))]).T


def _pool(count: int, tx: int, streams: int) -> Array:
    """Uniformly drawn matrices. The bits come from a hash, since NumPy's generators may change."""
    data = hashlib.shake_256(f"gr-upif codebook {tx} {streams}".encode())
    words = np.frombuffer(data.digest(8 * count * tx * streams), "<u4")
    uniform = ((words + 0.5) / 2**32).reshape(2, count, tx, streams)
    pool = np.sqrt(-np.log(uniform[0])) * np.exp(2j * np.pi * uniform[1])
    for j in range(streams):  # Gram and Schmidt, since libraries differ in the signs of a QR
        column, earlier = pool[:, :, j : j + 1], pool[:, :, :j]
        column -= earlier @ (earlier.conj().swapaxes(1, 2) @ column)
        column /= np.linalg.norm(column, axis=1, keepdims=True)
    return np.asarray(pool)
