"""Samples through an impulse response that may drift, or change between bursts."""

import itertools
import math

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array
from gr_upif.phy.channels.emulator._paths import Cable, Measured, Rayleigh

_TILE = 512
_TURN = 0.05  # radians of Doppler between exact responses; a line between them is 70 dB close


class Multipath:
    """A streaming convolution, in which the first path has no delay."""

    def __init__(self, paths: Cable | Rayleigh | Measured, doppler: float, renew: bool) -> None:
        self._paths, self._renews = paths, renew
        self._step = max(round(_TURN / (2 * math.pi * doppler)), 1) if doppler else 0
        self.restart()

    def restart(self) -> None:
        self.taps = self._paths.taps(0)
        length, self._rx, tx = self.taps.shape
        self._past = np.zeros((length - 1, tx), np.complex64)
        self._time = 0
        self._last_heard: int | None = None

    def feed(self, samples: Array) -> Array:
        start, memory = self._time, len(self._past)
        self._time += len(samples)
        joined = np.concatenate([self._past, samples])
        self._past = joined[len(samples) :].copy()
        onsets = self._onsets(samples, start) if self._renews else set()
        knots = range(start + -start % self._step, self._time, self._step) if self._step else ()
        out = np.empty((len(samples), self._rx), np.complex64)
        for first, last in itertools.pairwise(sorted({start, self._time, *onsets, *knots})):
            if first in onsets:
                self._paths.renew()
                self.taps = self._paths.taps(first)
            piece = joined[first - start : last - start + memory]
            out[first - start : last - start] = self._through(piece, first)
        return out[max(self._paths.lead - start, 0) :]

    def flush(self) -> Array:
        """The echoes that outlast the input."""
        return self.feed(np.zeros_like(self._past))

    def _onsets(self, samples: Array, start: int) -> set[int]:
        """When a signal resumes, after a silence in which every echo has died."""
        heard = start + np.flatnonzero(samples.any(axis=1))
        if not len(heard):
            return set()
        before = heard[0] if self._last_heard is None else self._last_heard
        self._last_heard = int(heard[-1])
        return set(heard[np.diff(heard, prepend=before) > max(len(self.taps), 16)].tolist())

    def _through(self, samples: Array, time: int) -> Array:
        if not self._step:
            return _convolved(samples, self.taps)
        knot = time - time % self._step
        early, late = (_convolved(samples, self._paths.taps(t)) for t in (knot, knot + self._step))
        share = (time - knot + np.arange(len(early), dtype=np.float32)) / np.float32(self._step)
        change = (late - early).view(np.float32) * share[:, None]
        return np.asarray(early + change.view(np.complex64))


def _convolved(samples: Array, taps: Array) -> Array:
    out = np.empty((len(samples) - len(taps) + 1, taps.shape[1]), np.complex64)
    planes = np.empty((2 * taps.shape[2], _TILE + len(taps)), np.float32)
    sums = np.empty((2, _TILE), np.float32)
    _convolve(samples.view(np.float32), taps, planes, sums, out.view(np.float32))
    return out


@kernel
def _convolve(samples: Array, taps: Array, planes: Array, sums: Array, out: Array) -> None:
    """A tile at a time, with I and Q apart so that the loop over time vectorises."""
    length, rx, tx = taps.shape
    real, imag = sums[0], sums[1]
    for start in range(0, len(out), _TILE):
        count = min(_TILE, len(out) - start)
        for n in range(count + length - 1):
            for part in range(2 * tx):
                planes[part, n] = samples[start + n, part]
        for r in range(rx):
            for n in range(count):
                real[n] = imag[n] = 0
            for t in range(tx):
                for delay in range(length):
                    a, b = taps[delay, r, t].real, taps[delay, r, t].imag
                    i = planes[2 * t, length - 1 - delay :]
                    q = planes[2 * t + 1, length - 1 - delay :]
                    for n in range(count):
                        real[n] += a * i[n] - b * q[n]
                        imag[n] += a * q[n] + b * i[n]
            for n in range(count):
                out[start + n, 2 * r], out[start + n, 2 * r + 1] = real[n], imag[n]
