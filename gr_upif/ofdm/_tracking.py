"""Following the carrier's phase and the sender's clock through a burst, by its known values."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array
from gr_upif.ofdm._symbols import SIZE
from gr_upif.ofdm._timing import power

_USUAL_DRIFT, _MAX_DRIFT = 40e-6, 200e-6
_MEMORY = 0.8  # what a symbol's phase counts for in that of the next
_TURN = 2 * math.pi / SIZE  # of tone 1, for a delay of one sample


class Track(NamedTuple):
    times: Array  # of the symbols, since the channel was measured
    phasors: Array  # each symbol's common turn
    drift: float  # by which the signal gets later, in samples a sample
    turn: float  # the mean turn from one symbol to the next, in radians


def track(received: Array, known: Array, channel: Array, tones: Array, times: Array) -> Track:
    """Compare `received` (tones, symbols, antennas), in noise of 1, with the values `known` there.

    Those are (tones, symbols, streams), and `channel` is (tones, antennas, streams) at time 0.
    """
    phasors = np.empty(len(times), np.complex128)
    return Track(times, phasors, *_track(received, known, channel, tones, times, phasors))


def straighten(received: Array, tones: Array, followed: Track) -> None:
    """Take what was followed out of `received`, in place."""
    _straighten(received, tones, followed.times, followed.phasors, followed.drift)


@routine
def expected(channel: Array, known: Array, t: int, symbol: int, antenna: int) -> complex:
    value = 0j
    for stream in range(channel.shape[2]):
        value += channel[t, antenna, stream] * known[t, symbol, stream]
    return value


@kernel
def _track(
    received: Array, known: Array, channel: Array, tones: Array, times: Array, phasors: Array
) -> tuple[float, float]:
    count, symbols, antennas = received.shape
    matches, weights = np.zeros((symbols, count), np.complex128), np.zeros((symbols, count))
    total = 1e-30
    for t in range(count):
        for symbol in range(symbols):
            for antenna in range(antennas):
                value = expected(channel, known, t, symbol, antenna)
                matches[symbol, t] += received[t, symbol, antenna] * value.conjugate()
                weights[symbol, t] += power(value)
            total += weights[symbol, t]
    drift = _fit_drift(matches, weights, tones, times)
    for symbol in range(symbols):
        phasors[symbol] = 0
        for t in range(count):
            slope = cmath.rect(1.0, _TURN * tones[t] * drift * times[symbol])
            phasors[symbol] += matches[symbol, t] * slope
    return drift, _smooth_phases(phasors, symbols / (2 * total), np.empty(symbols, np.complex128))


@routine
def _fit_drift(matches: Array, weights: Array, tones: Array, times: Array) -> float:
    """Fit a line to the symbols' delays, each measured from the line so far so that none wraps.

    The line need not start at 0, since the channel estimate has errors of its own.
    """
    offset, drift = 0.0, 0.0
    sum_1, sum_t, sum_tt, sum_d, sum_td = 1e-30, 0.0, _USUAL_DRIFT**-2, 0.0, 0.0
    for symbol in range(len(times)):
        time = times[symbol]
        delay = offset + drift * time
        common, moment, mass, first, second = 0j, 0j, 1e-30, 0.0, 0.0
        for t in range(len(tones)):
            match = matches[symbol, t] * cmath.rect(1.0, _TURN * tones[t] * delay)
            common += match
            moment += match * tones[t]
            mass += weights[symbol, t]
            first += weights[symbol, t] * tones[t]
            second += weights[symbol, t] * tones[t] ** 2
        spread = max(second - first**2 / mass, 0.0) + 1e-30
        slope = (moment * common.conjugate()).imag / ((abs(common) + 1e-30) * spread)
        delay -= min(max(slope / _TURN, -0.5), 0.5)
        weight = 2 * spread * _TURN**2
        sum_1 += weight if symbol else 2 * weight
        sum_t += weight * time
        sum_tt += weight * time * time
        sum_d += weight * delay
        sum_td += weight * time * delay
        drift = (sum_1 * sum_td - sum_t * sum_d) / (sum_1 * sum_tt - sum_t**2)
        drift = min(max(drift, -_MAX_DRIFT), _MAX_DRIFT)
        offset = (sum_d - drift * sum_t) / sum_1
    return drift


@routine
def _smooth_phases(phasors: Array, variance: float, means: Array) -> float:
    """Draw each phase to its neighbours', as far as noise of this variance explains the gap.

    Leaves the phasors of unit size, and returns their mean turn.
    """
    count, turning = len(phasors), 1e-30 + 0j
    for n in range(1, count):
        turning += phasors[n] * phasors[n - 1].conjugate()
    turn = cmath.phase(turning)
    step, past, future, scatter = cmath.rect(_MEMORY, turn), 0j, 0j, 1e-30
    for n in range(count):
        past = past * step + phasors[n]
        means[n] = past
    for n in range(count - 1, -1, -1):
        means[n] = _unit(means[n] + future)
        future = (future + phasors[n]) * step.conjugate()
        phasors[n] = _unit(phasors[n])
        scatter += power(phasors[n] - means[n]) / count
    own = max(1 - variance / scatter, 0.0)
    for n in range(count):
        phasors[n] = _unit(means[n] + own * (phasors[n] - means[n]))
    return turn


@routine
def _unit(value: complex) -> complex:
    size = math.sqrt(power(value))
    return value * (1 / size) if size > 0 else 1 + 0j


@kernel
def _straighten(received: Array, tones: Array, times: Array, phasors: Array, drift: float) -> None:
    factors = np.empty(SIZE, np.complex64)
    for symbol in range(len(times)):
        step = cmath.rect(1.0, _TURN * drift * times[symbol])
        up = down = phasors[symbol].conjugate()
        for tone in range(SIZE // 2):
            down *= step.conjugate()
            factors[tone], factors[SIZE - 1 - tone] = up, down
            up *= step
        for t in range(len(tones)):
            for antenna in range(received.shape[2]):
                received[t, symbol, antenna] *= factors[tones[t] & (SIZE - 1)]
