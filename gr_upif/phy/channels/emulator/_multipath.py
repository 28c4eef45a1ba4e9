"""Samples through an impulse response that may drift, or change between bursts.

Its source is a model, measured channels or a cable. Each has `renew()`, which takes the next
channel, and `taps(time)`, which gives its response as (length, rx, tx). The first `lead` taps come
before the first path, as a band limit demands. A response that moves is taken every `step` samples.
"""

import functools
import itertools
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import fused, kernel, lanes, routine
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
_TILE, _LANES = 512, 16
_load = lanes.loader(range(_LANES))
_TURN = 0.05  # radians of Doppler between exact responses; a line between them is 70 dB close


class Still:
    """Channels that do not move. `response` gives the taps of each in turn, by its number."""

    step = 0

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
        self.step = max(round(_TURN / self._top_speed), 1) if model.doppler_hz > 1e-3 else 0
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


class Multipath:
    """A streaming convolution, in which the first path has no delay."""

    def __init__(self, source: Source) -> None:
        self.follow(source)
        length, self._rx, tx = self.taps.shape
        self._past = np.zeros((length - 1, tx), np.complex64)
        self.time = 0

    def follow(self, source: Source) -> None:
        """Take another source, whose response is as long."""
        self.source, self.taps = source, source.taps(0)

    def feed(self, samples: Array, renewals: Collection[int] = ()) -> Array:
        """It takes the next channel at each of the times in `renewals`."""
        start, memory, step = self.time, len(self._past), self.source.step
        self.time += len(samples)
        joined = np.concatenate([self._past, samples])
        self._past = joined[len(samples) :].copy()
        onsets = set(renewals)
        knots = range(start + -start % step, self.time, step) if step else ()
        pieces = [np.empty((0, self._rx), np.complex64)]
        for first, last in itertools.pairwise(sorted({start, self.time, *onsets, *knots})):
            if first in onsets:
                self.source.renew()
                self.taps = self.source.taps(first)
            piece = joined[first - start : last - start + memory]
            pieces.append(self._through(piece, first))
        out = pieces[1] if len(pieces) == 2 else np.concatenate(pieces)
        return out[max(self.source.lead - start, 0) :]

    def flush(self) -> Array:
        """The paths that outlast the input."""
        return self.feed(np.zeros_like(self._past))

    def _through(self, samples: Array, time: int) -> Array:
        if not (step := self.source.step):
            return _convolved(samples, self.taps)
        knot = time - time % step
        early, late = (_convolved(samples, self.source.taps(t)) for t in (knot, knot + step))
        since = np.float32(time - knot)  # NumPy 1 would widen the sum for a large Python int
        share = (since + np.arange(len(early), dtype=np.float32)) / np.float32(step)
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
    stride, zero = _TILE + length, lanes.filled(_load(planes, 0), 0)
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
                r_sum = s_sum = zero, zero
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
