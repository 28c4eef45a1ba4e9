"""Channels as impulse responses in samples: a model's, measured ones, or a cable.

Each kind has `renew()`, which takes the next channel, and `taps(time)`, which gives its response
as (length, rx, tx). The first `lead` taps come before the first path, as a band limit demands.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._types import Array
from gr_upif.phy.channels._model import ChannelModel

_MAX_NUMBERS = 2**25
# Which of the 64 subcarriers a measurement holds, by number. 30 is the Intel 5300's grouping.
_SUBCARRIERS = {
    30: (*range(-28, 0, 2), -1, *range(1, 28, 2), 28),
    52: (*range(-26, 0), *range(1, 27)),
    56: (*range(-28, 0), *range(1, 29)),
    64: tuple(range(-32, 32)),
}
_LEAD = 12
_SINUSOIDS = 16
_DIRECT_DOPPLER = 0.7  # of the largest shift, as in TR 38.901


class Still:
    """Channels that do not move. `response` gives the taps of each in turn, by its number."""

    def __init__(self, response: Callable[[int], Array]) -> None:
        self._response, self._number = response, 0
        self._taps = response(0)
        self.lead = _LEAD if len(self._taps) > 1 else 0

    def renew(self) -> None:
        self._number += 1
        self._taps = self._response(self._number)

    def taps(self, time: float) -> Array:
        return self._taps


class Modelled:
    """Our model's paths, each spread over the samples around its delay.

    With Doppler, a path is a sum of Gaussian rays from uniform angles, so that it is exactly
    Rayleigh at every instant and has Clarke's correlation J₀(2π·doppler·τ).
    """

    def __init__(self, rng: np.random.Generator, model: ChannelModel, sample_rate: float) -> None:
        delays, powers, scattered = model.paths
        self.lead = _LEAD if delays.any() else 0
        # The direct path is the last.
        pulses = _pulses((*delays * sample_rate, 0)) if self.lead else np.ones((1, 2))
        self._pulses = pulses * np.sqrt([*powers * scattered, 1 - scattered])
        self._shape = (len(delays), model.rx, model.tx, _SINUSOIDS if model.doppler_hz else 1)
        self._rng, self._model = rng, model
        self._top_speed = 2 * np.pi * model.doppler_hz / sample_rate
        self.renew()

    def renew(self) -> None:
        parts = self._rng.standard_normal((2, *self._shape)) / math.sqrt(2 * self._shape[-1])
        self._rays = parts[0] + 1j * parts[1]
        self._speeds = self._top_speed * np.cos(self._rng.uniform(0, np.pi, self._shape))
        self._direct = self._model.direct(self._rng, 1)

    def taps(self, time: float) -> Array:
        scatter = (self._rays * np.exp(1j * self._speeds * time)).sum(axis=-1)
        direct = self._direct * np.exp(1j * _DIRECT_DOPPLER * self._top_speed * time)
        gains = np.concatenate([self._model.correlated(scatter), direct])
        return self._model.with_gains(np.tensordot(self._pulses, gains, 1))


Source = Still | Modelled


def cable(rx: int, tx: int) -> Still:
    """Receive antenna r gets transmit antenna r mod tx alone."""
    if rx < tx:
        raise ValueError(f"a cable needs a receive antenna for each of {tx} sent, not {rx}")
    return Still(lambda _: np.eye(tx, dtype=np.complex64)[None, np.arange(rx) % tx])


def drawn(rng: np.random.Generator, model: ChannelModel, sample_rate: float) -> Still:
    """A user's model, called for 56 of the band's 64 subcarriers."""
    frequencies = np.array(_SUBCARRIERS[56]) * sample_rate / 64
    return Still(lambda _: _impulse_response(model.draw(rng, 1, frequencies)[0]))


def measured(channels: ArrayLike, rx: int | None, tx: int) -> Still:
    """The user's (count, subcarriers, rx, tx) or (count, rx, tx) in order, over and over.

    They are scaled together to a mean power gain of 1, and each loses its delay in whole samples.
    """
    values = np.asarray(channels)
    if values.dtype.kind not in "iufc" or values.ndim not in (3, 4) or not values.size:
        raise ValueError(
            "measured channels must be numbers of shape (count, subcarriers, rx, tx) or"
            f" (count, rx, tx), not {values.dtype} of shape {values.shape}"
        )
    if values.size > _MAX_NUMBERS:
        raise ValueError(
            f"measured channels may hold {_MAX_NUMBERS:,} numbers, not {values.size:,}"
        )
    values = values[:, None] if values.ndim == 3 else values
    count, subcarriers, rows, columns = values.shape
    if subcarriers not in (1, *_SUBCARRIERS):
        raise ValueError(
            f"measured channels must have 1, 30, 52, 56 or 64 subcarriers, not {subcarriers}"
        )
    with np.errstate(all="ignore"):
        size = math.sqrt(np.mean(np.square(np.abs(values), dtype=np.float64)))
    if not 0 < size < math.inf:
        raise ValueError("measured channels must be finite, and not all zero")
    if (rx or rows, tx) != (rows, columns):
        raise ValueError(
            f"the measured channels have {rows} receive and {columns} transmit antennas, not"
            f" {rx or rows} and {tx}"
        )
    return Still(lambda k: _impulse_response(values[k % count].astype(np.complex128) / size))


def _impulse_response(response: Array) -> Array:
    """Of a response on subcarriers, less its delay in whole samples."""
    if len(response) > 1:
        numbers = np.array(_SUBCARRIERS[len(response)])
        steps = np.diff(numbers)
        usual = np.flatnonzero(steps == np.median(steps))
        turn = np.angle(np.vdot(response[usual], response[usual + 1])) / np.median(steps)
        delay = round(-turn * 64 / (2 * np.pi))
        response = response * np.exp(2j * np.pi * numbers * delay / 64)[:, None, None]
        response = np.tensordot(_fit(len(numbers), 20), response, 1)
    return np.asarray(response, np.complex64)


@functools.lru_cache(maxsize=8)
def _pulses(delays: tuple[float, ...]) -> Array:
    """(length, paths): a band-limited pulse at each delay."""
    pulses = np.zeros((2 * _LEAD + 1 + round(max(delays)), len(delays)))
    numbers = np.array(_SUBCARRIERS[56])
    for path, delay in enumerate(delays):
        whole = round(delay)
        fraction = np.exp(-2j * np.pi * numbers * (delay - whole) / 64)
        pulses[whole : whole + 2 * _LEAD + 1, path] = (_fit(56, _LEAD) @ fraction).real
    return pulses


@functools.cache
def _fit(count: int, last: int) -> Array:
    """The least-squares map from a response on subcarriers to taps at delays −_LEAD to `last`.

    Distant taps cost more, or the unmeasured subcarriers would ring past the cyclic prefix.
    """
    delays = np.arange(-_LEAD, last + 1)
    basis = np.exp(-2j * np.pi * np.outer(_SUBCARRIERS[count], delays) / 64)
    cost = 1e-3 * np.exp(np.abs(delays) / 2.5)
    return np.linalg.solve(basis.conj().T @ basis + np.diag(cost), basis.conj().T)
