"""Complex Gaussian noise by Box and Muller's method, in a loop that compiles to SIMD.

Sample k is a function of SplitMix64's word k alone. Forty of its bits give the power, which thus
reaches from 123 dB below the mean to 7.5σ, and the other 24 give the phase.
"""

import math
from typing import Any

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._settings import real_number
from gr_upif._types import Array

# Stronger noise than this would overflow single-precision samples.
MIN_ES_N0_DB = -700
_RUN = 512
_U, _I, _F = np.uint64, np.int32, np.float32
_STEP = 0x9E3779B97F4A7C15
_ROOT_HALF = _F(0.5**0.5).view(_I)
# Power series in x², highest term first, that are exact to single precision where they are used.
_ATANH_OVER_X = tuple(_F(1 / k) for k in range(9, 0, -2))
_SINE_OVER_X = tuple(_F((-1) ** (k // 2) / math.factorial(k)) for k in range(11, 0, -2))
_COSINE = tuple(_F((-1) ** (k // 2) / math.factorial(k)) for k in range(12, -1, -2))


def noise_variance(es_n0_db: float) -> float:
    """E|z|² per complex sample. An infinite Es/N0 gives zero."""
    return math.pow(10, -real_number("es_n0_db", es_n0_db, MIN_ES_N0_DB) / 10)


class Gaussian:
    """A source of circular complex noise, whose sequence does not depend on how it is cut."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._counter = int(rng.integers(2**64, dtype=_U))

    def add(self, variance: float, samples: Array, out: Array) -> None:
        """out = samples + noise, in complex64, with half the variance on each of I and Q."""
        parts = (array.view(_F).reshape(-1) for array in (samples, out))
        _add_noise(_U(self._counter), _F(math.sqrt(variance)), *parts)
        self._counter = (self._counter + samples.size * _STEP) % 2**64

    def draw(self, *shape: int) -> Array:
        """CN(0, 1) entries."""
        values = np.zeros(shape, np.complex64)
        self.add(1.0, values, values)
        return values


@kernel
def _add_noise(counter: Any, deviation: Any, values: Array, out: Array) -> None:
    """Each of the three loops fills whole SIMD vectors, even where `out` is `values`."""
    halves, sums = np.empty(_RUN, _I), np.empty(_RUN, _F)
    for first in range(0, len(values), _RUN):
        given, wanted = values[first : first + _RUN], out[first : first + _RUN]
        for k in range(len(given) // 2):
            counter += _U(_STEP)
            word = _mixed(counter)
            halves[k], halves[_RUN // 2 + k] = _I(word >> _U(32)), _I(word)
        for k in range(len(given) // 2):
            real, imag = _sample(halves[k], halves[_RUN // 2 + k])
            sums[2 * k] = given[2 * k] + deviation * real
            sums[2 * k + 1] = given[2 * k + 1] + deviation * imag
        for k in range(len(given)):
            wanted[k] = sums[k]


@routine
def _mixed(word: Any) -> Any:
    word = (word ^ (word >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> _U(27))) * _U(0x94D049BB133111EB)
    return word ^ (word >> _U(31))


@routine
def _sample(high: Any, low: Any) -> tuple[Any, Any]:
    """The parts of the CN(0, 1) variate that 64 random bits stand for."""
    offset = (_F(high) + (_F(_I(low & 255)) + _F(0.5)) * _F(2**-8)) * _F(2**-32)
    radius = np.sqrt(_exponential(offset))
    radius = -radius if _I(low & 256) else radius
    angle = (_F(_I(low >> 9)) + _F(0.5)) * _F(math.pi * 2**-23)  # within ±π/2
    return radius * _series(_COSINE, angle), radius * angle * _series(_SINE_OVER_X, angle)


@routine
def _exponential(offset: Any) -> Any:
    """−ln(offset mod 1). An offset within ±1/2 is precise in both tails: peaks and deep fades."""
    bits = _F(offset + _F(1) if offset < 0 else offset).view(np.int32)
    exponent = _I(_I(bits - _ROOT_HALF) >> 23)
    excess = _I(bits - (exponent << 23)).view(np.float32) - _F(1) if exponent else offset
    ratio = excess / (excess + _F(2))
    return _F(exponent) * _F(-math.log(2)) - _F(2) * ratio * _series(_ATANH_OVER_X, ratio)


@routine
def _series(terms: tuple[Any, ...], x: Any) -> Any:
    total = terms[0]
    for k in range(1, len(terms)):
        total = total * (x * x) + terms[k]
    return total
