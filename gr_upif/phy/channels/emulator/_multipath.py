"""Samples through an impulse response that may drift, or change between bursts."""

import itertools
import math
from collections.abc import Collection
from typing import Any

import numpy as np

from gr_upif._accel import fused, kernel, lanes, routine
from gr_upif._types import Array
from gr_upif.phy.channels.emulator._paths import Source

_TILE, _LANES = 512, 16
_load = lanes.loader(range(_LANES))
_TURN = 0.05  # radians of Doppler between exact responses; a line between them is 70 dB close


class Multipath:
    """A streaming convolution, in which the first path has no delay.

    `doppler` is in cycles a sample.
    """

    def __init__(self, paths: Source, doppler: float) -> None:
        self.follow(paths, doppler)
        self.restart()

    def follow(self, paths: Source, doppler: float) -> None:
        """Take other paths, whose response is as long."""
        self._paths, self.taps = paths, paths.taps(0)
        self._step = max(round(_TURN / (2 * math.pi * doppler)), 1) if doppler else 0

    def restart(self) -> None:
        self.taps = self._paths.taps(0)
        length, self._rx, tx = self.taps.shape
        self._past = np.zeros((length - 1, tx), np.complex64)
        self.time = 0

    def feed(self, samples: Array, renewals: Collection[int] = ()) -> Array:
        """It takes the next channel at each of the times in `renewals`."""
        start, memory = self.time, len(self._past)
        self.time += len(samples)
        joined = np.concatenate([self._past, samples])
        self._past = joined[len(samples) :].copy()
        onsets = set(renewals)
        knots = range(start + -start % self._step, self.time, self._step) if self._step else ()
        pieces = [np.empty((0, self._rx), np.complex64)]
        for first, last in itertools.pairwise(sorted({start, self.time, *onsets, *knots})):
            if first in onsets:
                self._paths.renew()
                self.taps = self._paths.taps(first)
            piece = joined[first - start : last - start + memory]
            pieces.append(self._through(piece, first))
        out = pieces[1] if len(pieces) == 2 else np.concatenate(pieces)
        return out[max(self._paths.lead - start, 0) :]

    def flush(self) -> Array:
        """The paths that outlast the input."""
        return self.feed(np.zeros_like(self._past))

    def _through(self, samples: Array, time: int) -> Array:
        if not self._step:
            return _convolved(samples, self.taps)
        knot = time - time % self._step
        early, late = (_convolved(samples, self._paths.taps(t)) for t in (knot, knot + self._step))
        since = np.float32(time - knot)  # NumPy 1 would widen the sum for a large Python int
        share = (since + np.arange(len(early), dtype=np.float32)) / np.float32(self._step)
        change = (late - early).view(np.float32) * share[:, None]
        return np.asarray(early + change.view(np.complex64))


def _convolved(samples: Array, taps: Array) -> Array:
    out = np.empty((len(samples) - len(taps) + 1, taps.shape[1]), np.complex64)
    planes = np.zeros(2 * taps.shape[2] * (_TILE + len(taps)), np.float32)
    sums = np.empty(4 * _TILE, np.float32)
    _convolve(samples, taps, planes, sums, out)
    return out


@kernel
def _convolve(samples: Array, taps: Array, planes: Array, sums: Array, out: Array) -> None:
    """A tile at a time, with I and Q apart so that a SIMD vector holds successive samples."""
    length, rx, tx = taps.shape
    stride = _TILE + length
    for start in range(0, len(out), _TILE):
        rows = out[start : start + _TILE]
        count = len(rows)
        for t in range(tx):
            i_plane, q_plane = planes[2 * t * stride :], planes[(2 * t + 1) * stride :]
            tile = samples[start : start + count + length - 1]
            for n in range(len(tile)):
                i_plane[n], q_plane[n] = tile[n, t].real, tile[n, t].imag
        for r in range(0, rx, 2):  # two antennas share each load
            s = min(r + 1, rx - 1)
            for first in range(0, count, _LANES):
                r_sum = s_sum = (
                    lanes.filled(_load(planes, 0), 0),
                    lanes.filled(_load(planes, 0), 0),
                )
                for t in range(tx):
                    newest = 2 * t * stride + first + length - 1
                    for delay in range(length):
                        i, q = _load(planes, newest - delay), _load(planes, newest + stride - delay)
                        r_sum = _accumulated(r_sum, taps[delay, r, t], i, q)
                        s_sum = _accumulated(s_sum, taps[delay, s, t], i, q)
                lanes.store(sums, first, r_sum[0])
                lanes.store(sums, _TILE + first, r_sum[1])
                lanes.store(sums, 2 * _TILE + first, s_sum[0])
                lanes.store(sums, 3 * _TILE + first, s_sum[1])
            for n in range(count):
                rows[n, r] = complex(sums[n], sums[_TILE + n])
                rows[n, s] = complex(sums[2 * _TILE + n], sums[3 * _TILE + n])


@routine
def _accumulated(total: tuple[Any, Any], tap: complex, i: Any, q: Any) -> tuple[Any, Any]:
    """total + tap·(i + jq)."""
    a, b = lanes.filled(i, tap.real), lanes.filled(i, tap.imag)
    return fused(-b, q, fused(a, i, total[0])), fused(b, i, fused(a, q, total[1]))
