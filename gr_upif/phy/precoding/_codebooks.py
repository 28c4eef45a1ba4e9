"""Limited feedback: the receiver names the entry of a codebook that suits it best.

Two radios must hold the same codebooks, so their design may never change. Integer forcing fails
when the precoder maps a short integer vector z close to the channel's weakest direction. Entries
should not fail together, so their images U·z should lie far apart. The first entry is the
identity's first columns. Each later one is that of a pool of random matrices which adds least to
Σ cos¹⁶∠(U·z, U′·z′)/(‖z‖²·‖z′‖²), over earlier entries U′.
"""

import functools
import hashlib
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from gr_upif._settings import Link, whole_number
from gr_upif._types import Array
from gr_upif.phy.algebra import compose
from gr_upif.phy.detection import Detector
from gr_upif.phy.precoding._entry import Knowledge, Precoder

MAX_BITS = 8
_MOST_STREAMS_FOR_PAIRS = 4
# Far above rounding error, so that every processor takes the same matrix.
_DESIGN_TIE = 1e-9
# Entries of H·U in one pass, which then stays in the cache.
_PASS_ENTRIES = 1 << 15
# Equivalent matrices tie but for rounding, which must not decide.
_TIE = 1e-4


def entry_costs(channels: Array, matrices: Array, variances: Array, receiver: Detector) -> Array:
    """(channel, entry): the noise that the receiver would meet, by its own criterion."""
    (count, rx, _), (size, tx, streams) = channels.shape, matrices.shape
    side_by_side = matrices.swapaxes(0, 1).reshape(1, tx, -1).astype(np.complex128)
    costs, step = np.empty((count, size)), max(_PASS_ENTRIES // (size * rx * streams), 1)
    for start in range(0, count, step):
        some = channels[start : start + step].astype(np.complex128)
        products = compose(some, side_by_side.repeat(len(some), axis=0))
        effective = products.reshape(-1, rx, size, streams).swapaxes(1, 2).reshape(-1, rx, streams)
        effective = np.ascontiguousarray(effective)
        noise = variances[start : start + step] * receiver.uses_noise
        # One least variance for all of a channel's entries, or each would get a floor of its own.
        noise = np.maximum(noise, 1e-12 * (np.abs(some) ** 2).sum(axis=(1, 2))).repeat(size)
        costs[start : start + step] = receiver.criterion(effective, noise).reshape(-1, size)
    return costs


def cheapest(costs: Array) -> Array:
    """The index of the least cost along the last axis, and the first of any that tie."""
    return np.asarray((costs <= costs.min(axis=-1, keepdims=True) * (1 + _TIE)).argmax(axis=-1))


def codebook_entry(
    name: str, summary: str, book: Callable[[Link], Array], **traits: Any
) -> Precoder:
    def design(known: Knowledge) -> Array:
        matrices = book(known.link)
        variances = np.full(len(known.channels), known.noise_variance or 0.0)
        costs = entry_costs(known.channels, matrices, variances, known.receiver)
        return matrices.astype(np.complex64)[cheapest(costs)]

    return Precoder(name, summary, design, diagonalizes=False, codebook=book, **traits)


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
        best = (crowding <= crowding.min() * (1 + _DESIGN_TIE)).argmax()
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


def _of_bits(bits: int, link: Link) -> Array:
    return codebook(bits, link.tx, link.streams)


def _check_ports(link: Link) -> None:
    if link.tx not in (2, 4):
        raise ValueError(
            f"nr-codebook is for 2 or 4 transmit antennas, not {link.tx}: use codebook-1 to"
            " codebook-8"
        )


def _single_panel(link: Link) -> Array:
    """3GPP TS 38.214, Tables 5.2.2.2.1-1 and -5 to -8 in mode 1, with columns of unit length.

    Each half of the ports sends one of 8 DFT beams, and the second half is turned by ±iⁿ. Every
    other layer takes the beam k₁ further on. The order is that of (i₁,₁, i₁,₃, i₂).
    """
    layers, matrices = np.arange(link.streams), []
    signs = np.where(2 * layers < link.streams, 1, -1)
    offsets = (0, 4) if (link.tx, link.streams) == (4, 2) else (4,)
    beams, phases = range(8 if link.tx == 4 else 1), range(4 if link.streams == 1 else 2)
    for beam, offset, n in itertools.product(beams, offsets, phases):
        half = np.exp(2j * np.pi / 8 * np.outer(range(link.tx // 2), beam + layers % 2 * offset))
        matrices.append(np.vstack([half, 1j**n * signs * half]))
    return np.asarray(np.array(matrices) / np.sqrt(link.tx))


CODEBOOKS = [
    codebook_entry(f"codebook-{b}", f"the best of {2**b} matrices", functools.partial(_of_bits, b))
    for b in range(1, MAX_BITS + 1)
]
NR_CODEBOOK = codebook_entry(
    "nr-codebook",
    "the best of 3GPP's Type I single-panel codebook",
    _single_panel,
    check=_check_ports,
)
