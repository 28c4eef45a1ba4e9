"""A better channel estimate from neighbouring tones, which short echoes keep alike.

Each guess at the echoes' profile gives a Wiener filter. The guess that makes the estimate likeliest
is used, and none if the tones look unrelated.
"""

import cmath
import functools
import math
from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array
from gr_upif.ofdm._symbols import GUARD, SIZE, delay_factors
from gr_upif.ofdm._timing import power

# The samples over which a profile falls to 1/e, before and after its peak.
_PROFILES = ((0.04, 0.04), (0.1, 0.35), (0.15, 0.8), (0.25, 1.4), (0.5, 2.8), (1.5, 1.5), (5, 5))
_WEAKEST_MODE = 1e-5


class Smoothed(NamedTuple):
    channel: Array
    delay: float  # the mean of its paths', in samples


def smooth(channel: Array, tones: Array, variance: float, shifts: tuple[int, ...] = ()) -> Smoothed:
    """Smooth an estimate (tones, antennas, streams) whose errors have this variance.

    `shifts` are the cyclic delays that the sender gave the streams. They stay in the channel.
    """
    smoothed = channel.copy()
    tables = _tables(tones.tobytes(), shifts or (0,) * channel.shape[2])
    return Smoothed(smoothed, _smooth(smoothed, tones, variance, *tables))


@functools.lru_cache(32)
def _tables(key: bytes, shifts: tuple[int, ...]) -> tuple[Array, ...]:
    """The factors that undo the shifts, the pairs of neighbouring tones, and the filters."""
    tones = np.frombuffer(key, int)
    neighbours = np.ascontiguousarray(np.argwhere(tones[:, None] + 1 == tones))
    return delay_factors(-tones, shifts), neighbours, *_modes(key)


@functools.lru_cache(32)
def _modes(key: bytes) -> tuple[Array, Array, Array]:
    """The eigenvectors (2, tones, modes) of each profile's covariance between tones, as I and Q.

    Then their powers in a channel of unit power, and where each profile's modes start.
    """
    tones = np.frombuffer(key, int)
    delays = np.arange(-0.6 * GUARD, 0.9 * GUARD, 0.02)
    modes, powers = [], []
    for before, after in _PROFILES:
        profile = np.exp(np.minimum(delays / before, -delays / after))
        profile /= profile.sum()
        paths = delay_factors(tones, delays - profile @ delays) * np.sqrt(profile)
        values, vectors = np.linalg.eigh(paths @ paths.conj().T)
        modes.append(vectors[:, values > _WEAKEST_MODE])
        powers.append(values[values > _WEAKEST_MODE])
    joined = np.concatenate(modes, axis=1)
    parts = np.ascontiguousarray([joined.real, joined.imag], np.float32)
    return parts, np.concatenate(powers), np.cumsum([0, *map(len, powers)])


@kernel
def _smooth(
    channel: Array,
    tones: Array,
    variance: float,
    unshift: Array,
    neighbours: Array,
    modes: Array,
    powers: Array,
    bounds: Array,
) -> float:
    count, antennas, streams = channel.shape
    links, centring = channel.reshape(count, -1), np.empty((streams, count), np.complex64)
    turn = _mean_turn(channel, unshift, neighbours)
    for t in range(count):
        slope = cmath.rect(1.0, turn * tones[t])
        for stream in range(streams):
            centring[stream, t] = unshift[t, stream] * slope
    snrs = np.empty(antennas * streams)
    parts = np.zeros((len(snrs), 2, len(powers)), np.float32)
    most = 0.0  # the log-likelihood of unrelated tones, over that of noise alone
    for link in range(len(snrs)):
        energy = _project(links[:, link], centring[link % streams], modes, parts[link])
        snrs[link] = snr = max(energy / (count * variance) - 1, 0.01)
        most += energy / variance * snr / (1 + snr) - count * math.log(1 + snr)
    first, last = 0, 0
    for profile in range(len(bounds) - 1):
        evidence = _weigh(parts, snrs, powers, bounds[profile], bounds[profile + 1], variance)
        if evidence > most:
            most, first, last = evidence, bounds[profile], bounds[profile + 1]
    for link in range(len(snrs) if last else 0):
        for t in range(count):
            value = _combine(modes[0, t, first:last], modes[1, t, first:], parts[link, :, first:])
            links[t, link] = value * centring[link % streams, t].conjugate()
    return turn * SIZE / (2 * math.pi)


@routine
def _mean_turn(channel: Array, unshift: Array, neighbours: Array) -> float:
    """By how much each tone's phase lags that of the one below."""
    total = 0j
    for pair in range(len(neighbours)):
        lower, upper = neighbours[pair, 0], neighbours[pair, 1]
        for stream in range(channel.shape[2]):
            step = unshift[lower, stream] * unshift[upper, stream].conjugate()
            for a in range(channel.shape[1]):
                total += channel[lower, a, stream] * channel[upper, a, stream].conjugate() * step
    return cmath.phase(total)


@routine
def _weigh(
    parts: Array, snrs: Array, powers: Array, first: int, last: int, variance: float
) -> float:
    """Shrink one profile's parts as its Wiener filter does. Returns its log-likelihood."""
    evidence = 0.0
    for link in range(len(snrs)):
        real, imag, kept, volume = parts[link, 0], parts[link, 1], 0.0, 1.0
        for m in range(first, last):
            snr = snrs[link] * powers[m]
            share = snr / (1 + snr)
            kept += (real[m] * real[m] + imag[m] * imag[m]) * share
            volume *= 1 + snr
            real[m] *= share
            imag[m] *= share
        evidence += kept / variance - math.log(volume)
    return evidence


@routine
def _project(column: Array, centring: Array, modes: Array, parts: Array) -> float:
    """Add up the column's part along each mode. Returns its energy."""
    real, imag, energy = parts[0], parts[1], 0.0
    for t in range(len(column)):
        value, mode_i, mode_q = column[t] * centring[t], modes[0, t], modes[1, t]
        energy += power(value)
        for m in range(len(real)):
            real[m] += value.real * mode_i[m] + value.imag * mode_q[m]
            imag[m] += value.imag * mode_i[m] - value.real * mode_q[m]
    return energy


@routine
def _combine(mode_i: Array, mode_q: Array, parts: Array) -> complex:
    real, imag = np.float32(0), np.float32(0)
    for m in range(len(mode_i)):
        real += mode_i[m] * parts[0, m] - mode_q[m] * parts[1, m]
        imag += mode_i[m] * parts[1, m] + mode_q[m] * parts[0, m]
    return complex(real, imag)
