"""The sound parts of a burst that met a pulse of interference, or lost samples to an overflow.

From one symbol to the next the pilots change only by noise, so a greater change shows a break. An
interval with a break falls into stretches, each of which takes its channel and its timing from
whichever of the two trainings fits it. So what follows a gap is read back from the next training.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.modem._interpolation import (
    Channel,
    estimate_at,
    interpolate,
    moved,
    noise_floor,
    training_profiles,
)
from gr_upif.modem._waveform import BurstLayout, pilot_values

_DOUBT = 9.0  # standard errors by which the pilots' change must stand out
_DISTURBED = 3.5  # times the usual noise, in a training or a stretch
_MOST_FADING = 0.02  # of the signal, that may be new in each symbol
_HEARD = 1.5  # times its noise floor, that a training's power must be
_LEAST_MATCH = 0.3  # of two trainings, as a squared correlation coefficient
_MOST_DRIFT = 4  # samples from one training to the next, that need be no gap
_LEAST_STRETCH = 3  # symbols


class Stretch(NamedTuple):
    estimate: ofdm.Estimate
    symbols: Array  # the number in the body of each of its symbols, as (rows, symbols)


class Salvage(NamedTuple):
    stretches: list[Stretch]  # where two hold one symbol, the later is the better
    channel: Channel
    erased: Array  # whether each symbol of the body is in none


def salvage(burst: ofdm.Bursts, layout: BurstLayout, length: int) -> Salvage | None:
    """Of a burst of which `length` samples came. None if all of it is alike, sound or not."""
    starts = burst.starts[0] + layout.period * np.arange(layout.intervals + 1)
    is_sound, usual = _judge_trainings(burst, layout, starts, length)
    changes = _pilot_changes(burst, layout, starts[:-1], length)
    # Fading and ISI change the pilots more than they show in a training.
    most = usual + _MOST_FADING * max(float(burst.offsets.snr[0]), 0) / len(burst.samples)
    level = float(np.median(changes.clip(usual, min(most, 4 * usual)))) if changes.size else usual
    limit = level * (1 + _DOUBT / math.sqrt(len(layout.grid.pilots) * len(burst.samples)))
    if is_sound.all() and (changes < limit).all():
        return None
    starts = _find_trainings(burst, layout, length)
    is_sound, _ = _judge_trainings(burst, layout, starts, length)
    forward = _pilot_changes(burst, layout, starts[:-1], length) < limit
    backward = _pilot_changes(burst, layout, starts[1:] - layout.period, length) < limit
    is_whole = is_sound[:-1] & is_sound[1:] & forward.all(axis=1)
    is_whole &= abs(np.diff(starts) - layout.period) <= _MOST_DRIFT
    held = []
    for is_backward, is_steady in (False, forward), (True, backward):
        for n in np.flatnonzero(~is_whole & (is_sound[1:] if is_backward else is_sound[:-1])):
            for run in _runs(is_steady[n]):  # tracking starts beside the training
                symbols = n * layout.symbols + (run[::-1] if is_backward else run)
                found = _held(burst, layout, starts[[n + is_backward]], symbols, is_backward)
                held.append(Stretch(found, symbols[None]))
    erased = ~is_whole.repeat(layout.symbols)
    limit, stretches = _DISTURBED * level * burst.offsets.noise.sum(), list[Stretch]()
    for each in sorted(held, key=lambda each: _noise(each.estimate)):
        if _noise(each.estimate) < limit and erased[each.symbols].any():
            erased[each.symbols] = False
            stretches.insert(0, each)
    if is_whole.any():
        segments, channel = interpolate(burst, layout, starts[:-1][is_whole])
        rows, _, size, _ = segments.received.shape
        within = np.arange(rows * size // is_whole.sum()).clip(None, layout.symbols - 1)
        symbols = np.flatnonzero(is_whole)[:, None] * layout.symbols + within
        stretches.append(Stretch(segments, symbols.reshape(rows, size)))
    elif stretches:
        channel = _channel(max(stretches, key=lambda each: each.symbols.size).estimate, layout)
    else:
        return None
    return Salvage(stretches, channel, erased)


def _judge_trainings(
    burst: ofdm.Bursts, layout: BurstLayout, starts: Array, length: int
) -> tuple[Array, float]:
    """Which are sound, and their usual noise."""
    profiles = training_profiles(burst, layout, starts)
    floors = noise_floor(profiles).mean(axis=1)
    ends = starts - burst.starts[0] + layout.data_start
    is_heard = (profiles.mean(axis=(1, 2, 3)) > _HEARD * floors) & (ends <= length + _MOST_DRIFT)
    heard = floors[is_heard] if is_heard.any() else np.zeros(1)
    usual = float(min(np.median(heard), 1.5 * heard.min()))  # most may follow a gap
    return is_heard & (floors < _DISTURBED * usual), usual


def _pilot_changes(burst: ofdm.Bursts, layout: BurstLayout, starts: Array, length: int) -> Array:
    """The noise that each symbol and the next show, as (intervals, symbols − 1), at any phase."""
    grid, times = layout.grid, layout.grid.times(layout.data_start, layout.symbols)
    signs = np.sign(pilot_values(grid, layout.symbols, 1).real)
    pilots = moved(burst, starts).demodulate(grid, times)[:, len(grid.data) :] * signs
    powers = np.square(abs(pilots)).mean(axis=(1, 3))
    shared = abs((pilots[:, :, 1:] * pilots[:, :, :-1].conj()).mean(axis=(1, 3)))
    places = starts[:, None] - burst.starts[0] + times
    has_come = (places[:, :-1] >= times[0]) & (places[:, 1:] + grid.fft_size <= length)
    return np.where(has_come, (powers[:, 1:] + powers[:, :-1]) / 2 - shared, np.inf)


def _find_trainings(burst: ofdm.Bursts, layout: BurstLayout, length: int) -> Array:
    """Where a burst would start that had each as its first. A gap brings the later ones early."""
    body = burst.samples[:, burst.starts[0] - burst.first :][:, layout.body_start : length]
    body = body - burst.offsets.dc[0][:, None].astype(np.complex64)
    size = layout.training * layout.grid.symbol_length
    places, last_found = [0], 0
    for _ in range(layout.intervals):
        first, due = max(places[last_found] + size, places[-1]), places[-1] + layout.period
        template = body[:, places[last_found] :][:, :size]
        matches = _matches(body[:, first : due + size + _MOST_DRIFT], template)
        if matches.max(initial=0) > _LEAST_MATCH:
            due, last_found = first + int(matches.argmax()), len(places)
        places.append(due)
    # Trainings that lack at the end went in the gap, with whole intervals.
    gaps = np.flatnonzero(np.diff(places) < layout.period - _MOST_DRIFT)
    for _ in range(layout.intervals - last_found if len(gaps) else 0):
        places.insert(gaps[0] + 1, places.pop())
    return np.asarray(burst.starts[0] + np.array(places))


def _matches(samples: Array, template: Array) -> Array:
    """The squared correlation coefficient at each lag where all of the template fits."""
    count, size = samples.shape[1], template.shape[1]
    if count < size or not size:
        return np.zeros(0)
    spectra = [scipy.fft.fft(each, scipy.fft.next_fast_len(count)) for each in (samples, template)]
    products = scipy.fft.ifft((spectra[0] * spectra[1].conj()).sum(axis=0, dtype=complex))
    totals = np.r_[0, np.square(abs(samples), dtype=float).sum(axis=0).cumsum()]
    own = np.square(abs(template), dtype=float).sum()
    # Silence must not match by rounding errors.
    energies = np.maximum(totals[size:] - totals[:-size], 0.01 * own) * own + 1e-300
    return np.asarray(np.square(abs(products[: len(energies)])) / energies)


def _runs(is_steady: Array) -> list[Array]:
    runs = np.split(np.arange(len(is_steady) + 1), np.flatnonzero(~is_steady) + 1)
    return [run for run in runs if len(run) >= _LEAST_STRETCH]


def _held(
    burst: ofdm.Bursts, layout: BurstLayout, start: Array, symbols: Array, is_backward: bool
) -> ofdm.Estimate:
    """These of the body's symbols, by the training that a burst from `start` would have first."""
    within = symbols % layout.symbols
    first = layout.data_start - layout.period if is_backward else layout.data_start
    times = layout.grid.times(first, layout.symbols)[within]
    pilots = layout.pilots.take(within, axis=1) * np.float32(layout.header.antennas**0.5)
    return estimate_at(burst, layout, start, pilots, times)


def _noise(found: ofdm.Estimate) -> float:
    """With the distortion, over all antennas, on the samples' scale."""
    signals = np.square(abs(found.channel[0])).sum(axis=2).mean(axis=0)
    levels = found.noise.variances[0] + found.noise.distortions[0] * signals
    return float(levels @ found.bursts.offsets.noise[0])


def _channel(found: ofdm.Estimate, layout: BurstLayout) -> Channel:
    power = float(np.square(abs(found.channel)).mean()) + 1e-30
    level, error = power / float(found.noise.variances.mean()), 1 / (layout.training * power)
    return Channel(found, found.channel[0], level, error, 0.0, layout.period)
