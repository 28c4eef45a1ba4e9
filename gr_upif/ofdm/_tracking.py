"""Tracking the carrier's phase, the SFO and each antenna's gain, by a burst's known values."""

import cmath
import functools
import math
from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array
from gr_upif.ofdm._arithmetic import phasor, power, unit
from gr_upif.ofdm._bursts import Bursts, symbol_counts
from gr_upif.ofdm._grid import ResourceGrid

_USUAL_DRIFT, _MAX_DRIFT = 40e-6, 200e-6
_DRIFT_PRIOR = _USUAL_DRIFT**-2
_MAX_SLIP = 1.0  # samples by which drift may move the signal from under the first windows
_MEMORY = 0.8  # what a symbol's phase counts for in that of the next
_WANDERING = 4.0  # times the noise, by which an antenna's gain must scatter to be corrected
_NEIGHBOURS = 3  # symbols to either side that steady such a gain
_LEAST_GAIN = 1e-4  # in power, below which a symbol counts as lost


class Track(NamedTuple):
    corrections: Array  # (bursts, symbols, antennas): what undoes each phase and gain
    drifts: Array  # by which each signal gets later, in samples a sample
    turns: Array  # the mean turn from one symbol to the next, in radians


def tracked_symbols(
    bursts: Bursts,
    grid: ResourceGrid,
    times: Array,
    delays: Array,
    pilots: Array,
    channel: Array,
    measured_at: int,
    counts: Array | None = None,
) -> tuple[Array, Track]:
    """As `Bursts.demodulate`, derotated by the pilots, which meet the last rows of `channel`."""
    received, since = bursts.demodulate(grid, times, delays, None, counts), times - measured_at
    counts = symbol_counts(counts, received)
    found = track(received, pilots, channel, grid, since, counts)
    slips = abs(found.drifts) * (times[counts - 1] + grid.fft_size) > _MAX_SLIP
    if slips.any():
        received = bursts.demodulate(grid, times, delays, found.drifts * slips, counts)
        found = track(received, pilots, channel, grid, since, counts)
    derotate(received, grid, since, found, counts)
    return received, found


def track(
    received: Array,
    known: Array,
    channel: Array,
    grid: ResourceGrid,
    times: Array,
    counts: Array | None = None,
) -> Track:
    """Compare `received`, in noise of 1, with the values `known` on its last subcarriers.

    Those are (subcarriers, symbols, streams), and `channel` is (bursts, subcarriers, antennas,
    streams) at time 0.
    """
    count, _, symbols, antennas = received.shape
    corrections = np.empty((count, symbols, antennas), np.complex64)
    found = Track(corrections, np.empty(count), np.empty(count))
    counts = symbol_counts(counts, received)
    _track(received, known, channel, _slopes(grid)[0], times, counts, grid.symbol_length, *found)
    return found


def derotate(
    received: Array, grid: ResourceGrid, times: Array, found: Track, counts: Array | None = None
) -> None:
    """Take what was tracked out of `received`, in place."""
    flat = received.reshape(*received.shape[:2], -1).view(np.float32)
    rising, counts = _slopes(grid)[1], symbol_counts(counts, received)
    _derotate(flat, grid.subcarriers, rising, grid.fft_size, times, counts, *found[:2])


@functools.lru_cache(64)
def _slopes(grid: ResourceGrid) -> tuple[Array, Array]:
    """Each subcarrier's turn for a delay of one sample, and their rows in rising order."""
    return grid.subcarriers * (2 * math.pi / grid.fft_size), grid.subcarriers.argsort()


@routine
def expected(channel: Array, known: Array, k: int, symbol: int, antenna: int) -> complex:
    value = 0j
    for stream in range(channel.shape[2]):
        value += channel[k, antenna, stream] * known[k, symbol, stream]
    return value


@kernel
def _track(
    received: Array,
    known: Array,
    channel: Array,
    all_slopes: Array,
    times: Array,
    counts: Array,
    spacing: int,
    corrections: Array,
    drifts: Array,
    turns: Array,
) -> None:
    count, symbols, antennas = len(known), received.shape[2], received.shape[3]
    slopes, turned = all_slopes[len(all_slopes) - count :], np.empty(count, np.complex128)
    matches = np.empty((symbols, antennas, count), np.complex128)
    weights, energies = np.empty((symbols, antennas, count)), np.empty(antennas)
    sums, masses = np.empty((antennas, symbols), np.complex128), np.empty((antennas, symbols))
    phasors, spare = np.empty(symbols, np.complex128), np.empty(symbols, np.complex128)
    for b in range(len(received)):
        values, symbols = received[b, received.shape[1] - count :], counts[b]
        paths = channel[b, channel.shape[1] - count :]
        _match(values, known, paths, matches[:symbols], weights, energies)
        drifts[b], total = _fit_drift(matches, weights, slopes, times[:symbols], turned), 1e-30
        for symbol in range(symbols):
            phasors[symbol] = 0
            for k in range(count):
                turned[k] = phasor(slopes[k] * drifts[b] * times[symbol])
            for a in range(antennas):
                match, mass = 0j, 1e-30
                for k in range(count):
                    match += matches[symbol, a, k] * turned[k]
                    mass += weights[symbol, a, k]
                sums[a, symbol], masses[a, symbol] = match, mass
                phasors[symbol] += match
                total += mass
        turns[b] = _smooth_phases(phasors[:symbols], symbols / (2 * total), spare)
        if symbols == 1:
            turns[b] = cmath.phase(phasors[0]) * spacing / times[0]
        for a in range(antennas):
            _correct(
                sums[a, :symbols], masses[a], energies[a], count, phasors, corrections[b, :, a]
            )


@routine
def _match(
    values: Array, known: Array, channel: Array, matches: Array, weights: Array, energies: Array
) -> None:
    energies[:] = 0
    for k in range(len(known)):
        for symbol in range(len(matches)):
            for a in range(len(energies)):
                value = expected(channel, known, k, symbol, a)
                matches[symbol, a, k] = values[k, symbol, a] * value.conjugate()
                weights[symbol, a, k] = power(value)
                energies[a] += power(np.complex128(values[k, symbol, a]))


@routine
def _fit_drift(matches: Array, weights: Array, slopes: Array, times: Array, turned: Array) -> float:
    """Fit a line to the symbols' delays, each measured from the line so far so that none wraps.

    The line need not start at 0, since the channel estimate has errors of its own. Each antenna
    may have a phase of its own.
    """
    offset, drift = 0.0, 0.0
    sum_1, sum_t, sum_tt, sum_d, sum_td = 1e-30, 0.0, _DRIFT_PRIOR, 0.0, 0.0
    for symbol in range(len(times)):
        time = times[symbol]
        delay, lead, spread = offset + drift * time, 0.0, 1e-30
        for k in range(len(slopes)):
            turned[k] = phasor(slopes[k] * delay)
        for a in range(matches.shape[1]):
            common, moment, mass, first, second = 0j, 0j, 1e-30, 0.0, 0.0
            for k in range(len(slopes)):
                match, weight = matches[symbol, a, k] * turned[k], weights[symbol, a, k]
                common += match
                moment += match * slopes[k]
                mass += weight
                first += weight * slopes[k]
                second += weight * slopes[k] * slopes[k]
            spread += max(second - first * first / mass, 0.0)
            lead += (moment * unit(common).conjugate()).imag
        delay -= min(max(lead / spread, -0.5), 0.5)
        weight = 2 * spread
        sum_1 += weight if symbol else 2 * weight
        sum_t += weight * time
        sum_tt += weight * time * time
        sum_d += weight * delay
        sum_td += weight * time * delay
        drift = (sum_1 * sum_td - sum_t * sum_d) / (sum_1 * sum_tt - sum_t * sum_t)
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
        means[n] = unit(means[n] + future)
        future = (future + phasors[n]) * step.conjugate()
        phasors[n] = unit(phasors[n])
        scatter += power(phasors[n] - means[n]) / count
    own = max(1 - variance / scatter, 0.0)
    for n in range(count):
        phasors[n] = unit(means[n] + own * (phasors[n] - means[n]))
    return turn


@routine
def _correct(
    sums: Array, masses: Array, energy: float, count: int, phasors: Array, corrections: Array
) -> None:
    """Undo the common phase, and one antenna's own gain and phase if they clearly wander."""
    symbols, scatter = len(sums), 0.0
    for n in range(symbols):
        corrections[n] = phasors[n].conjugate()
        sums[n] *= phasors[n].conjugate()
        scatter += power(sums[n] - masses[n]) / masses[n]
        energy -= power(sums[n]) / masses[n]
    noise = max(energy / (symbols * max(count - 1, 1)), 0.5)
    if not scatter > _WANDERING * (symbols + 2) * noise:
        return
    for n in range(symbols):
        own, total, mass = sums[n] * (1 / masses[n]), 0j, 0.0
        for near in range(max(n - _NEIGHBOURS, 0), min(n + _NEIGHBOURS + 1, symbols)):
            # Not across a step.
            if power(sums[near] * (1 / masses[near]) - own) * masses[n] < 10 * noise:
                total += sums[near]
                mass += masses[near]
        gain = total * (1 / (mass + 1e-30))
        corrections[n] *= gain.conjugate() * (1 / max(power(gain), _LEAST_GAIN))


@kernel
def _derotate(
    flat: Array,
    subcarriers: Array,
    rising: Array,
    size: int,
    times: Array,
    counts: Array,
    corrections: Array,
    drifts: Array,
) -> None:
    """Up the band, each symbol's factor turns by a step of its own."""
    antennas = corrections.shape[2]
    parts = np.empty((4, len(times) * antennas), np.float32)
    q, step_i, step_q = parts[1], parts[2], parts[3]
    for b in range(len(flat)):
        at, i = subcarriers[rising[0]], parts[0, : counts[b] * antennas]
        for symbol in range(counts[b]):
            angle = 2 * math.pi / size * drifts[b] * times[symbol]
            step, lowest = phasor(angle), phasor(angle * at)
            for a in range(antennas):
                n, factor = symbol * antennas + a, corrections[b, symbol, a] * lowest
                i[n], q[n], step_i[n], step_q[n] = factor.real, factor.imag, step.real, step.imag
        for row in rising:
            for _ in range(subcarriers[row] - at):
                for n in range(len(i)):
                    real, imag = i[n], q[n]
                    i[n] = real * step_i[n] - imag * step_q[n]
                    q[n] = real * step_q[n] + imag * step_i[n]
            at, values = subcarriers[row], flat[b, row]
            for n in range(len(i)):
                real, imag = values[2 * n], values[2 * n + 1]
                cosine, sine = i[n], q[n]
                values[2 * n] = real * cosine - imag * sine
                values[2 * n + 1] = real * sine + imag * cosine
