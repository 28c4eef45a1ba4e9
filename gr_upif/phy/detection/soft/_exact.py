"""Max-log LLRs, by one tree search for the best point and one against each bit.

Each stream in turn goes to the top of the tree, where barring its levels prunes the most. Gray
labels give its I and Q each a label of their own. Where a bit depends on both, they share one.
"""

import functools
from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._settings import real_number
from gr_upif._types import Array
from gr_upif.lattice import (
    NOT_BARRED,
    WORK_ROWS,
    GramSchmidt,
    Region,
    nearest,
    nearest_in_box,
    squared_distance,
)
from gr_upif.phy.algebra import real_form
from gr_upif.phy.detection._detector import ChannelStack
from gr_upif.phy.detection._mmse import factor
from gr_upif.phy.detection._real_vectors import bpsk_models
from gr_upif.phy.detection._sphere import locate, searches_a_call
from gr_upif.phy.detection.soft._search import labels_by_level
from gr_upif.phy.modulation import Constellation, Grid

DEFAULT_CLIP = 100.0
MIN_CLIP, MAX_CLIP = 1e-3, 1e30


class ExactPlan(NamedTuple):
    models: Array
    variances: Array
    levels: Array  # bit v of [b, value, u] is set if level v after level u gives bit b that value
    grid: Grid
    bits: int  # of a symbol


class _Scratch(NamedTuple):
    rows: Array
    filters: Array
    lattice: GramSchmidt
    dual: GramSchmidt
    points: Array  # the best of each vector and rail, in the first stream's tree
    best: Array  # one of them in the tree in hand, above whose top stands a level of zero
    target: Array
    rival: Array
    work: Array


def checked_clip(clip: float) -> float:
    return real_number("clip", clip, MIN_CLIP, MAX_CLIP)


def plan_exact(stack: ChannelStack, constellation: Constellation) -> ExactPlan:
    models, grid = stack.channels, constellation.grid
    by_level = labels_by_level(constellation)
    if stack.qam == 2:
        models = bpsk_models(models, stack.streams)
    elif models.dtype.kind == "c" or (by_level is not None and models.shape[2] == stack.streams):
        models = real_form(models)
    levels = _gray_levels(grid) if by_level is None else _levels(by_level, constellation.bits)
    return ExactPlan(models, stack.variances, levels, grid, constellation.bits)


@functools.cache
def _gray_levels(grid: Grid) -> Array:
    levels = np.arange(grid.side)
    return _levels(np.tile(levels ^ levels >> 1, (grid.side, 1)), grid.bits)


def _levels(labels: Array, width: int) -> Array:
    """`ExactPlan.levels`, from the label [u, v] of so many bits."""
    bits = labels >> np.arange(width)[::-1, np.newaxis, np.newaxis] & 1
    has_value = np.stack([1 - bits, bits], axis=1).astype(np.int64)
    masks: Array = np.bitwise_or.reduce(has_value << np.arange(len(labels)), axis=-1)
    masks.flags.writeable = False  # as all bars are, so that the search is compiled once
    return masks


def exact_decide(
    plan: ExactPlan, clip: float, budget: int, bounds: Array, received: Array, llrs: Array
) -> Array:
    """Fill `llrs` (vectors, streams, bits). Returns which vectors used up a search's budget."""
    (count, streams, bits), (_, m, n), width = llrs.shape, plan.models.shape, len(plan.levels)
    rails = 2 * received.shape[1] // m
    vectors = received.view(np.float32).reshape(count, m, rails)
    by_label = llrs.reshape(count, streams, bits // (rails * width), rails, width)
    which, exhausted = np.arange(len(bounds) - 1).repeat(np.diff(bounds)), np.zeros(count, np.bool_)
    step = max(searches_a_call(plan.grid, n, budget) // (rails + streams * bits), 1)
    lattice, dual = (GramSchmidt(np.empty((n, n)), np.empty(n)) for _ in range(2))
    factoring = np.empty((n, m + n)), np.empty((n, m)), lattice, dual
    points, work = np.zeros((min(step, count), rails, n)), np.empty((WORK_ROWS, n + 1))
    scratch = _Scratch(*factoring, points, np.zeros(n + 1), np.empty(n), np.empty(n), work)
    for start in range(0, count, step):
        some = (each[start : start + step] for each in (which, vectors, by_label, exhausted))
        _search_each_bit(plan, clip, budget, scratch, *some)
    return exhausted


@kernel
@routine
def _search_each_bit(
    plan: ExactPlan,
    clip: float,
    budget: int,
    scratch: _Scratch,
    which: Array,
    received: Array,
    llrs: Array,
    exhausted: Array,
) -> None:
    _, filters, (mu, norms), _, points, best, target, rival, work = scratch
    (_, streams, labels, rails, bits), n = llrs.shape, len(norms)
    top, size = plan.grid.side - 1.0, n // streams
    for s in range(streams):
        for column in range(len(which) * rails):
            v, rail = divmod(column, rails)
            if rail == 0 and (v == 0 or which[v] != which[v - 1]):
                _factor(plan, which[v], s * size, scratch)
            locate(filters, plan.grid, received[v], rail, target)
            point = points[v, rail]
            if s == 0:
                _, complete = nearest_in_box(mu, norms, target, top, np.inf, budget, point, work)
                exhausted[v] |= not complete
            for i in range(n):
                best[i] = point[i - s * size]
            least = squared_distance(mu, norms, target, best)
            for label in range(labels):
                last = n - (label + 1) * size // labels  # of the label's coordinates
                above, own = int(best[last + 1]), int(best[last])
                for b in range(bits):
                    bit = (plan.levels[b, 1, above] >> own) & 1
                    others = Region(0.0, top, 0, NOT_BARRED, last, plan.levels[b, bit])
                    lead, radius = 0.0, least + clip
                    if least < np.inf:  # a NaN sample says nothing of its bits
                        next_best, left = nearest(
                            mu, norms, target, others, radius, budget, rival, work
                        )
                        exhausted[v] |= left == 0
                        lead = max(next_best - least, -clip) if next_best < radius else clip
                    llrs[v, s, label, rail, b] = lead if bit else -lead


@routine
def _factor(plan: ExactPlan, k: int, first: int, scratch: _Scratch) -> None:
    """Channel k with column `first` at the top, so that a squared distance is ‖y − G·x‖²/σ²."""
    rows, lattice, (n, m) = scratch.rows, scratch.lattice, scratch.filters.shape
    for j in range(n):
        for i in range(m):
            rows[n - 1 - j, i] = plan.models[k, i, (first + j) % n]
    floor, _ = factor(rows, 0.0, scratch.filters, lattice, scratch.dual)
    for j in range(n):
        lattice.norms[j] *= plan.grid.step**2 * floor / max(plan.variances[k], floor)
