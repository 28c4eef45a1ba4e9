"""A stream at another sample rate: a clock that is slightly off, or another radio's recording."""

import functools
import math

import numpy as np

from gr_upif._accel import fused, kernel, lanes, routine
from gr_upif._types import Array

_REACH = 20  # samples of the slower rate on each side; keeps 89% of its band, to about −65 dB
_PHASES = 4096
_LANES, _RUN = 16, 64
_load, _load_half = lanes.loader(range(_LANES)), lanes.loader(range(_RUN // 2))
_upper_8, _upper_4 = (lanes.shuffler(range(n, n + _LANES)) for n in (8, 4))
_first, _second = lanes.shuffler([0, 1]), lanes.shuffler([2, 3])


class Resampler:
    """Output k is the band-limited input at time k·`step`, however the stream is cut."""

    def __init__(self, step: float, antennas: int) -> None:
        self._step, self._antennas = step, antennas
        # A clock's offset moves no band edge far enough to need a filter of its own.
        self._pulses = _pulses(step if step > 1.002 else 1.0)
        self._reach = self._pulses.shape[1] // 4
        self._held = np.zeros((self._reach - 1, antennas), np.complex64)
        self._first = 1 - self._reach  # the input time of the first held sample
        self._made = 0

    def feed(self, samples: Array) -> Array:
        spare = np.zeros((_RUN, self._antennas), np.complex64)  # for SIMD to overrun
        held = np.concatenate([self._held, samples, spare], dtype=np.complex64)
        size = len(held) - _RUN
        end = self._first + size - self._reach
        last = max(math.floor(end / self._step) - 1, self._made)
        while last * self._step < end:
            last += 1
        count, oldest = last - self._made, self._first + self._reach - 1
        out = np.empty((count + _RUN, self._antennas), np.complex64)
        if abs(self._step - 1) * _PHASES < 1 / 4 and 2 * self._antennas <= _RUN:
            interpolate, given = _interpolate_runs, held
        else:
            interpolate, given = _interpolate, np.ascontiguousarray(held.T)
        parts = given.view(np.float32), self._pulses, out.view(np.float32)
        interpolate(*parts, self._made, count, self._step, oldest)
        self._made = last
        spent = min(int(self._made * self._step) - oldest, size)
        self._held, self._first = held[spent:size].copy(), self._first + spent
        return out[:count]

    def flush(self) -> Array:
        return self.feed(np.zeros((self._reach, self._antennas), np.complex64))


@functools.lru_cache(maxsize=4)
def _pulses(stretch: float) -> Array:
    """A Kaiser-windowed sinc for each fraction of a sample, as (fractions, each tap twice)."""
    reach, phases = 4 * math.ceil(_REACH * stretch / 4), math.ceil(_PHASES / stretch)
    times = np.arange(1 - reach, reach + 1) - np.arange(phases + 1)[:, None] / phases
    window = np.i0(6.8 * np.sqrt(1 - (times / reach) ** 2)) / np.i0(6.8)
    return np.asarray(np.sinc(times / stretch) / stretch * window, np.float32).repeat(2, axis=1)


@routine
def _place(k: int, step: float, oldest: int, pulses: Array) -> tuple[int, int]:
    """The first held sample that output k weighs, and its pulse."""
    time = k * step - oldest
    whole = int(time)
    return whole, int((time - whole) * (len(pulses) - 1) + 0.5)


@kernel
def _interpolate(
    samples: Array, pulses: Array, out: Array, first: int, count: int, step: float, oldest: int
) -> None:
    """Each antenna has a row of the samples, and a SIMD vector holds I and Q of successive taps."""
    (antennas, stride), size = samples.shape, pulses.shape[1]
    parts, weights, sums = samples.reshape(-1), pulses.reshape(-1), out.reshape(-1)
    for k in range(count):
        whole, pulse = _place(first + k, step, oldest, pulses)
        for antenna in range(antennas):
            near = antenna * stride + 2 * whole
            total = _load(weights, pulse * size) * _load(parts, near)
            for n in range(_LANES, size, _LANES):
                total = fused(_load(weights, pulse * size + n), _load(parts, near + n), total)
            total = total + _upper_8(total, total)
            total = total + _upper_4(total, total)
            lanes.store(
                sums, 2 * (k * antennas + antenna), _first(total, total) + _second(total, total)
            )


@kernel
def _interpolate_runs(
    samples: Array, pulses: Array, out: Array, first: int, count: int, step: float, oldest: int
) -> None:
    """Under a small SFO, successive outputs share their pulse, and so _RUN lanes of SIMD."""
    width, parts, sums = samples.shape[1], samples.reshape(-1), out.reshape(-1)
    k, longest = 0, int(min(1 / (abs(step - 1) * _PHASES + 1e-9) + 1, _RUN // width))
    while k < count:
        whole, pulse = _place(first + k, step, oldest, pulses)
        low = high = lanes.filled(_load_half(parts, 0), 0)
        for tap in range(pulses.shape[1] // 2):
            near, weight = (whole + tap) * width, lanes.filled(low, pulses[pulse, 2 * tap])
            low = fused(weight, _load_half(parts, near), low)
            high = fused(weight, _load_half(parts, near + _RUN // 2), high)
        lanes.store(sums, k * width, low)
        lanes.store(sums, k * width + _RUN // 2, high)
        run = longest
        while _place(first + k + run - 1, step, oldest, pulses) != (whole + run - 1, pulse):
            run -= 1
        k += run
