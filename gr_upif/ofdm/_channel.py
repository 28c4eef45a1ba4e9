"""The channel that known symbols show, and a better estimate from neighbouring subcarriers.

Short multipath keeps neighbours alike, and each guess at the power delay profile gives a Wiener
filter. The guess that makes the estimate likeliest is used, and none if the subcarriers look
unrelated. On a large grid, paths too long for every guess are smoothed in blocks of 64 subcarriers,
in which they seem as many times shorter.
"""

import cmath
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from gr_upif._accel import WIDTH, fused, kernel, routine, simd_view
from gr_upif._types import Array
from gr_upif.ofdm._arithmetic import phasor, power
from gr_upif.ofdm._grid import ResourceGrid
from gr_upif.ofdm._preamble import LONG_PERIOD, preamble_grid

# The samples over which a profile falls to 1/e, before and after its peak.
_PROFILES = ((0.04, 0.04), (0.1, 0.35), (0.15, 0.8), (0.25, 1.4), (0.5, 2.8), (1.5, 1.5), (5, 5))
_DELAYS = np.arange(-9.6, 14.4, 0.02)
_WEAKEST_MODE = 1e-5
_MOST_REMOVED = 1.15  # times what smoothing in blocks does, beyond which it has cut paths off


def trained_channel(received: Array, known: Array) -> Array:
    """The mean of y·xʰ over the symbols with `known` values, which come first in `received`.

    For `training` that is the channel (bursts, subcarriers, antennas, streams), with errors of
    the noise's variance over the symbols.
    """
    shape = len(received), len(known), received.shape[3], known.shape[2]
    channel = np.empty(shape, np.complex64)
    _correlate(received, known, channel)
    return channel


@kernel
@routine
def _correlate(received: Array, known: Array, channel: Array) -> None:
    count, symbols, streams = known.shape
    for b in range(len(received)):
        for k in range(count):
            for antenna in range(received.shape[3]):
                for stream in range(streams):
                    total = np.complex64(0)
                    for n in range(symbols):
                        total += received[b, k, n, antenna] * known[k, n, stream].conjugate()
                    channel[b, k, antenna, stream] = total * np.float32(1 / symbols)


class Smoothed(NamedTuple):
    channel: Array
    delays: Array  # the mean of each burst's paths, in samples


def smooth(
    channel: Array, grid: ResourceGrid, variance: float, shifts: tuple[float, ...] = ()
) -> Smoothed:
    """Smooth estimates (bursts, subcarriers, antennas, streams) whose errors have this variance.

    `shifts` are the cyclic delays that the transmitter gave the streams. They stay in the channel.
    """
    smoothed = Smoothed(channel.copy(), np.empty(len(channel)))
    _smooth(*smoothed, variance, grid.fft_size, *_tables(grid, shifts or (0,) * channel.shape[3]))
    if grid.fft_size == LONG_PERIOD:
        return smoothed
    # To remove more than the errors, or nothing, may be to lack a guess that is long enough.
    removed = _distances(channel, smoothed.channel)
    if len(rows := np.flatnonzero((removed == 0) | (removed > variance))):
        scale = grid.fft_size // LONG_PERIOD
        shifts = tuple(shift / scale for shift in shifts)
        other, delays = smooth_in_blocks(channel[rows], grid.subcarriers, variance, shifts)
        most = _MOST_REMOVED * _distances(channel[rows], other)
        is_long = (removed[rows] == 0) | (removed[rows] > most)
        smoothed.channel[rows[is_long]] = other[is_long]
        smoothed.delays[rows[is_long]] = scale * delays[is_long]
    return smoothed


def _distances(one: Array, other: Array) -> Array:
    parts = (one - other).reshape(len(one), -1).view(np.float32)
    return np.asarray(np.einsum("bk,bk->b", parts, parts) * (2 / parts.shape[1]))


def smooth_in_blocks(
    channel: Array, bins: Array, variance: float, shifts: tuple[float, ...] = ()
) -> Smoothed:
    """Each run of up to 64 neighbouring FFT bins alone. Delays and shifts are an FFT's of 64."""
    smoothed, delays = np.empty_like(channel), np.zeros(len(channel))
    for rows, block in _blocks(tuple(bins.tolist())):
        smoothed[:, rows], own = smooth(channel.take(rows, axis=1), block, variance, shifts)
        delays += own * (len(rows) / len(bins))
    return Smoothed(smoothed, delays)


@functools.lru_cache(64)
def _blocks(bins: tuple[int, ...]) -> list[tuple[Array, ResourceGrid]]:
    """The rows of each run of neighbouring bins, from the lowest up, with a grid that holds it."""
    order, places = np.argsort(bins), np.sort(bins) - min(bins)
    span = int(places[-1]) + 1
    block_of = places * -(-span // LONG_PERIOD) // span
    blocks = [np.flatnonzero(block_of == block) for block in np.unique(block_of)]
    return [(order[b], _block_grid(tuple((places[b] - places[b[0]]).tolist()))) for b in blocks]


@functools.lru_cache(64)
def _block_grid(offsets: tuple[int, ...]) -> ResourceGrid:
    return preamble_grid(np.array(offsets) - (offsets[-1] + 1) // 2)


@functools.lru_cache(64)
def _tables(grid: ResourceGrid, shifts: tuple[float, ...]) -> tuple[Any, ...]:
    """The lowest bin, each bin's row, what undoes the shifts, pairs of neighbours, and the filters.

    Neighbours are as far apart as the LTF's subcarriers.
    """
    used, rows = grid.subcarriers, np.full(np.ptp(grid.subcarriers) + 1, -1)
    rows[used - used.min()] = np.arange(len(used))
    neighbours = np.argwhere(used[:, None] + grid.fft_size // LONG_PERIOD == used).copy()
    modes = _modes(grid.fft_size, tuple(used.tolist()))  # which take long, and suit any prefix
    return int(used.min()), rows, grid.delay_factors(shifts).conj(), neighbours, *modes


@functools.lru_cache(32)
def _modes(fft_size: int, subcarriers: tuple[int, ...]) -> tuple[Array, Array, Array, Array]:
    """The eigenvectors of each profile's covariance between subcarriers, as I and Q.

    They come as (2, subcarriers, modes) and as (2, modes, subcarriers), with the last axis padded
    to whole SIMD vectors. Then their powers in a channel of unit power, and where each profile's
    modes start.
    """
    slopes = np.array(subcarriers) * (-2j * np.pi / fft_size)
    # All paths lie in a space of few dimensions, however many subcarriers there are.
    space = np.linalg.qr(np.exp(np.outer(slopes, np.arange(-14, 17, 0.55))))[0]
    paths = space.conj().T @ np.exp(np.outer(slopes, _DELAYS))
    modes, powers = [], []
    for before, after in _PROFILES:
        profile = np.exp(np.minimum(_DELAYS / before, -_DELAYS / after))
        profile /= profile.sum()
        values, vectors = np.linalg.eigh((paths * profile) @ paths.conj().T)
        centring = np.exp(-slopes * (profile @ _DELAYS))[:, None]
        modes.append(centring * (space @ vectors[:, values > _WEAKEST_MODE]))
        powers.append(values[values > _WEAKEST_MODE])
    joined = np.concatenate(modes, axis=1)
    bounds = np.cumsum([0, *map(len, powers)])
    return _padded_parts(joined), _padded_parts(joined.T), np.concatenate(powers), bounds


def _padded_parts(matrix: Array) -> Array:
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % WIDTH)))
    return np.ascontiguousarray([padded.real, padded.imag], np.float32)


@kernel
def _smooth(
    channels: Array,
    delays: Array,
    variance: float,
    size: int,
    lowest: int,
    rows: Array,
    unshift: Array,
    neighbours: Array,
    modes: Array,
    transposed: Array,
    powers: Array,
    bounds: Array,
) -> None:
    _, count, antennas, streams = channels.shape
    centring, snrs = np.empty((streams, count), np.complex64), np.empty(antennas * streams)
    column = np.zeros((2, transposed.shape[2]), np.float32)
    parts = np.zeros((len(snrs), 2, modes.shape[2]), np.float32)
    evidences, shares = np.empty(len(bounds) - 1), np.empty((3, len(powers)))
    for b in range(len(channels)):
        channel = channels[b]
        delays[b] = _mean_turn(channel, unshift, neighbours) * (LONG_PERIOD / (2 * math.pi))
        step = phasor(delays[b] * (2 * math.pi / size))
        slope = phasor(delays[b] * (2 * math.pi / size) * lowest)
        for k in rows:  # up the band, where −1 is an empty bin
            for stream in range(streams if k >= 0 else 0):
                centring[stream, k] = unshift[k, stream] * slope
            slope *= step
        most, evidences[:] = 0.0, 0  # the log-likelihood of unrelated subcarriers, over noise's
        for link in range(len(snrs)):
            energy, a, stream = 0.0, link // streams, link % streams
            for k in range(count):
                value = channel[k, a, stream] * centring[stream, k]
                column[0, k], column[1, k] = value.real, value.imag
                energy += power(value)
            _multiply(column, 0, count, modes, -1, parts[link])
            snrs[link] = snr = max(energy / (count * variance) - 1, 0.01)
            most += energy / variance * snr / (1 + snr) - count * math.log(1 + snr)
            _weigh(parts[link], snr, powers, bounds, variance, shares, evidences)
        first, last = 0, 0
        for profile in range(len(evidences)):
            if evidences[profile] > most:
                most, first, last = evidences[profile], bounds[profile], bounds[profile + 1]
        for link in range(len(snrs) if last else 0):
            _multiply(parts[link], first, last, transposed, 1, column)
            a, stream = link // streams, link % streams
            for k in range(count):
                value = complex(column[0, k], column[1, k])
                channel[k, a, stream] = value * centring[stream, k].conjugate()


@routine
def _mean_turn(channel: Array, unshift: Array, neighbours: Array) -> float:
    """By how much each subcarrier's phase lags that of its neighbour below."""
    total = 0j
    for pair in range(len(neighbours)):
        lower, upper = neighbours[pair, 0], neighbours[pair, 1]
        for stream in range(channel.shape[2]):
            product = np.complex64(0)
            for a in range(channel.shape[1]):
                product += channel[lower, a, stream] * channel[upper, a, stream].conjugate()
            total += product * unshift[lower, stream] * unshift[upper, stream].conjugate()
    return cmath.phase(total)


@routine
def _weigh(
    parts: Array,
    snr: float,
    powers: Array,
    bounds: Array,
    variance: float,
    spare: Array,
    evidences: Array,
) -> None:
    """Shrink one link's parts as each profile's Wiener filter does, and add its log-likelihood."""
    real, imag, volumes, kept = parts[0], parts[1], spare[0], spare[1]
    for m in range(len(powers)):
        volumes[m] = 1 + snr * powers[m]
        share = snr * powers[m] / volumes[m]
        kept[m] = (real[m] * real[m] + imag[m] * imag[m]) * share
        real[m] *= share
        imag[m] *= share
    for profile in range(len(evidences)):
        total, volume = 0.0, 1.0
        for m in range(np.uint64(bounds[profile]), np.uint64(bounds[profile + 1])):
            total += kept[m]
            volume *= volumes[m]
        evidences[profile] += total / variance - math.log(volume)


@routine
def _multiply(row: Array, first: int, last: int, matrix: Array, sign: int, product: Array) -> None:
    """Entries `first` to `last` of a row, times those rows of a matrix: all as I and Q.

    A sign of −1 conjugates the matrix.
    """
    vectors, results = simd_view(matrix), simd_view(product)
    for v in range(vectors.shape[2]):
        ii = qq = iq = qi = vectors[0, 0, v] * 0
        for n in range(np.uint64(first), np.uint64(last)):
            i, q = vectors[0, n, v], vectors[1, n, v]
            ii, qq = fused(i, row[0, n], ii), fused(q, row[1, n], qq)
            iq, qi = fused(q, row[0, n], iq), fused(i, row[1, n], qi)
        results[0, v], results[1, v] = ii - qq * sign, qi + iq * sign
