"""Exact LLRs of one layer and of two, for Gray labels and a channel that keeps I and Q apart.

Like the list search, these work on a vector in each SIMD lane and in steps of the grid.
"""

import math
from typing import Any

from gr_upif._accel import fused, rint, routine, where
from gr_upif._types import Array
from gr_upif.phy.detection.soft._design import GAIN, SHARES, WEIGHT
from gr_upif.phy.modulation import Grid, gray_label

LEVEL_ROWS = 5


@routine
def one_layer(terms: Array, estimate: Array, grid: Grid, llrs: Array) -> None:
    """Gray labels mirror about each bit's boundary.

    So folding the axis there gives the distance u to the next bit's boundary, and the nearest
    point beyond that is u + ½ steps away.
    """
    for part in range(len(llrs) // grid.bits):
        u, snr, half = terms[GAIN + part] * estimate[part], _snr(terms, part), grid.side / 2
        own = _miss(u + grid.center, grid)
        for b in range(part * grid.bits, (part + 1) * grid.bits):
            lead = snr * (abs(u) + 0.5 - own) * (abs(u) + 0.5 + own)
            llrs[b] = where(u < 0, -lead, lead)
            half /= 2
            u = half - abs(u)


@routine
def two_layers(
    terms: Array, first: Array, second: Array, grid: Grid, scratch: Array, llrs: Array
) -> None:
    """The first layer's LLRs, from each of its points and the second layer's best beside it.

    If c is the second layer's centre, it adds snr·|x − gain·c|² − gain·|c|² to the metric. All but
    its distance from the grid is then a term in the first layer's I plus a term in its Q.
    """
    gain, snr = terms[1, GAIN], _snr(terms[1], 0)
    direct, cross = terms[1, SHARES], terms[1, SHARES + 2]  # one complex share
    weight = terms[0, WEIGHT] - gain * (direct * direct + cross * cross)
    direct, cross = gain * direct, gain * cross
    i_pull = 2.0 * (direct * second[0] + cross * second[1])
    q_pull = 2.0 * (direct * second[1] - cross * second[0])
    i_base, q_base = gain * second[0] + grid.center, gain * second[1] + grid.center

    i_moves, q_moves, costs, by_i, by_q = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for q in range(grid.side):
        error = q - grid.center - first[1]
        i_moves[q], q_moves[q] = i_base - cross * error, q_base + direct * error
        costs[q], by_q[q] = (weight * error - q_pull) * error - (q - grid.center) ** 2, math.inf
    for i in range(grid.side):
        error, least = i - grid.center - first[0], math.inf
        i_move, q_move = direct * error, cross * error
        cost = (weight * error - i_pull) * error - (i - grid.center) ** 2
        for q in range(grid.side):
            i_miss, q_miss = _miss(i_move + i_moves[q], grid), _miss(q_move + q_moves[q], grid)
            metric = fused(snr, fused(i_miss, i_miss, q_miss * q_miss), cost + costs[q])
            least, by_q[q] = min(least, metric), min(by_q[q], metric)
        by_i[i] = least
    for b in range(grid.bits):
        llrs[b], llrs[grid.bits + b] = _lead(by_i, b, grid), _lead(by_q, b, grid)


@routine
def _snr(terms: Array, part: int) -> Any:
    """Of the unbiased estimate."""
    return where(terms[GAIN + part] > 0, terms[WEIGHT + part] / terms[GAIN + part], 0.0)


@routine
def _miss(level: Any, grid: Grid) -> Any:
    # −¼ rounds to the lowest level too, and a maximum with zero would take two instructions.
    return level - rint(min(max(-0.25, level), grid.side - 1.0))


@routine
def _lead(by_level: Array, b: int, grid: Grid) -> Any:
    zero = one = math.inf
    for level in range(grid.side):
        if gray_label(level) >> (grid.bits - 1 - b) & 1:
            one = min(one, by_level[level])
        else:
            zero = min(zero, by_level[level])
    return zero - one
