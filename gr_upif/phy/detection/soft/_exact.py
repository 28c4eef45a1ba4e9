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
