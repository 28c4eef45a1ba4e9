"""A burst that has been found, and its samples as tones."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from gr_upif._accel import WIDTH, kernel, packs, routine
from gr_upif._types import Array
from gr_upif.ofdm._fourier import ROWS, transform
from gr_upif.ofdm._history import History
from gr_upif.ofdm._offsets import Offsets
from gr_upif.ofdm._preamble import LONG_START
from gr_upif.ofdm._symbols import GUARD, SIZE

# A window opens this share of the guard early: paths ring a little before their mean delay.
_EARLY = 0.375
_CEILING = 64.0  # on a sample's power, as a multiple of the preamble's


class Burst(NamedTuple):
    """Times within a burst count from `start`, its place in the stream."""

    history: History
    start: int
    offsets: Offsets

    @property
    def noise_scale(self) -> Array:
        """For each antenna, what a unit of `tones` is in the stream's own scale."""
        return np.sqrt(self.offsets.noise)

    def tones(
        self,
        times: Array,
        tones: Array,
        guard: int = GUARD,
        delay: float = 0.0,
        drift: float = 0.0,
    ) -> Array:
        """The values (tones, symbols, antennas) of the symbols whose guards end at `times`.

        DC and carrier offset are gone, and the noise is about 1 on every antenna. The windows
        follow a signal that is late by delay + drift·time, which changes no phase.
        """
        history, (carrier, dc, power, noise) = self.history, self.offsets
        values = np.empty((len(tones), len(times), len(dc)), np.complex64)
        samples, start, end = (
            history.samples,
            self.start - history.first,
            history.end - history.first,
        )
        delay -= _EARLY * guard
        _to_tones(
            samples, start, end, carrier, dc, power, noise, times, delay, drift, tones, values
        )
        return values


LONG_TIMES = LONG_START + SIZE * np.arange(2)


def symbol_times(first: int, count: int, guard: int = GUARD) -> Array:
    """For `Burst.tones`: the times of `count` symbols, whose first guard starts at `first`."""
    return np.arange(first + guard, first + count * (guard + SIZE), guard + SIZE)


@kernel
def _to_tones(
    samples: Array,
    start: int,
    end: int,
    carrier: float,
    dc: Array,
    powers: Array,
    noise: Array,
    times: Array,
    delay: float,
    drift: float,
    tones: Array,
    values: Array,
) -> None:
    turns, turn, step = np.empty((2, SIZE), np.float32), 1 + 0j, cmath.rect(1.0, -carrier)
    for n in range(SIZE):
        turns[0, n], turns[1, n] = turn.real, turn.imag
        turn *= step
    window, windows = np.empty((2, SIZE), np.float32), np.zeros((SIZE, 2, WIDTH), np.float32)
    parts, flat = samples.view(np.float32), values.reshape(len(tones), -1).view(np.float32)
    done = lane = 0
    for time in times:
        first = min(max(start + time + math.floor(delay + drift * time + 0.5), 0), end - SIZE)
        phasor = cmath.rect(1.0, -carrier * (first - start))
        for antenna in range(len(samples)):
            gain = phasor * (1 / math.sqrt(SIZE * noise[antenna]) if noise[antenna] else 0.0)
            ceiling = _CEILING * powers[antenna]
            _clean(parts[antenna, 2 * first :], dc[antenna], ceiling, gain, turns, window)
            for n in range(SIZE):
                row = (n + first - start - time) & (SIZE - 1)
                windows[row, 0, lane], windows[row, 1, lane] = window[0, n], window[1, n]
            lane += 1
            if lane == WIDTH or 2 * (done + lane) == flat.shape[1]:
                transform(packs(windows)[:, :, 0])
                for t in range(len(tones)):
                    _interleave(windows[ROWS[tones[t]]], lane, flat[t, 2 * done :])
                done, lane = done + lane, 0


@routine
def _clean(
    parts: Array, dc: complex, ceiling: float, gain: complex, turns: Array, window: Array
) -> None:
    """A symbol's samples as I and Q, scaled, and without DC, impulses or carrier offset."""
    for n in range(SIZE):
        i, q = parts[2 * n] - dc.real, parts[2 * n + 1] - dc.imag
        is_kept = i * i + q * q < ceiling
        real = np.float32(i * gain.real - q * gain.imag if is_kept else 0.0)
        imag = np.float32(i * gain.imag + q * gain.real if is_kept else 0.0)
        window[0, n] = real * turns[0, n] - imag * turns[1, n]
        window[1, n] = real * turns[1, n] + imag * turns[0, n]


@routine
def _interleave(apart: Array, count: int, parts: Array) -> None:
    for n in range(count):
        parts[2 * n], parts[2 * n + 1] = apart[0, n], apart[1, n]
