"""Where the long sequence lies, if there is one near a candidate."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array
from gr_upif.ofdm._preamble import LONG_START, LONG_TONES, PERIOD, preamble
from gr_upif.ofdm._symbols import GUARD, SIZE

REACH = 48  # a burst starts within this many samples of its candidate

_LAGS = 2 * REACH
_SPAN = _LAGS + 2 * SIZE
_LONG = preamble([0])[LONG_START : LONG_START + SIZE].T
_TEMPLATE = np.concatenate([_LONG.real, _LONG.imag])
# A clean long sequence spreads a correlation of this energy, for each of its own, over all lags.
_WHOLE_MATCH = SIZE**2 / len(LONG_TONES)


class Timing(NamedTuple):
    start: int  # of the preamble, by its paths' mean delay
    quality: float  # the share of the energy there that both long periods match by the same paths


def find_start(samples: Array, candidate: int) -> Timing | None:
    """The preamble in `samples` (antennas, time) near a candidate, unless it is mere chance."""
    lag, quality = _best_lag(samples, candidate, _TEMPLATE)
    return Timing(candidate - REACH + lag, quality) if quality else None


@routine
def correlation(row: Array, first: int, count: int, lag: int) -> complex:
    """The correlation coefficient of `count` samples with those `lag` later, less their means."""
    early_sum, late_sum, product, early_power, late_power = 0j, 0j, 0j, 0.0, 0.0
    for n in range(first, first + count):
        early, late = np.complex128(row[n]), np.complex128(row[n + lag])
        early_sum += early
        late_sum += late
        product += late * early.conjugate()
        early_power += power(early)
        late_power += power(late)
    early_power = early_power * (1 + 1e-10) - power(early_sum) / count
    late_power = late_power * (1 + 1e-10) - power(late_sum) / count
    product -= late_sum * early_sum.conjugate() * (1 / count)
    return product * (1 / math.sqrt(early_power * late_power + 1e-300))


@routine
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def _best_lag(samples: Array, candidate: int, template: Array) -> tuple[int, float]:
    antennas = len(samples)
    weights, turn, total, squares = np.empty(antennas), 0j, 0.0, 0.0
    for antenna in range(antennas):
        repeated = correlation(samples[antenna], candidate + PERIOD, 7 * PERIOD, PERIOD)
        weights[antenna] = weight = power(repeated)
        turn += repeated * weight
        total += weight
        squares += weight * weight
    step = cmath.rect(1.0, -cmath.phase(turn) / PERIOD)
    even, match = np.empty((2, _SPAN), np.float32), np.empty((2, _LAGS + SIZE), np.float32)
    shared, energy = np.zeros(_LAGS, np.complex128), np.zeros(_SPAN)
    for antenna in range(antennas):
        _even_out(samples[antenna, candidate - REACH + LONG_START :], step, even)
        _correlate(even, template, match)
        weight = weights[antenna]
        for lag in range(_LAGS):
            early = complex(match[0, lag], match[1, lag])
            late = complex(match[0, lag + SIZE], match[1, lag + SIZE])
            shared[lag] += late * early.conjugate() * (2 * weight)
        for n in range(_SPAN):
            energy[n] += (even[0, n] ** 2 + even[1, n] ** 2) * weight
    first, most = _densest(shared)
    available = 0.0
    for n in range(first, first + GUARD + 2 * SIZE):
        available += energy[n] * (_WHOLE_MATCH * 2 * SIZE / (GUARD + 2 * SIZE))
    # Other signals match by chance, the less so the more antennas there are.
    if not most * total > (0.05 * total + 0.25 * math.sqrt(squares)) * available:
        return 0, 0.0
    moment, mass = 0.0, 0.0
    for lag in range(first, first + GUARD):  # squared, so that the floor of noise counts little
        moment += lag * power(shared[lag])
        mass += power(shared[lag])
    lag, turn = int(moment / mass + 0.5), 0j
    # A step in DC matches too, but follows no short sequence.
    for antenna in range(antennas):
        tail = candidate - REACH + lag + 3 * PERIOD
        turn += weights[antenna] * correlation(samples[antenna], tail, 6 * PERIOD, PERIOD)
    return lag, most / available if abs(turn) > 0.6 * total * most / available else 0.0


@routine
def _even_out(row: Array, step: complex, even: Array) -> None:
    """The samples as I and Q, with no DC, no carrier offset and unit power."""
    mean, square = 0j, 1e-300
    for n in range(_SPAN):
        mean += row[n]
        square += power(np.complex128(row[n]))
    mean *= 1 / _SPAN
    phasor = complex(1 / math.sqrt(square * (1 + 1e-10) / _SPAN - power(mean)))
    for n in range(_SPAN):
        value = (row[n] - mean) * phasor
        even[0, n], even[1, n] = value.real, value.imag
        phasor *= step


@routine
def _correlate(even: Array, template: Array, match: Array) -> None:
    real, imag = match[0], match[1]
    for lag in range(len(real)):
        real[lag], imag[lag] = 0, 0
    for n in range(SIZE):
        i, q, long_i, long_q = even[0, n:], even[1, n:], template[0, n], template[1, n]
        for lag in range(len(real)):
            real[lag] += i[lag] * long_i + q[lag] * long_q
            imag[lag] += q[lag] * long_i - i[lag] * long_q


@routine
def _densest(profile: Array) -> tuple[int, float]:
    """The start of the stretch of one guard's length that holds most, and what it holds."""
    first, most, held = 0, 0.0, 0j
    for lag in range(_LAGS):
        held += profile[lag] - (profile[lag - GUARD] if lag >= GUARD else 0j)
        if power(held) > most:
            first, most = max(lag + 1 - GUARD, 0), power(held)
    return first, math.sqrt(most)
