"""Arithmetic on single complex numbers, for kernels."""

import math

from gr_upif._accel import routine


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
