"""What kernels share: arithmetic on single complex numbers, and on windows of samples."""

import cmath
import math

import numpy as np

from gr_upif._accel import routine
from gr_upif._types import Array


@routine
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@routine
def unit(value: complex) -> complex:
    size = math.sqrt(power(value))
    return value * (1 / size) if size > 0 else 1 + 0j


@routine
def phasor(angle: float) -> complex:
    """exp(j·angle). Small angles, the usual ones, take a series that is good to 1e-8."""
    if abs(angle) > 0.5:
        return complex(math.cos(angle), math.sin(angle))
    x = angle * angle
    cosine = 1 - x * (1 / 2 - x * (1 / 24 - x * (1 / 720 - x * (1 / 40320))))
    return complex(cosine, angle * (1 - x * (1 / 6 - x * (1 / 120 - x * (1 / 5040)))))


@routine
def fill_turns(cfo: float, turns: Array) -> None:
    """What undoes the CFO along a window, as I and Q. Each stretch is the one before, turned."""
    turns[0, 0], turns[1, 0] = 1, 0
    done, step = 1, cmath.rect(1.0, -cfo)
    while done < turns.shape[1]:
        i, q, more_i, more_q = turns[0], turns[1], turns[0, done:], turns[1, done:]
        cosine, sine = np.float32(step.real), np.float32(step.imag)
        for n in range(min(done, len(more_i))):
            more_i[n], more_q[n] = i[n] * cosine - q[n] * sine, i[n] * sine + q[n] * cosine
        done, step = 2 * done, step * step


@routine
def clean(
    parts: Array, dc: complex, gain: complex, ceiling: float, turns: Array, window: Array
) -> None:
    """Samples as I and Q, scaled, and without DC, impulses or CFO."""
    dc_i, dc_q, limit = np.float32(dc.real), np.float32(dc.imag), np.float32(ceiling)
    cosine, sine, zero = np.float32(gain.real), np.float32(gain.imag), np.float32(0)
    for n in range(window.shape[1]):
        i, q = parts[2 * n] - dc_i, parts[2 * n + 1] - dc_q
        real, imag = i * cosine - q * sine, i * sine + q * cosine
        is_kept = real * real + imag * imag < limit
        real, imag = real if is_kept else zero, imag if is_kept else zero
        window[0, n] = real * turns[0, n] - imag * turns[1, n]
        window[1, n] = real * turns[1, n] + imag * turns[0, n]
