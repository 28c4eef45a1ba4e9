"""Where an STF may start: the signal repeats after one period, and then stops doing so.

Each period loses its mean and is measured against its own power, so DC, gain and an AGC's steps
play no part. A spur never stops repeating, so it starts nothing.
"""

import math
from typing import Any

import numpy as np

from gr_upif._accel import fused, kernel, lanes, routine
from gr_upif._types import Array
from gr_upif.ofdm._preamble import SHORT_PERIOD as PERIOD

_PAIRS = 8  # of neighbouring periods, in one measure of repetition
_LATER = _PAIRS + 1  # periods from the STF to the LTF
_RIVALS = 4  # periods to either side that a candidate must beat
_LEAST_FALL = 0.35  # of the repetition, from the STF to the LTF
_RUN = 256  # periods whose sums fit the first cache

# On four samples, as I and Q in turn.
_load = lanes.loader(range(8))
_swapped = lanes.shuffler(n ^ 1 for n in range(8))
_even, _odd = (lanes.shuffler(n for n in range(16) if n & 2 == bit) for bit in (0, 2))

# The samples that `candidates` reads before and after its stretch.
READS_BEFORE = _RIVALS * PERIOD
READS_AFTER = (_RIVALS + _LATER + _PAIRS) * PERIOD


def candidates(samples: Array, first: int, periods: int) -> Array:
    """Indices into `samples` (antennas, time), among `periods` steps of PERIOD from `first`."""
    found = np.empty(periods // _RIVALS + 1, np.int64)
    return found[: _find_candidates(samples.view(np.float32), first, periods, found)]


@kernel
def _find_candidates(parts: Array, first: int, periods: int, found: Array) -> int:
    """List and count the periods where repetition is high and has its steepest fall ahead."""
    repetition, count = np.zeros(periods + 2 * _RIVALS + _LATER), 0
    _measure_repetition(parts, first - READS_BEFORE, np.empty((6, _RUN + _PAIRS)), repetition)
    # In noise the sum has a gamma distribution, and passes this about once in 100,000 periods.
    threshold = (len(parts) + 3.5 * math.sqrt(len(parts)) + 7) / (_PAIRS * (PERIOD - 1))
    for p in range(_RIVALS, _RIVALS + periods):
        if repetition[p] > threshold and _is_steepest(repetition, p):
            found[count] = first + PERIOD * (p - _RIVALS)
            count += 1
    return count


@routine
def _measure_repetition(parts: Array, first: int, sums: Array, repetition: Array) -> None:
    """Sum over antennas the squared correlation between periods, from each period on."""
    for row in parts:
        for at in range(0, len(repetition), _RUN):
            some = repetition[at : at + _RUN]
            _sum_periods(row[2 * (first + at * PERIOD) :], len(some) + _PAIRS, sums)
            _add_repetition(sums, some)


@routine
def _sum_periods(parts: Array, count: int, sums: Array) -> None:
    """Rows of each period's I, Q and energy, and of its complex product with the one before."""
    spare = sums[5]
    one = lanes.filled(_load(spare, 0), 1)  # a product with it is in double precision
    a0 = b0 = c0 = d0 = one
    for p in range(count):
        at = 2 * PERIOD * p
        a, b = _load(parts, at) * one, _load(parts, at + 8) * one
        c, d = _load(parts, at + 16) * one, _load(parts, at + 24) * one
        squares = fused(a, a, fused(b, b, fused(c, c, d * d)))
        straight = fused(a, a0, fused(b, b0, fused(c, c0, d * d0)))
        crossed = fused(c, _swapped(c0, c0), d * _swapped(d0, d0))
        crossed = fused(a, _swapped(a0, a0), fused(b, _swapped(b0, b0), crossed))
        own, shared = _folded(a + b + (c + d), squares), _folded(straight, crossed)
        lanes.store(spare, 0, _folded(own, shared))
        energy, real, imag = spare[2] + spare[3], spare[4] + spare[5], spare[7] - spare[6]
        sums[0, p], sums[1, p], sums[2, p] = spare[0], spare[1], energy
        sums[3, p], sums[4, p] = real, imag
        a0, b0, c0, d0 = a, b, c, d


@routine
def _folded(a: Any, b: Any) -> Any:
    """Neighbouring samples added, of a and then of b."""
    return _even(a, b) + _odd(a, b)


@routine
def _add_repetition(sums: Array, repetition: Array) -> None:
    """Add the squared mean correlation coefficient of the _PAIRS from each period on."""
    i, q, energy, real, imag = sums[0], sums[1], sums[2], sums[3], sums[4]
    for p in range(len(repetition) + _PAIRS):
        # The slight excess keeps the rounding errors of pure DC from counting as a signal.
        energy[p] = energy[p] * (1 + 1e-10) - (i[p] * i[p] + q[p] * q[p]) * (1 / PERIOD)
    for p in range(1, len(repetition) + _PAIRS):
        scale = 1 / math.sqrt(energy[p] * energy[p - 1] + 1e-300)
        real[p] = (real[p] - (i[p] * i[p - 1] + q[p] * q[p - 1]) * (1 / PERIOD)) * scale
        imag[p] = (imag[p] - (q[p] * i[p - 1] - i[p] * q[p - 1]) * (1 / PERIOD)) * scale
    for p in range(len(repetition)):
        x, y = 0.0, 0.0
        for pair in range(1, _PAIRS + 1):
            x, y = x + real[p + pair], y + imag[p + pair]
        repetition[p] += (x * x + y * y) * (1 / (_PAIRS * _PAIRS))


@routine
def _is_steepest(repetition: Array, p: int) -> bool:
    fall = _fall(repetition, p)
    for step in range(1, _RIVALS + 1):
        if not _fall(repetition, p - step) < fall >= _fall(repetition, p + step):
            return False
    return fall > _LEAST_FALL * math.sqrt(repetition[p])


@routine
def _fall(repetition: Array, p: int) -> float:
    return math.sqrt(repetition[p]) - math.sqrt(repetition[p + _LATER])
