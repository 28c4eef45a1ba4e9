"""Where the LTF lies, if there is one near a candidate."""

import cmath
import math

import numpy as np

from gr_upif._accel import WIDTH, fused, kernel, routine, simd_view
from gr_upif._types import Array
from gr_upif.ofdm._arithmetic import clean, fill_turns, power
from gr_upif.ofdm._offsets import moments, short_correlation
from gr_upif.ofdm._preamble import LONG_GRID, LONG_PERIOD, LONG_START, SHORT_PERIOD, preamble

# A burst starts within these samples of its candidate, which is late if the STF's start is lost.
REACH_BEFORE, REACH_AFTER = 64, 48

_LAGS = REACH_BEFORE + REACH_AFTER
_SPAN = _LAGS + 2 * LONG_PERIOD
_PATHS = 16  # the lags over which a burst's paths may spread
_LONG = preamble([0])[LONG_START : LONG_START + LONG_PERIOD].T
_TEMPLATE = np.concatenate([_LONG.real, _LONG.imag])
# A clean LTF spreads a correlation of this energy, for each of its own, over all lags.
_WHOLE_MATCH = LONG_PERIOD**2 / len(LONG_GRID.data)
_ALIAS = 2 * math.pi / SHORT_PERIOD  # CFOs this far apart look alike in the STF
_CFO_MARGIN = 0.15 * _ALIAS
_CLEAR_MATCH = 0.6  # which no wrong alias reaches


def find_starts(samples: Array, candidates: Array, max_cfo: float) -> tuple[Array, Array, Array]:
    """The start, quality and rough CFO of the preamble near each candidate in (antennas, time).

    A start is by the paths' mean delay. The quality is the share of the energy there that both
    long periods match by the same paths, and 0 for mere chance.
    """
    timings = candidates - REACH_BEFORE, np.zeros(len(candidates)), np.zeros(len(candidates))
    reach = min(max_cfo + _CFO_MARGIN, math.pi)
    _find_starts(samples, samples.view(np.float32), reach, _TEMPLATE, *timings)
    return timings


@kernel
def _find_starts(
    samples: Array,
    floats: Array,
    max_cfo: float,
    template: Array,
    starts: Array,
    qualities: Array,
    cfos: Array,
) -> None:
    antennas = len(samples)
    weights, even = np.empty(antennas), np.empty((2, _SPAN), np.float32)
    match = np.empty((2, _LAGS + LONG_PERIOD), np.float32)
    shared, energy = np.empty(_LAGS, np.complex128), np.empty(_SPAN)
    turns, aliases = np.empty((2, _SPAN), np.float32), int(max_cfo / _ALIAS + 0.5)
    for b in range(len(starts)):
        earliest, turn, total, squares = starts[b], 0j, 0.0, 0.0
        for a in range(antennas):
            repeated = short_correlation(samples[a], earliest + REACH_BEFORE + SHORT_PERIOD, 7)
            weights[a] = weight = power(repeated)
            turn += repeated * weight
            total += weight
            squares += weight * weight
        # Other signals match by chance, the less so the more antennas there are.
        least = 0.05 + 0.25 * math.sqrt(squares) / total
        for n in range(2 * aliases + 1):
            alias = -(n // 2) if n % 2 == 0 else (n + 1) // 2  # the nearest first
            cfo = cmath.phase(turn) / SHORT_PERIOD + alias * _ALIAS
            if alias and (abs(cfo) > max_cfo or least > _CLEAR_MATCH):
                continue
            shared[:], energy[:] = 0, 0
            fill_turns(cfo, turns)
            for a in range(antennas):
                at = earliest + LONG_START
                sum_of, square = moments(samples[a, at:], _SPAN)
                scale = complex(min(math.sqrt(_SPAN / (square + 1e-300)), 1e38))
                clean(floats[a, 2 * at :], sum_of * (1 / _SPAN), scale, math.inf, turns, even)
                _correlate(even, template, match)
                _accumulate(even, match, weights[a], shared, energy)
            lag, quality = _best_lag(shared, energy)
            if quality > least:
                starts[b], qualities[b], cfos[b], least = earliest + lag, quality, cfo, quality
        if not qualities[b]:
            continue
        # A step in DC matches too, but follows no STF.
        turn = 0j
        for a in range(antennas):
            turn += weights[a] * short_correlation(samples[a], starts[b] + 3 * SHORT_PERIOD, 6)
        if not abs(turn) > 0.6 * total * qualities[b]:
            qualities[b] = 0


@routine
def _correlate(even: Array, template: Array, match: Array) -> None:
    for first in range(0, match.shape[1], WIDTH):
        all_i, all_q = even[0, first:], even[1, first:]
        ii = qq = qi = iq = simd_view(all_i)[0] * 0
        for n in range(LONG_PERIOD):
            i, q = simd_view(all_i[n : n + WIDTH])[0], simd_view(all_q[n : n + WIDTH])[0]
            ii, qq = fused(i, template[0, n], ii), fused(q, template[1, n], qq)
            qi, iq = fused(q, template[0, n], qi), fused(i, template[1, n], iq)
        simd_view(match[0, first:])[0], simd_view(match[1, first:])[0] = ii + qq, qi - iq


@routine
def _accumulate(even: Array, match: Array, weight: float, shared: Array, energy: Array) -> None:
    """Add what both long periods match at each lag, and the energy of each sample."""
    for lag in range(_LAGS):
        early = complex(match[0, lag], match[1, lag])
        late = complex(match[0, lag + LONG_PERIOD], match[1, lag + LONG_PERIOD])
        shared[lag] += late * early.conjugate() * (2 * weight)
    for n in range(_SPAN):
        energy[n] += (even[0, n] * even[0, n] + even[1, n] * even[1, n]) * weight


@routine
def _best_lag(shared: Array, energy: Array) -> tuple[int, float]:
    """The middle of the stretch of _PATHS lags that holds most, and its share of the energy."""
    first, most, held = 0, 0.0, 0j
    for lag in range(_LAGS):
        held += shared[lag] - (shared[lag - _PATHS] if lag >= _PATHS else 0j)
        if power(held) > most:
            first, most = max(lag + 1 - _PATHS, 0), power(held)
    available, moment, mass = 1e-300, 0.0, 1e-300
    for n in range(first, first + _PATHS + 2 * LONG_PERIOD):
        available += energy[n] * (_WHOLE_MATCH * 2 * LONG_PERIOD / (_PATHS + 2 * LONG_PERIOD))
    for lag in range(first, first + _PATHS):  # squared, so that the floor of noise counts little
        moment += lag * power(shared[lag])
        mass += power(shared[lag])
    return int(moment / mass + 0.5) if most else 0, math.sqrt(most) / available
