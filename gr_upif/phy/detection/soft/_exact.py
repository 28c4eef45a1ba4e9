"""Max-log LLRs, by one tree search for the best point and one against each bit."""

import math
from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._settings import real_number
from gr_upif._types import Array
from gr_upif.lattice import NOT_BARRED, WORK_ROWS, GramSchmidt, Region, nearest, nearest_in_box
from gr_upif.phy.detection._mmse import factorize
from gr_upif.phy.detection._sphere import in_calls, locate, searches_a_call
from gr_upif.phy.modulation import Grid, gray_label

DEFAULT_CLIP = 100.0
MIN_CLIP, MAX_CLIP = 1e-3, 1e30


class SoftPlan(NamedTuple):
    filters: Array
    lattice: GramSchmidt  # scaled so that a squared distance is ‖y − G·x‖²/σ²

    def from_channel(self, k: int) -> "SoftPlan":
        return SoftPlan(self.filters[k:], GramSchmidt(self.lattice.mu[k:], self.lattice.norms[k:]))


def checked_clip(clip: float) -> float:
    return real_number("clip", clip, MIN_CLIP, MAX_CLIP)


def plan_soft(channels: Array, variances: Array, grid: Grid) -> SoftPlan:
    factors = factorize(channels, np.zeros(len(channels)))
    scales = grid.step**2 * factors.variances / np.maximum(variances, factors.variances)
    norms = factors.lattice.norms * scales[:, np.newaxis]
    return SoftPlan(factors.filters, GramSchmidt(factors.lattice.mu, norms))


def soft_decide(
    plan: SoftPlan,
    grid: Grid,
    clip: float,
    budget: int,
    bounds: Array,
    received: Array,
    llrs: Array,
) -> Array:
    """Write one LLR a bit. Returns which vectors used up the budget of nodes in a search."""
    exhausted = np.zeros(len(received), np.bool_)
    llrs = llrs.reshape(len(received), plan.filters.shape[1], received.shape[2], grid.bits)
    _, n, rails, _ = llrs.shape
    vectors = searches_a_call(grid, n, budget) // (rails * (1 + n * grid.bits))
    for first, edges in in_calls(bounds, vectors):
        _soft_decide(plan.from_channel(first), grid, clip, budget, edges, received, llrs, exhausted)
    return exhausted


@kernel
def _soft_decide(
    plan: SoftPlan,
    grid: Grid,
    clip: float,
    budget: int,
    bounds: Array,
    received: Array,
    llrs: Array,
    exhausted: Array,
) -> None:
    _, n, rails, _ = llrs.shape
    top = grid.side - 1.0
    target, best, rival, work = np.empty(n), np.zeros(n), np.empty(n), np.empty((WORK_ROWS, n + 1))
    masks = np.zeros((grid.bits, 2), np.int64)
    _levels_by_bit(grid, masks)
    for k in range(len(bounds) - 1):
        mu, norms = plan.lattice.mu[k], plan.lattice.norms[k]
        for column in range(bounds[k] * rails, bounds[k + 1] * rails):
            v, rail = divmod(column, rails)
            locate(plan.filters[k], grid, received[v], rail, target)
            least, complete = nearest_in_box(mu, norms, target, top, math.inf, budget, best, work)
            for level in range(n):
                for b in range(grid.bits):
                    bit = (gray_label(int(best[level])) >> (grid.bits - 1 - b)) & 1
                    others = Region(0.0, top, 0, NOT_BARRED, level, masks[b, bit])
                    lead = 0.0  # a NaN sample says nothing of its bits
                    if least < math.inf:
                        radius = least + clip
                        next_best, left = nearest(
                            mu, norms, target, others, radius, budget, rival, work
                        )
                        complete &= left > 0
                        lead = max(next_best - least, -clip) if next_best < radius else clip
                    llrs[v, n - 1 - level, rail, b] = lead if bit else -lead
            exhausted[v] |= not complete


@routine
def _levels_by_bit(grid: Grid, masks: Array) -> None:
    """Set bit v of masks[b, value] where bit b of level v's label has that value."""
    for level in range(grid.side):
        for b in range(grid.bits):
            masks[b, (gray_label(level) >> (grid.bits - 1 - b)) & 1] |= np.int64(1) << level


class LabelledPlan(NamedTuple):
    """For a labelling in which a bit depends on both I and Q.

    The tree search can bar levels of one dimension only. So each stream in turn goes to the top of
    the tree, and for each level of its I a search below that bars the levels of its Q.
    """

    streams: list[SoftPlan]  # each with that stream first
    labels: Array  # by the levels of I and Q
    barred: Array  # [b, value, level of I] has a bit for each level of Q where bit b is that value


def plan_labelled(channels: Array, variances: Array, grid: Grid, labels: Array) -> LabelledPlan:
    """From channels in real form, and the label that stands for each Gray label."""
    turns = range(0, channels.shape[2], 2)
    plans = [plan_soft(np.roll(channels, -turn, axis=2), variances, grid) for turn in turns]
    levels = np.arange(grid.side)
    gray = levels ^ levels >> 1
    by_level = labels[gray[:, None] << grid.bits | gray]
    bits = by_level >> np.arange(2 * grid.bits)[::-1, None, None] & 1
    has_value = np.stack([1 - bits, bits], axis=1).astype(np.int64)
    return LabelledPlan(plans, by_level, np.bitwise_or.reduce(has_value << levels, axis=-1))


def labelled_decide(
    plan: LabelledPlan,
    grid: Grid,
    clip: float,
    budget: int,
    bounds: Array,
    received: Array,
    llrs: Array,
) -> Array:
    """As `soft_decide`, for `llrs` (vectors, streams, bits)."""
    exhausted, own = np.zeros(len(received), np.bool_), np.empty(llrs.shape[::2], np.float32)
    vectors = searches_a_call(grid, 2 * llrs.shape[1], budget) // (1 + llrs.shape[2])
    for s, first in enumerate(plan.streams):
        for k, edges in in_calls(bounds, vectors):
            rest = first.from_channel(k)
            _first_stream(rest, *plan[1:], grid, clip, budget, edges, received, own, exhausted)
        llrs[:, s] = own
    return exhausted


@kernel
def _first_stream(
    plan: SoftPlan,
    labels: Array,
    barred: Array,
    grid: Grid,
    clip: float,
    budget: int,
    bounds: Array,
    received: Array,
    llrs: Array,
    exhausted: Array,
) -> None:
    n, bits, high = plan.filters.shape[1], llrs.shape[1], grid.side - 1.0
    top, work = n - 1, np.empty((WORK_ROWS, n + 1))
    target, moved, best, rival = np.empty(n), np.empty(n), np.zeros(n), np.empty(n)
    for k in range(len(bounds) - 1):
        mu, norms = plan.lattice.mu[k], plan.lattice.norms[k]
        for v in range(bounds[k], bounds[k + 1]):
            locate(plan.filters[k], grid, received[v], 0, target)
            least, complete = nearest_in_box(mu, norms, target, high, math.inf, budget, best, work)
            llrs[v] = 0.0  # a NaN sample says nothing of its bits
            own = int(best[top])
            for b in range(bits if least < math.inf else 0):
                bit = (labels[own, int(best[top - 1])] >> (bits - 1 - b)) & 1
                lead, left = clip, budget
                for turn in range(2 * grid.side):  # outwards, so that the sphere shrinks early
                    level = own + (turn + 1) // 2 * (1 if turn % 2 else -1)
                    spent = norms[top] * (target[top] - level) ** 2
                    radius = least + lead - spent
                    if 0 <= level < grid.side and radius > 0 and left:
                        _fix_top(mu, target, level, moved)
                        others = Region(0.0, high, 0, NOT_BARRED, top - 1, barred[b, bit, level])
                        found, left = nearest(
                            mu, norms[:top], moved, others, radius, left, rival, work
                        )
                        lead = max(found + spent - least, -clip) if found < radius else lead
                complete &= left > 0
                llrs[v, b] = lead if bit else -lead
            exhausted[v] |= not complete


@routine
def _fix_top(mu: Array, target: Array, level: int, moved: Array) -> None:
    """The target in the lattice that is left once the last coordinate is `level`."""
    top = len(target) - 1
    moved[top] = level
    for j in range(top - 1, -1, -1):
        moved[j] = target[j]
        for i in range(j + 1, top + 1):
            moved[j] += (target[i] - moved[i]) * mu[i, j]
