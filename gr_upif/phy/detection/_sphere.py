"""Exact maximum likelihood: integer forcing where that is provably right, else a tree search.

Without noise in its filter, successive integer forcing is the first descent of a search in the
reduced lattice. If no other branch can beat it and it lies in the constellation, it is ML.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gr_upif._accel import WIDTH, kernel, routine
from gr_upif._settings import whole_number
from gr_upif._types import Array
from gr_upif.lattice import WORK_ROWS, nearest_in_box, squared_distance
from gr_upif.phy.detection._criteria import closest_pair
from gr_upif.phy.detection._detector import ChannelStack, Detector
from gr_upif.phy.detection._real_vectors import bpsk_models, real_vectors, spread_bpsk
from gr_upif.phy.detection._rounding import force_and_doubt
from gr_upif.phy.detection._tables import put_real_form
from gr_upif.phy.modulation import Constellation, Grid

DEFAULT_BUDGET = 100_000
# The least lets a search of 16 dimensions reach a first point.
MIN_BUDGET, MAX_BUDGET = 32, 10**9
# A kernel is deaf to Ctrl-C, so one call searches no more than this: some tenths of a second.
_NODES_A_CALL = 20_000_000


def checked_budget(budget: int) -> int:
    return whole_number("budget", budget, MIN_BUDGET, MAX_BUDGET)


def searches_a_call(grid: Grid, dimensions: int, budget: int) -> int:
    """How many searches stay within `_NODES_A_CALL`, even if each tries all that it may."""
    return max(_NODES_A_CALL // min(budget, 2 * grid.side**dimensions), 1)


@dataclass(frozen=True)
class MlDetector(Detector):
    uses_noise: bool = False
    budget: int = DEFAULT_BUDGET

    options = ("budget",)
    is_ml = is_builtin = True

    def __post_init__(self) -> None:
        vars(self).update(budget=checked_budget(self.budget))

    @property
    def search_budget(self) -> int:
        return self.budget

    def criterion(self, channels: Array, variances: Array) -> Array:
        return closest_pair(channels, variances)

    def vectors_a_call(self, streams: int, qam: int) -> int:
        return searches_a_call(Constellation(qam).grid, 2 * streams, self.budget)

    def plan(self, stack: ChannelStack) -> ChannelStack:
        if stack.qam == 2:
            return stack._replace(channels=bpsk_models(stack.channels, stack.streams))
        return stack

    def decide(
        self, plan: ChannelStack, bounds: Array, received: Array, outputs: Sequence[Array]
    ) -> Array:
        plan, bounds = plan.in_use(bounds)
        channels, grid = plan.channels, Constellation(plan.qam).grid
        vectors = real_vectors(channels, received.shape[1], received, outputs[0])
        exhausted = decide_ml(channels, grid, self.budget, bounds, *vectors)
        if plan.qam == 2:
            spread_bpsk(outputs)
        return exhausted


def decide_ml(
    channels: Array, grid: Grid, budget: int, bounds: Array, received: Array, decided: Array
) -> Array:
    """Decide the vectors of `real_vectors`. Returns which of them used up the budget of nodes."""
    exhausted = np.zeros(len(received), np.bool_)
    step = searches_a_call(grid, decided.shape[1], budget)
    for batch, doubts in force_and_doubt(channels, grid, bounds, received, decided):
        factors = batch.filters.view(np.float64), batch.mu.view(np.float64), batch.norms
        for start in range(0, max(len(doubts), 1), step):  # at least once, so a warm-up compiles it
            listed = doubts[start : start + step]
            _search(*factors, grid, budget, listed, received, decided, exhausted)
    return exhausted


@kernel
def _search(
    all_filters: Array,
    all_mu: Array,
    all_norms: Array,
    grid: Grid,
    budget: int,
    doubts: Array,
    received: Array,
    decided: Array,
    exhausted: Array,
) -> None:
    """Improve on each doubtful decision, in the constellation's own coordinates."""
    m, n, streams = received.shape[1], decided.shape[1], all_mu.shape[1]
    parts, top = n // streams, grid.side - 1.0
    filters, mu, norms = np.empty((n, m)), np.empty((n, n)), np.empty(n)
    target, point, work = np.empty(n), np.empty(n), np.empty((WORK_ROWS, n + 1))
    for index in range(len(doubts)):
        k, v, rail = doubts[index, 0], doubts[index, 1], doubts[index, 2]
        if index == 0 or k != doubts[index - 1, 0]:
            group, t = k // WIDTH, k % WIDTH
            for i in range(streams):
                for j in range(m // parts):
                    put_real_form(filters, parts, i, j, _entry(all_filters[group, i], parts, j, t))
                for j in range(i + 1):
                    put_real_form(mu, parts, i, j, _entry(all_mu[group, i], parts, j, t))
                norms[parts * i] = norms[parts * i + parts - 1] = all_norms[group, i * WIDTH + t]
        locate(filters, grid, received[v], rail, target)
        for i in range(n):
            point[n - 1 - i] = np.rint(decided[v, i, rail] / grid.step + grid.center)
        radius = squared_distance(mu, norms, target, point)
        if not nearest_in_box(mu, norms, target, top, radius, budget, point, work)[1]:
            exhausted[v] = True
        for i in range(n):
            decided[v, i, rail] = np.float32(grid.step) * np.float32(point[n - 1 - i] - grid.center)


@routine
def _entry(row: Array, parts: int, j: int, t: int) -> complex:
    """Lane t of SIMD vector j, in a row of real vectors or of complex ones viewed as real."""
    at = parts * j * WIDTH + t
    return complex(row[at], row[at + WIDTH] if parts == 2 else 0.0)


@routine
def locate(filters: Array, grid: Grid, vector: Array, rail: int, target: Array) -> None:
    """The unconstrained estimate of the levels, in the lattice's reversed order of streams."""
    n, m = filters.shape
    for i in range(n):
        total = 0.0
        for j in range(m):
            total += filters[i, j] * vector[j, rail]
        target[n - 1 - i] = total / grid.step + grid.center
