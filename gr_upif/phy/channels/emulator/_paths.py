"""Channels as impulse responses in samples: TDL-A, flat fading, measured tones or a cable.

Each kind has `renew()`, which takes the next channel, and `taps(time)`, which gives its response
as (length, rx, tx). The first `lead` taps come before the first path, as a band limit demands.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._types import Array

MAX_NUMBERS = 2**25
# 3GPP TR 38.901 TDL-A: each path's delay in units of the RMS spread, and its power in dB.
TDL_A = (
    *((0, -13.4), (0.3819, 0), (0.4025, -2.2), (0.5868, -4), (0.461, -6), (0.5375, -8.2)),
    *((0.6708, -9.9), (0.575, -10.5), (0.7618, -7.5), (1.5375, -15.9), (1.8978, -6.6)),
    *((2.2242, -16.7), (2.1718, -12.4), (2.4942, -15.2), (2.5119, -10.8), (3.0582, -11.3)),
    *((4.081, -12.7), (4.4579, -16.2), (4.5695, -18.3), (4.7966, -18.9), (5.0066, -16.6)),
    *((5.3043, -19.9), (9.6586, -29.7)),
)
# Which of the 64 tones a measurement holds, by their number. 30 is the Intel 5300's grouping.
_TONES = {
    30: (*range(-28, 0, 2), -1, *range(1, 28, 2), 28),
    52: (*range(-26, 0), *range(1, 27)),
    56: (*range(-28, 0), *range(1, 29)),
    64: tuple(range(-32, 32)),
}
_LEAD = 12
_SINUSOIDS = 16


class Cable:
    """Receive antenna r hears transmit antenna r mod tx alone."""

    lead = 0

    def __init__(self, rx: int, tx: int) -> None:
        if rx < tx:
            raise ValueError(f"a cable needs a receive antenna for each of {tx} sent, not {rx}")
        self._taps = np.eye(tx, dtype=np.complex64)[None, np.arange(rx) % tx]

    def renew(self) -> None:
        pass

    def taps(self, time: float) -> Array:
        return self._taps


class Rayleigh:
    """TDL-A with independent antennas, or one path if the spread is 0. Mean power gain 1.

    With Doppler, a path is a sum of Gaussian rays from uniform angles, so that it is exactly
    Rayleigh at every instant and has Clarke's correlation J₀(2π·doppler·τ).
    """

    def __init__(
        self, rng: np.random.Generator, rx: int, tx: int, spread: float, doppler: float
    ) -> None:
        self.lead = _LEAD if spread else 0
        self._pulses = _tdl_pulses(spread) if spread else np.ones((1, 1))
        self._shape = (self._pulses.shape[1], rx, tx, _SINUSOIDS if doppler else 1)
        self._rng, self._doppler = rng, doppler
        self.renew()

    def renew(self) -> None:
        parts = self._rng.standard_normal((2, *self._shape)) / math.sqrt(2 * self._shape[-1])
        self._rays = parts[0] + 1j * parts[1]
        angles = self._rng.uniform(0, np.pi, self._shape)
        self._speeds = 2 * np.pi * self._doppler * np.cos(angles)

    def taps(self, time: float) -> Array:
        gains = (self._rays * np.exp(1j * self._speeds * time)).sum(axis=-1)
        return np.tensordot(self._pulses, gains, 1).astype(np.complex64)


class Measured:
    """The user's (count, tones, rx, tx) or (count, rx, tx) in order, over and over.

    They are scaled together to a mean power gain of 1, and each loses its delay in whole samples.
    """

    def __init__(self, channels: ArrayLike) -> None:
        values = np.asarray(channels)
        if values.dtype.kind not in "iufc" or values.ndim not in (3, 4) or not values.size:
            raise ValueError(
                "measured channels must be numbers of shape (count, tones, rx, tx) or"
                f" (count, rx, tx), not {values.dtype} of shape {values.shape}"
            )
        if values.size > MAX_NUMBERS:
            raise ValueError(
                f"measured channels may hold {MAX_NUMBERS:,} numbers, not {values.size:,}"
            )
        self._channels = values[:, None] if values.ndim == 3 else values
        tones, self.rx, self.tx = self._channels.shape[1:]
        if tones != 1 and tones not in _TONES:
            raise ValueError(
                f"measured channels must have 1, 30, 52, 56 or 64 tones of 20 MHz, not {tones}"
            )
        with np.errstate(all="ignore"):
            self._size = math.sqrt(np.mean(np.square(np.abs(values), dtype=np.float64)))
        if not 0 < self._size < math.inf:
            raise ValueError("measured channels must be finite, and not all zero")
        self.lead = 0 if tones == 1 else _LEAD
        self._index = 0

    def renew(self) -> None:
        self._index = (self._index + 1) % len(self._channels)

    def taps(self, time: float) -> Array:
        response = self._channels[self._index].astype(np.complex128) / self._size
        if len(response) > 1:
            tones = np.array(_TONES[len(response)])
            steps = np.diff(tones)
            usual = np.flatnonzero(steps == np.median(steps))
            turn = np.angle(np.vdot(response[usual], response[usual + 1])) / np.median(steps)
            delay = round(-turn * 64 / (2 * np.pi))
            response *= np.exp(2j * np.pi * tones * delay / 64)[:, None, None]
            response = np.tensordot(_fit(len(tones), 20), response, 1)
        return np.asarray(response, np.complex64)


@functools.lru_cache(maxsize=8)
def _tdl_pulses(spread: float) -> Array:
    """(length, paths): each path's amplitude, spread over the samples around its delay."""
    delays, db = np.array(TDL_A).T
    delays = delays * spread
    powers = 10 ** (db / 10)
    pulses = np.zeros((2 * _LEAD + 1 + round(delays.max()), len(delays)))
    tones = np.array(_TONES[56])
    for path, delay in enumerate(delays):
        whole = round(delay)
        fraction = np.exp(-2j * np.pi * tones * (delay - whole) / 64)
        pulses[whole : whole + 2 * _LEAD + 1, path] = (_fit(56, _LEAD) @ fraction).real
    return np.asarray(pulses * np.sqrt(powers / powers.sum()))


@functools.cache
def _fit(count: int, last: int) -> Array:
    """The least-squares map from a response on the tones to taps at delays −_LEAD to `last`.

    Distant taps cost more, or the tones that nobody measured would ring past the guard interval.
    """
    delays = np.arange(-_LEAD, last + 1)
    basis = np.exp(-2j * np.pi * np.outer(_TONES[count], delays) / 64)
    cost = 1e-3 * np.exp(np.abs(delays) / 2.5)
    return np.linalg.solve(basis.conj().T @ basis + np.diag(cost), basis.conj().T)
