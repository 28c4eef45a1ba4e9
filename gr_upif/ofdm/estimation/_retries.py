"""Better estimates of one burst whose data failed their check."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gr_upif._types import Array
from gr_upif.ofdm._repair import repaired, without_gain_step
from gr_upif.ofdm.estimation._channel import smooth, trained_channel
from gr_upif.ofdm.estimation._estimate import Estimate, at_preamble_spacing, estimate
from gr_upif.ofdm.estimation._noise import Noise, fit_noise
from gr_upif.ofdm.tracking import SEGMENT, Track, decide, derotate, track, track_channel

_INTERFERED = 24  # times the median subcarrier's error, which wrong decisions alone seldom give
_COLOURED = 0.1  # the share of the errors' volume that correlation between antennas may leave
_GROWTH = 2.0  # of the pilots' errors through a burst, which shows a changing channel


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
            data = best.detect(lambda received, channel, _: decide(received, channel, layout.qam))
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
    layout, delays = found.layout, found.training.delays
    received = found.bursts.demodulate(layout.grid, layout.times, delays)
    streams = found.channel.shape[3]
    centres = delays + np.array(layout.shifts or (0,) * streams) if layout.may_smooth else None
    segments, variances = track_channel(
        received[0], found.channel[0], layout.pilots, layout.qam, layout.grid, centres
    )
    noise = Noise(np.maximum(variances, 0.01)[None], np.zeros(1))
    still = found.track._replace(drifts=np.zeros(1))  # the pilots took fading for drift
    return replace(found, received=received, noise=noise, track=still, segments=segments)
