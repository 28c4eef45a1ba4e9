"""From the list search's candidates to each bit's least metric with a 0 there, and with a 1."""

import math
from typing import Any, NamedTuple

import numpy as np

from gr_upif._accel import WIDTH, routine, where
from gr_upif._types import Array
from gr_upif.phy.detection.soft._search import Search


class Scores(NamedTuple):
    """SIMD vectors, for some candidates."""

    numbers: Array  # (layers, candidates): of the points
    metrics: Array


@routine
def keep_best(groups: Array, batch: Scores, winners: Scores) -> None:
    for c in range(len(groups)):
        group = np.uint64(groups[c])
        metric, best = batch.metrics[c], winners.metrics[group]
        winners.metrics[group] = min(best, metric)
        for i in range(1, len(batch.numbers)):
            held = winners.numbers[i, group]
            winners.numbers[i, group] = where(metric < best, batch.numbers[i, c], held)


@routine
def to_labels(numbers: Array, size: int, search: Search) -> None:
    """Look up a labelling that is not Gray, in one layer's numbers not cut into SIMD vectors."""
    for t in range(size * WIDTH if len(search.labels) else 0):
        numbers[t] = search.labels[numbers[t]]


@routine
def count(labels: Array, metrics: Array, search: Search, stream: Any, minima: Array) -> None:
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
