"""Limited feedback: the receiver names the entry of a codebook that suits it best."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.algebra import compose
from gr_upif.phy.detection import Detector
from gr_upif.phy.precoding._codebook_design import MAX_BITS, codebook
from gr_upif.phy.precoding._entry import Knowledge, Precoder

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
    design = functools.partial(_chosen, book)
    return Precoder(name, summary, design, diagonalizes=False, codebook=book, **traits)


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


def _chosen(book: Callable[[Link], Array], known: Knowledge) -> Array:
    matrices = book(known.link)
    variances = np.full(len(known.channels), known.noise_variance or 0.0)
    costs = entry_costs(known.channels, matrices, variances, known.receiver)
    return matrices.astype(np.complex64)[cheapest(costs)]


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
