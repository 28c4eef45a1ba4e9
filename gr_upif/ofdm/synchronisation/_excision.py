"""A copy of the stream for the search alone, in which interference hides no preamble.

The stream is judged in blocks at fixed places, so its cutting plays no part. Where one source
dominates the antennas, a reflection moves it onto the first row and out of the others. Where a
narrow band dominates, a prediction-error filter (Burg's lattice) notches it.
"""

import math

import numpy as np

from gr_upif._accel import WIDTH, conj, gather, kernel, routine, simd_view
from gr_upif._types import Array
from gr_upif.ofdm._numbers import power, unit

BLOCK = 1024
# A block's copy starts so long before it, and is so long. The search reads no more.
BEFORE, STRETCH = 80, 80 + BLOCK + 384
READS_AFTER = 480  # from a block's start, to judge it and to fit its filters

_WINDOW = 512  # samples of the stretch that the filters are fitted to
_PROBE = 128  # samples that judge a block, at each end of that window: an STF fills only one
_PROBE_LAGS = (10, 13)  # beyond most multipath, and short of the STF's period
_NARROW = 0.25  # the correlation coefficient at such a lag that shows a narrow band
_COHERENT = 0.55  # and between antennas, one source
_ORDER = 8
_LOADING = 1e-3  # of the power, below which the filter whitens nothing


def judge(samples: Array, firsts: Array) -> tuple[Array, Array]:
    """For each stretch, the power in a narrow band or 0, and whether one source dominates."""
    narrow, coherent = np.zeros(len(firsts)), np.zeros(len(firsts), np.bool_)
    _judge(samples, firsts, narrow, coherent)
    return narrow, coherent


def excised(samples: Array, end: int, firsts: Array, narrow: Array, coherent: Array) -> Array:
    """The stretches, filtered, one after another. What lies past `end` counts as silence."""
    copies = np.zeros((len(samples), len(firsts) * STRETCH), np.complex64)
    _excise(samples, end, firsts, narrow, coherent, copies)
    return copies


@routine
def _covariance(one: Array, other: Array, count: int, sums: Array) -> complex:
    """The mean of one·otherᴴ over `count` samples, less their means."""
    product = one_sum = other_sum = conj(gather(one, 0, 1, WIDTH - 1)) * 0.0
    for n in range(0, count, WIDTH):
        x, y = gather(one, n, 1, WIDTH - 1), gather(other, n, 1, WIDTH - 1)
        product += x * conj(y)
        one_sum += x
        other_sum += y
    vectors = simd_view(sums)
    vectors[0], vectors[1], vectors[2] = product, one_sum, other_sum
    parts, total, x_total, y_total = sums.view(np.float64), 0j, 0j, 0j
    for t in range(WIDTH):
        total += complex(parts[t], parts[WIDTH + t])
        x_total += complex(parts[2 * WIDTH + t], parts[3 * WIDTH + t])
        y_total += complex(parts[4 * WIDTH + t], parts[5 * WIDTH + t])
    # The slight excess keeps the rounding errors of pure DC from counting as a signal.
    return (total * (1 + 1e-10) - x_total * y_total.conjugate() * (1 / count)) * (1 / count)


@kernel
def _judge(samples: Array, firsts: Array, narrow: Array, coherent: Array) -> None:
    antennas = len(samples)
    sums, levels = np.empty(3 * WIDTH, np.complex128), np.empty(antennas)
    for k in range(len(firsts)):
        in_band, is_coherent = math.inf, antennas > 1
        for at in (firsts[k], firsts[k] + _WINDOW - _PROBE):
            if not (in_band or is_coherent):
                break
            most, likeness = 0.0, 0.0
            for a in range(antennas):
                row = samples[a, at:]
                levels[a] = 1e-300 + _covariance(row, row, _PROBE, sums).real
                for lag in _PROBE_LAGS:
                    size = abs(_covariance(row, row[lag:], _PROBE, sums))
                    most = max(
                        most, size if size > _NARROW * levels[a] + 1e-9 * abs(row[0]) ** 2 else 0.0
                    )
                for other in range(a if is_coherent else 0):
                    shared = _covariance(row, samples[other, at:], _PROBE, sums)
                    likeness = max(likeness, abs(shared) / math.sqrt(levels[a] * levels[other]))
            in_band, is_coherent = min(in_band, most), is_coherent and likeness > _COHERENT
        narrow[k], coherent[k] = in_band, is_coherent


@kernel
def _excise(
    samples: Array, end: int, firsts: Array, narrow: Array, coherent: Array, copies: Array
) -> None:
    antennas = len(samples)
    sums, spare = np.empty(3 * WIDTH, np.complex128), np.empty((2, STRETCH + 1), np.complex64)
    matrix = np.empty((antennas + 2, antennas), np.complex128)
    for k in range(len(firsts)):
        at, count = k * STRETCH, min(STRETCH, end - firsts[k])
        for a in range(antennas):
            _normalise(samples[a, firsts[k] :], sums, copies[a, at : at + count])
        if coherent[k]:
            _reflect(copies, at, sums, matrix, spare[0])
        for a in range(antennas if narrow[k] else 0):
            _notch(copies[a, at : at + STRETCH], sums, spare)


@routine
def _normalise(row: Array, sums: Array, copy: Array) -> None:
    """No DC and unit power, as the window has them, and no wild sample."""
    level, mean = _covariance(row, row, _WINDOW, sums).real, 0j
    for t in range(WIDTH):
        mean += complex(sums.view(np.float64)[2 * WIDTH + t], sums.view(np.float64)[3 * WIDTH + t])
    dc = np.complex64(mean * (1 / _WINDOW))
    scale = np.float32(min(1 / math.sqrt(level + 1e-300), 1e38))
    for n in range(len(copy)):
        i, q = (row[n].real - dc.real) * scale, (row[n].imag - dc.imag) * scale
        copy[n] = complex(i, q) if i * i + q * q < np.float32(1e20) else np.complex64(0)


@routine
def _reflect(copies: Array, at: int, sums: Array, matrix: Array, along: Array) -> None:
    """Householder's reflection of the dominant eigenvector, found by the power method."""
    antennas = len(copies)
    vector, product, best, most = matrix[antennas], matrix[antennas + 1], 0, 0.0
    for a in range(antennas):
        for b in range(a + 1):
            matrix[a, b] = _covariance(copies[a, at:], copies[b, at:], _WINDOW, sums)
            matrix[b, a] = matrix[a, b].conjugate()
            if b < a and power(matrix[a, b]) > most:
                best, most = a, power(matrix[a, b])
    for a in range(antennas):
        vector[a] = matrix[a, best]
    for _ in range(6):
        size = 1e-300
        for a in range(antennas):
            product[a] = 0
            for b in range(antennas):
                product[a] += matrix[a, b] * vector[b]
            size += power(product[a])
        for a in range(antennas):
            vector[a] = product[a] * (1 / math.sqrt(size))
    scale = 1 / (1 + abs(vector[0]))
    vector[0] += unit(vector[0])
    along[:] = 0
    for a in range(antennas):
        _add_scaled(along, copies[a, at : at + STRETCH], vector[a].conjugate() * scale)
    for a in range(antennas):
        _add_scaled(copies[a, at : at + STRETCH], along[:STRETCH], -vector[a])


@routine
def _notch(forward: Array, sums: Array, spare: Array) -> None:
    """Leave the forward prediction error. `delayed` is the backward one, a sample late."""
    loading = 2 * _LOADING * _covariance(forward, forward, _WINDOW, sums).real + 1e-30
    spare[0, 0], spare[1, 0] = 0, 0
    for n in range(STRETCH):
        spare[0, n + 1] = forward[n]
    for stage in range(_ORDER):
        delayed, following = spare[stage & 1], spare[1 - (stage & 1), 1:]
        ahead, behind = forward[_ORDER:], delayed[_ORDER:]
        level = 2 * _covariance(ahead, ahead, _WINDOW, sums).real + loading
        reflection = -2 * _covariance(ahead, behind, _WINDOW, sums) * (1 / level)
        factor = np.complex64(reflection if power(reflection) < 1 else unit(reflection))
        for n in range(STRETCH):
            following[n] = delayed[n] + factor.conjugate() * forward[n]
        _add_scaled(forward, delayed[:STRETCH], factor)


@routine
def _add_scaled(total: Array, values: Array, factor: complex) -> None:
    single = np.complex64(factor)
    for n in range(len(values)):
        total[n] += single * values[n]
