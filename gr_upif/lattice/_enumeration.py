"""Schnorr-Euchner enumeration: the one tree search behind every exact lattice problem here."""

import math
from typing import NamedTuple

import numpy as np

from gr_upif._accel import routine
from gr_upif._types import Array

# What a point z must satisfy, once its coordinates from `Region.level` up are chosen.
ANY, NONZERO, COPRIME, GAUSSIAN_COPRIME, NOT_BARRED = range(5)
WORK_ROWS = 5
# The squared radii that `nearest_in_box` tries in turn, and the nodes that it gives the first.
_RADIUS_SHARES, _PATIENCE = (1.0, 8.0**-4, 8.0**-3, 8.0**-2, 8.0**-1, 1.0), 512
_NO_BARS = np.zeros(0, np.int64)


class Region(NamedTuple):
    """The integer points z that a search may return."""

    low: float  # bounds on every coordinate
    high: float
    first: int  # basis vectors before this one are projected away
    rule: int
    level: int
    barred: Array  # under NOT_BARRED, bit v of barred[z[level + 1]] forbids z[level] = v


@routine
def unbounded(first: int, rule: int, level: int) -> Region:
    return Region(-math.inf, math.inf, first, rule, level, _NO_BARS)


@routine
def nearest(
    mu: Array,
    norms: Array,
    target: Array,
    region: Region,
    radius: float,
    budget: int,
    best: Array,
    work: Array,
) -> tuple[float, int]:
    """Find the point of `region` nearest to `target`, both given as coordinates in the basis.

    If one lies at a squared distance below `radius`, it goes in `best`. Returns the smaller of
    the two distances, and what is left of `budget` nodes: zero if they did not suffice. `work` is
    scratch space of shape (WORK_ROWS, n + 1).
    """
    n = len(norms)
    point, centers, above, below, partial = work[0], work[1], work[2], work[3], work[4]
    partial[n] = point[n] = 0.0
    level, descend = n, True
    while budget > 0:
        if descend:
            level, descend = level - 1, False
            center = target[level]
            for i in range(level + 1, n):
                center += (target[i] - point[i]) * mu[i, level]
            centers[level] = center
            above[level] = min(max(np.ceil(center), region.low), region.high + 1.0)
            below[level] = above[level] - 1.0

        # The nearer of the next untried values on either side of the centre.
        up = above[level] - centers[level] if above[level] <= region.high else math.inf
        down = centers[level] - below[level] if below[level] >= region.low else math.inf
        gap = min(up, down)
        distance = partial[level + 1] + norms[level] * gap * gap
        if not distance < radius:
            level += 1
            if level == n:
                return radius, budget
            continue
        if up <= down:
            point[level] = above[level]
            above[level] += 1.0
        else:
            point[level] = below[level]
            below[level] -= 1.0
        budget -= 1

        if level == region.level and not _obeys(region, point, n):
            continue
        if level > region.first:
            partial[level], descend = distance, True
        else:
            radius = distance
            for i in range(n):
                best[i] = point[i] if i >= level else 0.0
    return radius, 0


@routine
def nearest_in_box(
    mu: Array,
    norms: Array,
    target: Array,
    high: float,
    radius: float,
    budget: int,
    best: Array,
    work: Array,
) -> tuple[float, bool]:
    """As `nearest`, for coordinates from 0 to `high`. Says whether the budget sufficed.

    A wrong early choice can put the last levels outside the box, and a wide sphere then holds
    millions of dead ends. So a slow search spends up to a quarter of its budget on small spheres,
    since any point in one beats all those outside.
    """
    box, reserve = Region(0.0, high, 0, ANY, -1, _NO_BARS), 3 * budget // 4
    for stage, share in enumerate(_RADIUS_SHARES):
        is_whole = share == 1.0 or budget <= reserve
        limit, allowed = (radius, budget) if is_whole else (share * radius, budget - reserve)
        if stage == 0 and budget - reserve > _PATIENCE:
            allowed = _PATIENCE
        found, left = nearest(mu, norms, target, box, limit, allowed, best, work)
        if left and (is_whole or found < limit):
            return found, True
        radius = found if found < limit else radius
        budget -= allowed - left
    return radius, False


@routine
def _obeys(region: Region, point: Array, n: int) -> bool:
    if region.rule == NOT_BARRED:
        barred = region.barred[int(point[region.level + 1])]
        return bool((barred >> int(point[region.level])) & 1 == 0)
    divisor = 0
    if region.rule == GAUSSIAN_COPRIME:
        # The norm of the pairs' common divisor is the divisor of their dot and cross products.
        for i in range(region.level, n, 2):
            for j in range(i, n, 2):
                dot = point[i] * point[j] + point[i + 1] * point[j + 1]
                cross = point[i] * point[j + 1] - point[i + 1] * point[j]
                divisor = math.gcd(divisor, math.gcd(int(dot), int(cross)))
        return divisor == 1
    for i in range(region.level, n):
        divisor = math.gcd(divisor, int(point[i]))
    return divisor == 1 if region.rule == COPRIME else divisor != 0


@routine
def squared_distance(mu: Array, norms: Array, target: Array, point: Array) -> float:
    """The distance that `nearest` minimises."""
    total = 0.0
    for level in range(len(norms)):
        gap = 0.0
        for i in range(level, len(norms)):
            gap += (target[i] - point[i]) * mu[i, level]
        total += norms[level] * gap * gap
    return total
