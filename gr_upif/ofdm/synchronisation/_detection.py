"""Where an STF may start: the signal repeats after one period, and then stops doing so.

Each period loses its mean and is measured against its own power, so DC, gain and an AGC's steps
play no part. A spur never stops repeating, so it starts nothing.
"""

import math

import numpy as np

from gr_upif._accel import WIDTH, conj, gather, kernel, power, routine, simd_view
from gr_upif._types import Array
from gr_upif.ofdm._preamble import SHORT_PERIOD as PERIOD

_PAIRS = 8  # of neighbouring periods, in one measure of repetition
_LATER = _PAIRS + 1  # periods from the STF to the LTF
_RIVALS = 4  # periods to either side that a candidate must beat
_LEAST_FALL = 0.35  # of the repetition, from the STF to the LTF

# The samples that `candidates` reads before and after its stretch.
READS_BEFORE = _RIVALS * PERIOD
READS_AFTER = (_RIVALS + _LATER + _PAIRS) * PERIOD


def candidates(samples: Array, first: int, periods: int) -> Array:
    """Indices into `samples` (antennas, time), among `periods` steps of PERIOD from `first`."""
    antennas = len(samples)
    repetition = np.empty(periods + 2 * _RIVALS + _LATER)
    size = (math.ceil(len(repetition) / WIDTH) + _PAIRS) * WIDTH
    scratch = np.zeros((2, size)), np.zeros(PERIOD * WIDTH + size, np.complex128)
    _measure_repetition(samples, first - READS_BEFORE, *scratch, repetition)
    # In noise the sum has a gamma distribution, and passes this about once in 100,000 periods.
    threshold = (antennas + 3.5 * math.sqrt(antennas) + 7) / (_PAIRS * (PERIOD - 1))
    found = np.empty(periods // _RIVALS + 1, np.int64)
    return first + PERIOD * found[: _find_falls(repetition, threshold, found)]


@kernel
def _measure_repetition(
    samples: Array, first: int, reals: Array, complexes: Array, repetition: Array
) -> None:
    """Sum over antennas the squared correlation between periods, from each period on.

    Each lane follows its own `run` of the periods.
    """
    energy, totals = simd_view(reals[0]), simd_view(reals[1])
    products, before = simd_view(complexes[PERIOD * WIDTH :]), simd_view(complexes)
    run, count = len(energy) - _PAIRS, len(repetition) + _PAIRS
    for antenna in range(len(samples)):
        _measure_periods(samples[antenna], first, run, count, before, energy, products)
        for p in range(run):
            product = products[p + 1]
            for pair in range(2, _PAIRS + 1):
                product += products[p + pair]
            totals[p] += power(product) * (1 / _PAIRS**2)
    for t in range(WIDTH):
        for p in range(min(run, len(repetition) - t * run)):
            repetition[t * run + p] = reals[1, p * WIDTH + t]


@routine
def _measure_periods(
    row: Array, first: int, run: int, count: int, before: Array, energy: Array, products: Array
) -> None:
    """Each period's energy, and its correlation coefficient with the period before."""
    last_total = 0.0
    for p in range(len(energy)):
        total, level, product, last = 0.0, 0.0, 0.0, (count - 1 - p) // run
        for n in range(PERIOD):
            now = gather(row, first + p * PERIOD + n, run * PERIOD, last)
            total += now
            level += power(now)
            product += now * conj(before[n])
            before[n] = now
        # The slight excess keeps the rounding errors of pure DC from counting as a signal.
        energy[p] = level * (1 + 1e-10) - power(total) * (1 / PERIOD)
        scale = 1 / math.sqrt(energy[p] * energy[max(p - 1, 0)] + 1e-300)
        products[p] = (product - total * conj(last_total) * (1 / PERIOD)) * scale
        last_total = total


@kernel
def _find_falls(repetition: Array, threshold: float, found: Array) -> int:
    """List and count the periods where repetition is high and has its steepest fall ahead."""
    count = 0
    for p in range(_RIVALS, len(repetition) - _RIVALS - _LATER):
        if repetition[p] > threshold:
            fall = _fall(repetition, p)
            is_steepest = fall > _LEAST_FALL * math.sqrt(repetition[p])
            for step in range(1, _RIVALS + 1):
                is_steepest = is_steepest and (
                    _fall(repetition, p - step) < fall >= _fall(repetition, p + step)
                )
            if is_steepest:
                found[count] = p - _RIVALS
                count += 1
    return count


@routine
def _fall(repetition: Array, p: int) -> float:
    return math.sqrt(repetition[p]) - math.sqrt(repetition[p + _LATER])
