"""The preambles in a stretch of samples: detection, timing and offsets, under interference too."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from gr_upif._accel import WIDTH, fused, kernel, routine, simd_view
from gr_upif._types import Array
from gr_upif.ofdm import _detection, _excision
from gr_upif.ofdm._arithmetic import clean, fill_turns, power
from gr_upif.ofdm._excision import BEFORE, BLOCK, STRETCH
from gr_upif.ofdm._preamble import (
    LONG_GRID,
    LONG_PERIOD,
    LONG_START,
    SHORT_PERIOD,
    Offsets,
    measure_offsets,
    moments,
    preamble,
    short_correlation,
)

# The samples that `search` reads before and after its stretch.
READS_BEFORE = BLOCK + BEFORE
READS_AFTER = max(_detection.READS_AFTER, _excision.READS_AFTER)

# A preamble is under interference if a narrow band has this share of its power, or if
# excision raises its SNR by this factor.
_NARROW_SHARE, _SNR_GAIN = 0.2, 3.0
_LEAST_QUALITY = 0.45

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


class Preambles(NamedTuple):
    candidates: Array  # where the search met each, which gives their order
    starts: Array  # by their paths' mean delay
    qualities: Array  # the share of the energy there that both long periods match by the same paths
    interfered: Array
    # As in `Offsets`:
    cfo: Array
    dc: Array
    power: Array
    noise: Array

    @property
    def offsets(self) -> Offsets:
        return Offsets(self.cfo, self.dc, self.power, self.noise)

    def take(self, rows: Array | slice) -> "Preambles":
        return Preambles(*(each[rows] for each in self))

    def joined(self, later: "Preambles") -> "Preambles":
        return Preambles(*map(np.concatenate, zip(self, later, strict=True)))


def search(
    samples: Array, end: int, first: int, periods: int, into_block: int, max_cfo: float
) -> Preambles | None:
    """Among `periods` steps from `first`, which lies so far into a block of `_excision`."""
    stop = first + periods * SHORT_PERIOD
    stretches = range(first - into_block - BEFORE, stop - BEFORE, BLOCK)
    rough, plain = _excision.judge(samples, stretches), None
    if rough is None or len(rough.firsts) < len(stretches):
        candidates = _detection.candidates(samples, first, periods)
        if rough is not None:
            is_plain = np.ones(len(stretches), bool)
            is_plain[(rough.firsts - stretches.start) // BLOCK] = False
            candidates = candidates[is_plain[(candidates - first + into_block) // BLOCK]]
        plain = _plain(samples, candidates, max_cfo) if len(candidates) else None
    if rough is None:
        return plain
    copies = _excision.excised(samples, end, rough)
    periods = ((len(rough.firsts) - 1) * STRETCH + BLOCK) // SHORT_PERIOD
    in_copies = _detection.candidates(copies, BEFORE, periods)
    which, within = np.divmod(in_copies - BEFORE, STRETCH)
    candidates = rough.firsts[which] + BEFORE + within
    is_due = (within < BLOCK) & (first <= candidates) & (candidates < stop)
    if not is_due.any():
        return plain
    in_band = rough.narrow[which[is_due]]
    hidden = _hidden(samples, candidates[is_due], copies, in_copies[is_due], in_band, max_cfo)
    if plain and hidden:
        both = plain.joined(hidden)
        return both.take(both.candidates.argsort())
    return plain or hidden


def _plain(samples: Array, candidates: Array, max_cfo: float) -> Preambles | None:
    starts, (qualities, cfos) = candidates - REACH_BEFORE, np.zeros((2, len(candidates)))
    reach = min(max_cfo + _CFO_MARGIN, math.pi)
    _find_starts(samples, samples.view(np.float32), reach, _TEMPLATE, starts, qualities, cfos)
    if not len(kept := qualities.nonzero()[0]):
        return None
    starts = starts[kept]
    offsets = measure_offsets(samples, starts, cfos[kept])
    return Preambles(candidates[kept], starts, qualities[kept], np.zeros(len(kept), bool), *offsets)


def _hidden(
    samples: Array,
    candidates: Array,
    copies: Array,
    in_copies: Array,
    in_band: Array,
    max_cfo: float,
) -> Preambles | None:
    """Timed in the copies. Under interference the CFO is theirs too."""
    if (found := _plain(copies, in_copies, max_cfo)) is None:
        return None
    kept = in_copies.searchsorted(found.candidates)
    starts = found.starts - found.candidates + candidates[kept]
    cfos = found.cfo[np.arange(len(kept)), found.offsets.snrs.argmax(axis=1)]
    offsets = measure_offsets(samples, starts, cfos)
    interfered = in_band[kept] > _NARROW_SHARE * offsets.power.max(axis=1)
    interfered |= (found.offsets.snr > _SNR_GAIN * offsets.snr) & (offsets.snr < 30)
    if interfered.any():
        exact = measure_offsets(samples, starts, cfos, True)
        pairs = zip(exact, offsets, strict=True)
        offsets = Offsets(*(np.where(interfered[:, None], *pair) for pair in pairs))
    # What is left of a narrow band matches by chance far better than noise does.
    rows = np.flatnonzero(~interfered | (found.qualities > _LEAST_QUALITY))
    preambles = Preambles(candidates[kept], starts, found.qualities, interfered, *offsets)
    return preambles.take(rows) if len(rows) else None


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
    """Move each start on to its preamble, and give a rough CFO. Mere chance keeps quality 0."""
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
