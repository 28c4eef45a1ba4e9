"""Bit loading: a square QAM or none for each subchannel, with the same bits in all."""

from collections.abc import Iterator

import numpy as np

from gr_upif._settings import QAM_ORDERS
from gr_upif._types import Array

_MAX_BITS = max(QAM_ORDERS).bit_length() - 1


def loaded_bits(gains: Array, mean_bits: int) -> Array:
    """The bits of each subchannel (packet, ...), added two at a time where they cost least.

    From b bits to b + 2, the power that keeps the minimum distance grows as 2ᵇ over the gain.
    """
    flat = np.maximum(gains.reshape(len(gains), -1), 1e-30)
    costs = 4.0 ** np.arange(_MAX_BITS // 2) / flat[:, :, np.newaxis]
    cheapest = costs.reshape(len(flat), -1).argsort(axis=1, kind="stable")
    taken = np.zeros(cheapest.shape, np.uint8)
    np.put_along_axis(taken, cheapest[:, : flat.shape[1] * mean_bits // 2], 2, axis=1)
    return np.asarray(taken.reshape(costs.shape).sum(axis=2, dtype=np.intp).reshape(gains.shape))


def bit_places(loading: Array, uses: int) -> Iterator[tuple[int, Array, Array, Array]]:
    """For each QAM in use: it, its rows and streams of the `loading`, and their bits' places.

    Bits run through the rows in turn, within a row by channel use and then by stream, so that
    even loading has the usual order. The places have shape (subchannels, uses, bits).
    """
    totals = loading.sum(axis=1)
    firsts = ((totals.cumsum() - totals) * uses)[:, np.newaxis] + loading.cumsum(axis=1) - loading
    for bits in np.unique(loading[loading > 0]).tolist():
        rows, streams = np.nonzero(loading == bits)
        starts = firsts[rows, streams, np.newaxis] + totals[rows, np.newaxis] * np.arange(uses)
        yield 1 << bits, rows, streams, starts[:, :, np.newaxis] + np.arange(bits)
