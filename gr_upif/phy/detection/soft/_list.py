"""Max-log LLRs over a list of candidates of fixed length.

Each pass tries points of its first stream, and completes each to a candidate by slicing the other
streams in turn, as the layered orthogonal lattice detector (LORD) does. The last slice is always
the best one, so two streams are exact. With more, the slicer is unbiased MMSE, the clearest stream
goes next, and the best candidates count for all streams' bits, which is worth up to 0.9 dB.

All of this works on a vector in each SIMD lane, in steps of the grid, and on batches of candidates.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gr_upif._accel import WIDTH, fused, rint, routine, simd_view, where
from gr_upif._types import Array
from gr_upif.phy.detection.soft._design import GAIN, SHARES, STREAM, TILT, WEIGHT
from gr_upif.phy.detection.soft._search import Search
from gr_upif.phy.modulation import Grid

BATCH = 16


class Scores(NamedTuple):
    """SIMD vectors, for some candidates."""

    numbers: Array  # (layers, candidates): of the points
    metrics: Array


class Candidates(NamedTuple):
    centers: Array  # (2, BATCH): I and Q of the layer in hand, given the layers before the last
    errors: Array  # (layers, 2, BATCH): the point less its centre
    scores: Scores
    winners: Scores  # the best so far in each group


@routine
def search_pass(
    first: int,
    terms: Array,
    estimates: Array,
    search: Search,
    grid: Grid,
    scratch: Candidates,
    minima: Array,
) -> None:
    """Lower minima[stream, bit, value]. Only `scratch` is not yet cut into SIMD vectors."""
    batch = simd_view(scratch)
    scores, winners = batch.scores, batch.winners
    q_side = grid.side if len(search.tests) > 1 else 1
    for group in range(search.winners):
        winners.metrics[group] = math.inf
    for start in range(0, len(search.limits), BATCH):
        limits = search.limits[start : start + BATCH]
        _place(terms[0], estimates[first], search.window, grid, q_side, limits, batch)
        for i in range(1, len(terms)):
            _center(i, terms[i], estimates, len(limits), batch)
            _slice(i, terms[i], search.mixes_iq, grid, q_side, limits, batch)
        if search.winners:
            _keep_best(search.groups[start : start + BATCH], scores, winners)
        _to_labels(scratch.scores.numbers[0], len(limits), search)
        metrics, own = scores.metrics[: len(limits)], minima[first : first + 1]
        _count(scores.numbers[0], metrics, search, terms[0, STREAM] - first, own)
    for i in range(1, len(terms) if search.winners else 0):
        _to_labels(scratch.winners.numbers[i], search.winners, search)
        metrics = winners.metrics[: search.winners]
        _count(winners.numbers[i], metrics, search, terms[i, STREAM], minima)


@routine
def _place(
    terms: Array,
    estimate: Array,
    window: int,
    grid: Grid,
    q_side: int,
    limits: Array,
    batch: Candidates,
) -> None:
    """Give the first layer its points, whose levels count from the corner of the window."""
    i_center, q_center, errors, scores = estimate[0], estimate[1], batch.errors[0], batch.scores
    tilt, i_weight, q_weight = terms[TILT], terms[WEIGHT], terms[WEIGHT + 1]
    room = grid.side - window
    i_corner = _nearest(i_center * terms[GAIN] + room / 2, 0.0, room)
    q_corner = _nearest(q_center * terms[GAIN + 1] + room / 2, 0.0, room)
    for c in range(len(limits)):
        i_level, q_level = i_corner + limits[c, 0, 0], q_corner + limits[c, 0, 2]
        i, q = i_level - grid.center, q_level - grid.center
        i_error = i - i_center
        q_error = q - (q_center + tilt * i_error)
        errors[0, c], errors[1, c] = i_error, q_error
        scores.numbers[0, c] = fused(i_level, q_side, q_level)
        scores.metrics[c] = _cost(i, i_error, i_weight) + _cost(q, q_error, q_weight)


@routine
def _center(layer: int, terms: Array, estimates: Array, size: int, batch: Candidates) -> None:
    """Start from x̂, and let all earlier layers but the last move it."""
    i, q, centers = estimates[0, 0], estimates[0, 1], batch.centers
    for s in range(1, len(estimates)):
        is_own = terms[STREAM] == s
        i, q = where(is_own, estimates[s, 0], i), where(is_own, estimates[s, 1], q)
    for c in range(size):
        centers[0, c], centers[1, c] = i, q
    for j in range(layer - 1):
        shares, errors = _shares(terms, j), batch.errors[j]
        for c in range(size):
            centers[0, c], centers[1, c] = _moved(centers, shares, errors, c)


@routine
def _slice(
    layer: int,
    terms: Array,
    mixes_iq: bool,
    grid: Grid,
    q_side: int,
    limits: Array,
    batch: Candidates,
) -> None:
    """Choose the layer's point in each candidate, and add to the metric."""
    shares, before, errors = _shares(terms, layer - 1), batch.errors[layer - 1], batch.errors[layer]
    i_gain, q_gain, tilt = terms[GAIN], terms[GAIN + 1], terms[TILT]
    i_weight, q_weight, numbers = terms[WEIGHT], terms[WEIGHT + 1], batch.scores.numbers[layer]
    for c in range(len(limits)):
        limit = limits[c, layer]
        i_center, q_center = _moved(batch.centers, shares, before, c)
        i_level = _nearest(fused(i_center, i_gain, grid.center), limit[0], limit[1])
        i = i_level - grid.center
        i_error = i - i_center
        if mixes_iq:  # else I and Q need not wait for each other
            q_center += tilt * i_error
        q_level = _nearest(fused(q_center, q_gain, grid.center), limit[2], limit[3])
        q = q_level - grid.center
        q_error = q - q_center
        errors[0, c], errors[1, c], numbers[c] = i_error, q_error, fused(i_level, q_side, q_level)
        batch.scores.metrics[c] += _cost(i, i_error, i_weight) + _cost(q, q_error, q_weight)


@routine
def _cost(point: Any, error: Any, weight: Any) -> Any:
    return fused(weight * error, error, -(point * point))


@routine
def _nearest(level: Any, low: Any, high: Any) -> Any:
    return rint(min(max(low, level), high))  # NaN goes to the lowest


@routine
def _shares(terms: Array, layer: int) -> tuple[Any, Any, Any, Any]:
    at = SHARES + 4 * layer
    return terms[at], terms[at + 1], terms[at + 2], terms[at + 3]


@routine
def _moved(centers: Array, shares: Any, errors: Array, c: int) -> tuple[Any, Any]:
    i, q = errors[0, c], errors[1, c]
    return (
        fused(shares[0], i, fused(shares[1], q, centers[0, c])),
        fused(shares[2], i, fused(shares[3], q, centers[1, c])),
    )


@routine
def _keep_best(groups: Array, batch: Scores, winners: Scores) -> None:
    for c in range(len(groups)):
        group = np.uint64(groups[c])
        metric, best = batch.metrics[c], winners.metrics[group]
        winners.metrics[group] = min(best, metric)
        for i in range(1, len(batch.numbers)):
            held = winners.numbers[i, group]
            winners.numbers[i, group] = where(metric < best, batch.numbers[i, c], held)


@routine
def _to_labels(numbers: Array, size: int, search: Search) -> None:
    """Look up a labelling that is not Gray, in one layer's numbers not cut into SIMD vectors."""
    for t in range(size * WIDTH if len(search.labels) else 0):
        numbers[t] = search.labels[numbers[t]]


@routine
def _count(labels: Array, metrics: Array, search: Search, stream: Any, minima: Array) -> None:
    """Lower minima[stream, bit, value], for the stream that the layer stands for in each vector."""
    for b in range(len(search.tests)):
        carry, mask, zero, one = search.tests[b, 0], search.tests[b, 1], math.inf, math.inf
        for c in range(len(metrics)):
            is_zero, metric = (labels[c] + carry) & mask == 0, metrics[c]
            zero = min(zero, where(is_zero, metric, math.inf))
            one = min(one, where(is_zero, math.inf, metric))
        for s in range(len(minima)):
            least, is_own = minima[s, b], stream == s
            least[0] = min(least[0], where(is_own, zero, math.inf))
            least[1] = min(least[1], where(is_own, one, math.inf))
