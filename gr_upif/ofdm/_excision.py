"""A copy of the stream for the search alone, in which interference hides no preamble.

The stream is judged in blocks at fixed places, so its cutting plays no part. Where one source
dominates the antennas, it is gathered on the first row and taken out of the others. Where a
narrow band dominates, a prediction-error filter (Burg's lattice) notches it.
"""

import math
from typing import NamedTuple

import numpy as np

from gr_upif._accel import WIDTH, fused, kernel, routine, simd_view
from gr_upif._types import Array
from gr_upif.ofdm._arithmetic import power, unit
from gr_upif.ofdm._preamble import SHORT_PERIOD

BLOCK = 1024
# A block's copy starts so long before it, and is so long. The search reads no more.
BEFORE, STRETCH = 80, 80 + BLOCK + 384
READS_AFTER = 496  # from a block's start, to judge it and to fit its filters

_WINDOW = 512  # samples of the stretch that the filters are fitted to
_PROBE = 128  # samples, at that window's ends and middle, that judge it: STFs fill two at most
_PROBE_LAGS = (10, 13)  # beyond most multipath, and short of the STF's period
_NARROW = 0.25  # the correlation coefficient at such a lag that shows a narrow band
_COHERENT = 0.7  # and between antennas, one source
_ORDER, _FITTED = 8, 208  # of the filter, and the samples that it is fitted to
_LOADING = 1e-3  # of the power, below which the filter whitens nothing
_WILD = 1e6
_HALVINGS = WIDTH.bit_length() - 1


class Rough(NamedTuple):
    """The stretches that need filtering."""

    firsts: Array
    narrow: Array  # the power in a narrow band, or 0
    coherent: Array  # whether one source dominates


def judge(samples: Array, firsts: range) -> Rough | None:
    """Among the stretches that start at these places, a BLOCK apart."""
    narrow, coherent = np.empty(len(firsts)), np.empty(len(firsts), np.bool_)
    if not _judge(samples.view(np.float32), firsts.start, narrow, coherent):
        return None
    (rough,) = (coherent | (narrow > 0)).nonzero()
    return Rough(firsts.start + BLOCK * rough, narrow[rough], coherent[rough])


def excised(samples: Array, end: int, rough: Rough) -> Array:
    """The stretches, filtered, one after another. What lies past `end` counts as silence."""
    copies = np.empty((len(samples), len(rough.firsts) * STRETCH), np.complex64)
    _excise(samples.view(np.float32), end, *rough, copies.view(np.float32))
    return copies


@kernel
def _judge(floats: Array, first: int, narrow: Array, coherent: Array) -> bool:
    antennas, is_rough = len(floats), False
    parts, sums = np.empty((antennas, 2, _PROBE + 16), np.float32), np.empty((2, WIDTH), np.float32)
    for k in range(len(narrow)):
        in_band, is_coherent = math.inf, antennas > 1
        for at in range(first + k * BLOCK, first + k * BLOCK + _WINDOW, (_WINDOW - _PROBE) // 2):
            most, likeness = 0.0, 0.0
            for a in range(antennas if in_band or is_coherent else 0):
                level = _normalise(floats[a, 2 * at :], _PROBE + 16, _PROBE, sums, parts[a])
                for lag in _PROBE_LAGS:
                    share = power(_mean_product(parts[a], parts[a], 0, lag, _PROBE, sums))
                    most = max(most, level * math.sqrt(share) if share > _NARROW * _NARROW else 0.0)
                for b in range(a if is_coherent else 0):
                    shared = _mean_product(parts[a], parts[b], 0, 0, _PROBE, sums)
                    likeness = max(likeness, power(shared))
            in_band = min(in_band, most)
            is_coherent = is_coherent and likeness > _COHERENT * _COHERENT
        narrow[k], coherent[k] = in_band, is_coherent
        is_rough = is_rough or is_coherent or in_band > 0
    return is_rough


@kernel
def _excise(
    floats: Array, end: int, firsts: Array, narrow: Array, coherent: Array, copies: Array
) -> None:
    antennas = len(floats)
    parts, sums = np.empty((antennas, 2, STRETCH), np.float32), np.empty((2, WIDTH), np.float32)
    spare = np.zeros((2, 2, STRETCH + 1), np.float32)
    for k in range(len(firsts)):
        for a in range(antennas):
            length = min(STRETCH, end - firsts[k])
            _normalise(floats[a, 2 * firsts[k] :], length, _WINDOW, sums, parts[a])
        if coherent[k]:
            _separate(parts, sums)
        for a in range(antennas):
            if narrow[k]:
                _notch(parts[a], sums, spare)
            i, q, copy = parts[a, 0], parts[a, 1], copies[a, 2 * k * STRETCH :]
            for n in range(STRETCH):
                copy[2 * n], copy[2 * n + 1] = i[n], q[n]


@routine
def _normalise(floats: Array, length: int, count: int, sums: Array, parts: Array) -> float:
    """So many samples as I and Q, so that the first `count` have no DC and unit power.

    Returns that power. Wild samples are clipped, and missing ones are zero.
    """
    lanes, i, q = simd_view(sums), parts[0], parts[1]
    vectors = simd_view(floats[: 2 * count])
    largest = abs(vectors[0])
    for v in range(1, len(vectors)):
        largest = max(largest, abs(vectors[v]))
    lanes[0, 0], scale = largest, np.float32(1e-37)
    for t in range(WIDTH):
        scale = max(scale, sums[0, t])
    scale = np.float32(1) / min(scale, np.float32(1e37))  # squares then stay in range
    for n in range(length):
        i[n], q[n] = floats[2 * n] * scale, floats[2 * n + 1] * scale
    both, total_i = simd_view(parts), largest * 0
    total_q = squares = total_i
    for v in range(count // WIDTH):
        total_i += both[0, v]
        total_q += both[1, v]
        squares = fused(both[0, v], both[0, v], fused(both[1, v], both[1, v], squares))
    lanes[0, 0], lanes[1, 0] = total_i, total_q
    mean = _total(sums) * (1 / count)
    lanes[0, 0] = squares
    # The excess keeps the rounding errors of pure DC from counting as a signal.
    level = _total(sums).real * (1 + 1e-5) / count - power(mean) + 1e-30
    dc_i, dc_q = np.float32(mean.real), np.float32(mean.imag)
    gain = np.float32(1 / math.sqrt(level))
    for v in range(both.shape[1]):
        both[0, v] = min(max((both[0, v] - dc_i) * gain, -_WILD), _WILD)
        both[1, v] = min(max((both[1, v] - dc_q) * gain, -_WILD), _WILD)
    for n in range(length, len(i)):
        i[n], q[n] = 0, 0
    return level / (np.float64(scale) * scale)


@routine
def _mean_product(
    one: Array, other: Array, at: int, other_at: int, count: int, sums: Array
) -> complex:
    """Of one·other*, over `count` samples from these places."""
    i, q = simd_view(one[0, at : at + count]), simd_view(one[1, at:])
    other_i, other_q = simd_view(other[0, other_at:]), simd_view(other[1, other_at:])
    ii = qq = qi = iq = i[0] * 0
    for v in range(len(i)):
        ii, qq = fused(i[v], other_i[v], ii), fused(q[v], other_q[v], qq)
        qi, iq = fused(q[v], other_i[v], qi), fused(i[v], other_q[v], iq)
    simd_view(sums)[0, 0], simd_view(sums)[1, 0] = ii + qq, qi - iq
    return _total(sums) * (1 / count)


@routine
def _total(sums: Array) -> complex:
    half = WIDTH // 2
    for _ in range(_HALVINGS):
        for t in range(half):
            sums[0, t], sums[1, t] = sums[0, t] + sums[0, half + t], sums[1, t] + sums[1, half + t]
        half //= 2
    return complex(np.float64(sums[0, 0]), np.float64(sums[1, 0]))


@routine
def _separate(parts: Array, sums: Array) -> None:
    """Combine the rows into the first, and take from each what it shares with those before it."""
    for a in range(1, len(parts)):
        level = _mean_product(parts[0], parts[0], 0, 0, _WINDOW, sums).real + 1e-30
        shared = _mean_product(parts[0], parts[a], 0, 0, _WINDOW, sums)
        _add_scaled(parts[0], parts[a], shared * (1 / math.sqrt(level)), parts[0], 0)
    for b in range(len(parts) - 1):
        level = _mean_product(parts[b], parts[b], 0, 0, _WINDOW, sums).real + 1e-30
        for a in range(b + 1, len(parts)):
            shared = _mean_product(parts[a], parts[b], 0, 0, _WINDOW, sums)
            _add_scaled(parts[a], parts[b], shared * (-1 / level), parts[a], 0)


@routine
def _notch(forward: Array, sums: Array, spare: Array) -> None:
    """Leave the forward prediction error. `delayed` is the backward one, a sample late."""
    # Fit it at the end of the window that repeats less, or it might notch an STF.
    last = _WINDOW - _FITTED
    early = power(_mean_product(forward, forward, 0, SHORT_PERIOD, _FITTED, sums))
    late = power(_mean_product(forward, forward, last, last + SHORT_PERIOD, _FITTED, sums))
    at = _ORDER + (0 if early < late else last - _ORDER)
    loading = _LOADING * _mean_product(forward, forward, at, at, _FITTED, sums).real + 1e-30
    _add_scaled(forward, forward, 0j, spare[0], 1)
    for stage in range(_ORDER):
        delayed = spare[stage & 1]
        level = _mean_product(forward, forward, at, at, _FITTED, sums).real + loading
        factor = -_mean_product(forward, delayed, at, at, _FITTED, sums) * (1 / level)
        factor = factor if power(factor) < 1 else unit(factor)
        _add_scaled(delayed, forward, factor.conjugate(), spare[1 - (stage & 1)], 1)
        _add_scaled(forward, delayed, factor, forward, 0)


@routine
def _add_scaled(one: Array, other: Array, factor: complex, total: Array, at: int) -> None:
    """Put one + factor·other into `total`, from that place on."""
    i, q = simd_view(one[0]), simd_view(one[1])
    other_i, other_q = simd_view(other[0]), simd_view(other[1])
    total_i, total_q = simd_view(total[0, at:]), simd_view(total[1, at:])
    for v in range(STRETCH // WIDTH):
        x, y = other_i[v], other_q[v]
        total_i[v] = fused(x, factor.real, fused(y, -factor.imag, i[v]))
        total_q[v] = fused(x, factor.imag, fused(y, factor.real, q[v]))
