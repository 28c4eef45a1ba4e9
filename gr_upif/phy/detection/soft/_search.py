"""Which candidates the soft receivers of fixed cost try, and how they read their bits."""

import functools
from typing import NamedTuple

import numpy as np

from gr_upif._types import Array
from gr_upif.phy.modulation import Constellation

# Gray labels on a channel that keeps I and Q apart allow short cuts for one layer and for two.
ONE_LAYER, TWO_LAYERS, LIST = range(3)
# With few bits a symbol, a pass can afford to try several streams' points.
_LEAST_TRIED = 4


class Search(NamedTuple):
    """A point's *number* is its level of I times the levels that Q has, plus its level of Q."""

    route: int
    mixes_iq: bool
    window: int  # levels tried of the first layer's I and Q, about its estimate
    limits: Array  # (candidates, layers, 4): the lowest and highest level of I, and of Q
    groups: Array  # each candidate's: the winner of a group counts for the later layers' bits too
    winners: int  # how many groups there are. None are needed where the list is exact
    labels: Array  # by number. Empty for Gray labels
    tests: Array  # bit b is 1 where (label or number + tests[b, 0]) & tests[b, 1]
    sources: Array  # as in `Reordering`
    signs: Array


def labels_by_level(constellation: Constellation) -> Array | None:
    """The label of each level of I and of Q, unless it is Gray's or a reordering of that."""
    if constellation.labels is None or constellation.reordering:
        return None
    side = constellation.grid.side
    gray = np.arange(side) ^ np.arange(side) >> 1
    return np.asarray(constellation.labels[gray[:, np.newaxis] * side + gray])


def plan_search(constellation: Constellation, depth: int, mixes_iq: bool) -> Search:
    """With a depth of one layer the other streams count as noise, which is soft MMSE."""
    labels, reordering = labels_by_level(constellation), constellation.reordering
    search = _search(constellation.qam, depth, mixes_iq, is_gray=labels is None)
    if labels is not None:
        return search._replace(labels=labels.ravel())
    return search._replace(**reordering._asdict()) if reordering else search


@functools.lru_cache(64)
def _search(qam: int, depth: int, mixes_iq: bool, is_gray: bool) -> Search:
    grid, bits = Constellation(qam).grid, Constellation(qam).bits
    parts = bits // grid.bits  # BPSK has one level of Q, which does not arrive
    # Slicing is exact for the last stream or, if its I and Q are correlated, for its Q.
    enough = max(depth * parts - (1 if mixes_iq else parts), parts)
    tried = enough if depth <= 2 else min(enough, max(parts, _LEAST_TRIED // grid.bits))
    # One more than half of the levels always holds both values of every Gray bit.
    window = grid.side // 2 + 1 if is_gray and tried < enough else grid.side

    levels = np.indices((window,) * tried).reshape(tried, -1)
    limits = np.zeros((levels.shape[1], depth, 2, 2), np.float32)
    for place in range(parts * depth):
        is_tried = place < tried
        limit = levels[place, :, np.newaxis] if is_tried else (0, grid.side - 1)
        limits[:, place // parts, place % parts] = limit
    # Neighbours are in different groups, so that the best few candidates all win.
    period = 2 if qam <= 16 else 4
    groups = np.ravel_multi_index(tuple(levels), (period,) * tried, mode="wrap")

    # A Gray bit is the sum of two neighbouring bits of the level, which a carry shows.
    masks = 1 << np.arange(bits)[::-1]
    carries = masks * (is_gray & (np.arange(bits) % grid.bits > 0))
    has_short_cut = is_gray and not mixes_iq and (depth == 1 or (depth == 2 and qam > 2))
    return Search(
        (ONE_LAYER, TWO_LAYERS)[depth - 1] if has_short_cut else LIST,
        mixes_iq,
        window,
        limits.reshape(-1, depth, 4),
        np.asarray(groups),
        0 if tried == enough else period**tried,
        np.zeros(0, np.int32),
        np.stack([carries, masks + carries], axis=1).astype(np.int32),
        np.arange(bits),
        np.ones(bits, np.float32),
    )
