"""A stream at another sample rate: a clock that is slightly off, or another radio's recording."""

import functools
import math

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array

_REACH = 20  # samples of the slower rate on each side; keeps 89% of its band, to about −65 dB
_PHASES = 4096


class Resampler:
    """Output k is the band-limited input at time k·`step`, however the stream is cut."""

    def __init__(self, step: float, antennas: int) -> None:
        self._step, self._antennas = step, antennas
        # A clock's offset moves no band edge far enough to need a filter of its own.
        self._pulses = _pulses(step if step > 1.002 else 1.0)
        self._reach = self._pulses.shape[1] // 2
        self.restart()

    def restart(self) -> None:
        self._held = np.zeros((self._reach - 1, self._antennas), np.complex64)
        self._first = 1 - self._reach  # the input time of the first held sample
        self._made = 0

    def feed(self, samples: Array) -> Array:
        held = np.concatenate([self._held, samples])
        end = self._first + len(held) - self._reach
        times = np.arange(self._made, math.ceil(end / self._step) + 1) * self._step
        times = times[times < end]
        out = np.empty((len(times), self._antennas), np.complex64)
        oldest = self._first + self._reach - 1
        _interpolate(held.view(np.float32), times - oldest, self._pulses, out.view(np.float32))
        self._made += len(out)
        spent = min(int(self._made * self._step) - oldest, len(held))
        self._held, self._first = held[spent:].copy(), self._first + spent
        return out

    def flush(self) -> Array:
        return self.feed(np.zeros((self._reach, self._antennas), np.complex64))


@functools.lru_cache(maxsize=4)
def _pulses(stretch: float) -> Array:
    """A Kaiser-windowed sinc for each fraction of a sample, as (fractions, taps)."""
    reach, phases = math.ceil(_REACH * stretch), math.ceil(_PHASES / stretch)
    times = np.arange(1 - reach, reach + 1) - np.arange(phases + 1)[:, None] / phases
    window = np.i0(6.8 * np.sqrt(1 - (times / reach) ** 2)) / np.i0(6.8)
    return np.asarray(np.sinc(times / stretch) / stretch * window, np.float32)


@kernel
def _interpolate(samples: Array, times: Array, pulses: Array, out: Array) -> None:
    for k in range(len(out)):
        whole = int(times[k])
        pulse = pulses[int((times[k] - whole) * (len(pulses) - 1) + 0.5)]
        near = samples[whole:]
        for i in range(0, out.shape[1], 2):
            # Even and odd taps are summed apart, so that no addition waits for the last.
            a = b = c = d = np.float32(0)
            for half in range(len(pulse) // 2):
                n = 2 * half
                a += pulse[n] * near[n, i]
                b += pulse[n] * near[n, i + 1]
                c += pulse[n + 1] * near[n + 1, i]
                d += pulse[n + 1] * near[n + 1, i + 1]
            out[k, i], out[k, i + 1] = a + c, b + d
