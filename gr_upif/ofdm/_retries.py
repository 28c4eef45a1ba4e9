"""Better estimates of one burst whose data failed their check."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gr_upif._types import Array
from gr_upif.ofdm._channel import smooth, trained_channel
from gr_upif.ofdm._estimate import SEGMENT, Estimate, at_preamble_spacing, estimate
from gr_upif.ofdm._grid import ResourceGrid
from gr_upif.ofdm._noise import Noise, fit_noise
from gr_upif.ofdm._repair import repaired, without_gain_step
from gr_upif.ofdm._tracking import Track, derotate, track

_INTERFERED = 24  # times the median subcarrier's error, which wrong decisions alone seldom give
_COLOURED = 0.1  # the share of the errors' volume that correlation between antennas may leave
_GROWTH = 2.0  # of the pilots' errors through a burst, which shows a changing channel
_DELAYS = np.arange(-7, 11, 0.5)  # about their mean, where the paths that change may lie
_MEMORY = 2.0  # the symbols that the channel so far counts for, in each update
_TREND = 0.15  # the share of each update that is expected again


def other_estimates(first: Estimate) -> Iterator[Estimate]:
    """For one burst, an estimate against each fault that it shows. Mere noise gives none."""
    best, layout = first, first.layout
    length = int(layout.times[-1]) + layout.grid.fft_size
    if first.bursts.repair is None and (better := repaired(first.bursts, length)):
        yield (best := estimate(better, layout))
    windows = layout.grid, layout.times, best.training.delays[0]
    if better := without_gain_step(best.bursts, *windows, best.track.corrections[0]):
        yield (best := estimate(better, layout))
    if _is_changing(best):
        yield _with_tracked_channel(best)
    if _pilot_errors(best).mean() > _GROWTH or best.bursts.repair:
        for _ in range(2):
            data = best.detect(lambda received, channel, _: _decide(received, channel, layout.qam))
            best = refined(best, np.concatenate([data[0], layout.pilots]))
            if best.covariances is None:
                break
            yield best


def refined(before: Estimate, decided: Array) -> Estimate:
    """Take one burst's values `decided` (subcarriers, symbols, streams) for pilots and training."""
    layout, training = before.layout, before.training
    grid, times, received = layout.grid, layout.times - layout.measured_at, before.received.copy()
    rest = track(received, decided, before.channel, grid, times)
    derotate(received, grid, times, rest)
    # Least squares over the data and the training, which weighs as its share of symbols.
    _, symbols, streams = decided.shape
    weight = len(layout.training_times) / symbols
    grams = trained_channel(decided[None], decided) + weight * np.eye(streams, dtype=np.float32)
    inverses = np.linalg.inv(grams)
    channel = (trained_channel(received, decided) + weight * training.measured) @ inverses
    errors = received[0] - decided @ channel[0].transpose(0, 2, 1)
    covariances = _interference(errors, before.bursts.repair is not None)
    if layout.may_smooth and covariances is None:
        gain = inverses.diagonal(axis1=2, axis2=3).real.mean() / symbols
        variance = float(gain * before.noise.variances.mean())
        channel = smooth(channel, grid, variance, layout.shifts).channel
    _, places = at_preamble_spacing(grid, layout.repeated)
    noise = fit_noise(received, decided, channel, training.repeated, places)
    corrections, drifts, turns = before.track
    both = Track(corrections * rest.corrections, drifts + rest.drifts, turns + rest.turns)
    return Estimate(
        before.bursts, layout, received, channel, noise, both, training, None, covariances
    )


def _interference(errors: Array, is_suspected: bool) -> Array | None:
    """Each subcarrier's covariance, if errors stand out on some or come from one direction."""
    _, symbols, antennas = errors.shape
    totals = np.sort(np.square(errors.view(np.float32)).sum(axis=(1, 2)))
    is_narrow = totals[-1] > _INTERFERED * totals[len(totals) // 2]
    if not (is_narrow or (is_suspected and antennas > 1 and symbols >= 4 * antennas)):
        return None
    sums = errors.transpose(0, 2, 1).astype(np.complex128) @ errors.conj()
    levels = sums.diagonal(axis1=1, axis2=2).real + 1e-20
    if not is_narrow and np.median(np.linalg.det(sums).real / levels.prod(axis=1)) > _COLOURED:
        return None
    # A few symbols of the least that a subcarrier's errors are likely to be steady each estimate.
    floor = np.median(np.linalg.eigvalsh(sums)[:, 0] / max(symbols - 2 * antennas, 1)) + 0.01
    covariances: Array = sums / symbols + floor * (1 + 4 * antennas / symbols) * np.eye(antennas)
    return covariances


def _pilot_errors(found: Estimate) -> Array:
    """Their mean power in each symbol."""
    data = len(found.layout.grid.data)
    expected = found.layout.pilots @ found.channel[0, data:].transpose(0, 2, 1)
    errors = np.square(abs(found.received[0, data:] - expected), dtype=float)
    return np.asarray(errors.mean(axis=(0, 2)))


def _is_changing(found: Estimate) -> bool:
    if (symbols := len(found.layout.times)) < 4 * SEGMENT:
        return False
    errors = _pilot_errors(found)
    return bool(errors[symbols // 2 :].mean() > _GROWTH * errors[: 2 * SEGMENT].mean())


def _with_tracked_channel(found: Estimate) -> Estimate:
    """Follow a channel that changes within the burst, by decisions on its data.

    Without the help of its neighbours, a subcarrier that fades may come back with the wrong sign.
    """
    layout, grid, delays = found.layout, found.layout.grid, found.training.delays
    received, channel = found.bursts.demodulate(grid, layout.times, delays), found.channel[0]
    data, trend, channels, errors = len(grid.data), 0 * channel, [], []
    memory = _MEMORY * np.eye(channel.shape[2], dtype=np.float32)
    centring = grid.delay_factors(delays + np.array(layout.shifts or 0))[:, None]
    for first in range(0, len(layout.times), SEGMENT):
        symbols = slice(first, first + SEGMENT)
        values, known, channel = received[0, :, symbols], layout.pilots[:, symbols], channel + trend
        expected = known @ channel[data:].transpose(0, 2, 1)
        turns = np.angle((values[data:] * expected.conj()).sum(axis=(0, 2)))
        values *= np.exp(-1j * turns)[:, None]
        sent = np.concatenate([_decide(values[:data], channel[:data], layout.qam), known])
        missed = values - sent @ channel.transpose(0, 2, 1)
        grams = sent.transpose(0, 2, 1) @ sent.conj() + memory
        update = missed.transpose(0, 2, 1) @ sent.conj() @ np.linalg.inv(grams)
        if layout.may_smooth:
            basis, centred = _smooth_basis(grid), (update * centring.conj()).reshape(len(sent), -1)
            update = (basis @ (basis.conj().T @ centred)).reshape(channel.shape) * centring
        channel, trend = channel + update, trend + _TREND * update
        channels.append(channel)
        errors.append(np.square(abs(missed)).mean(axis=(0, 1)))
    noise = Noise(np.median(errors, axis=0).astype(float).clip(0.01)[None], np.zeros(1))
    still = found.track._replace(drifts=np.zeros(1))  # the pilots took fading for drift
    segments = np.array(channels, np.complex64)
    return replace(found, received=received, noise=noise, track=still, segments=segments)


def _decide(received: Array, channel: Array, qam: int) -> Array:
    """The nearest points (subcarriers, symbols, streams) by zero forcing, in white noise."""
    matched = channel.conj()
    grams = channel.transpose(0, 2, 1) @ matched
    ridge = 1e-5 * np.einsum("kss->k", grams).real + 1e-3
    grams += ridge[:, None, None] * np.eye(grams.shape[1], dtype=np.float32)
    values = received @ (matched @ np.linalg.inv(grams))
    if qam == 2:
        return np.where(values.real > 0, 1, -1).astype(np.complex64)
    top, step = math.isqrt(qam) - 1, math.sqrt(6 / (qam - 1))
    levels = np.rint(values.view(np.float32) / step + top / 2).clip(0, top)
    points: Array = ((levels - top / 2) * step).astype(np.float32).view(np.complex64)
    return points


@functools.lru_cache(32)
def _smooth_basis(grid: ResourceGrid) -> Array:
    vectors, sizes, _ = np.linalg.svd(grid.delay_factors(_DELAYS), full_matrices=False)
    basis: Array = vectors[:, sizes > 0.02 * sizes[0]]
    return basis
