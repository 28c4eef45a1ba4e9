"""Exact maximum likelihood: integer forcing where that is provably right, else a tree search.

Without noise in its filter, successive integer forcing is the first descent of a search in the
reduced lattice. If no other branch can beat it and it lies in the constellation, it is ML.
"""

import numpy as np

from gr_upif._accel import WIDTH, kernel, routine
from gr_upif._checks import whole_number
from gr_upif._types import Array
from gr_upif.lattice import WORK_ROWS, nearest_in_box, squared_distance
from gr_upif.phy.detection._aiming import Rule, put_real_form
from gr_upif.phy.detection._design import design
from gr_upif.phy.detection._forcing import force_batch
from gr_upif.phy.modulation import Grid

DEFAULT_BUDGET = 100_000
# The least lets a search of 16 dimensions reach a first point.
MIN_BUDGET, MAX_BUDGET = 32, 10**9
_FIRST_DESCENT = Rule(successive=True)


def checked_budget(budget: int) -> int:
    return whole_number("budget", budget, MIN_BUDGET, MAX_BUDGET)


def decide_ml(
    channels: Array, grid: Grid, budget: int, bounds: Array, received: Array, decided: Array
) -> Array:
    """Decide vectors as `force` does. Returns which of them used up the budget of nodes."""
    exhausted, no_noise = np.zeros(len(received), np.bool_), np.zeros(len(channels))
    for start, stop, batch in design(channels, no_noise, grid, "lll", _FIRST_DESCENT, precise=True):
        doubts = np.empty(((bounds[stop] - bounds[start]) * decided.shape[2], 3), np.int64)
        vectors = bounds[start : stop + 1], received, decided
        found = force_batch(batch, grid, _FIRST_DESCENT, *vectors, None, doubts)
        factors = batch.filters.view(np.float64), batch.mu.view(np.float64), batch.norms
        _search(*factors, grid, budget, doubts[:found], received, decided, exhausted)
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
        k, v, lane = doubts[index, 0], doubts[index, 1], doubts[index, 2]
        if index == 0 or k != doubts[index - 1, 0]:
            group, t = k // WIDTH, k % WIDTH
            for i in range(streams):
                for j in range(m // parts):
                    put_real_form(filters, parts, i, j, _entry(all_filters[group, i], parts, j, t))
                for j in range(i + 1):
                    put_real_form(mu, parts, i, j, _entry(all_mu[group, i], parts, j, t))
                norms[parts * i] = norms[parts * i + parts - 1] = all_norms[group, i * WIDTH + t]
        locate(filters, grid, received[v], lane, target)
        for i in range(n):
            point[n - 1 - i] = np.rint(decided[v, i, lane] / grid.step + grid.center)
        radius = squared_distance(mu, norms, target, point)
        if not nearest_in_box(mu, norms, target, top, radius, budget, point, work)[1]:
            exhausted[v] = True
        for i in range(n):
            decided[v, i, lane] = np.float32(grid.step) * np.float32(point[n - 1 - i] - grid.center)


@routine
def _entry(row: Array, parts: int, j: int, t: int) -> complex:
    """Number t of pack j, in a row of real packs or of complex ones viewed as real."""
    at = parts * j * WIDTH + t
    return complex(row[at], row[at + WIDTH] if parts == 2 else 0.0)


@routine
def locate(filters: Array, grid: Grid, vector: Array, lane: int, target: Array) -> None:
    """The unconstrained estimate of the levels, in the lattice's reversed order of streams."""
    n, m = filters.shape
    for i in range(n):
        total = 0.0
        for j in range(m):
            total += filters[i, j] * vector[j, lane]
        target[n - 1 - i] = total / grid.step + grid.center
