"""The channel between two trainings, and the noise that remains once its change is allowed for."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.modem._layout import BurstLayout, pilot_values, training_values
from gr_upif.ofdm.estimation import Noise, fit_noise
from gr_upif.ofdm.tracking import Track, derotate, track

_DOUBT = 2.5  # standard errors by which a change must show
_MOST_ERROR = 0.1  # of the noise, that holding the channel through a segment may add


class Channel(NamedTuple):
    """What a burst shows of the unprecoded channel."""

    intervals: ofdm.Estimate  # with a row for each interval, and its mean channel
    latest: Array  # at the burst's end, in the estimate's units
    level: float  # its mean power over the noise's
    error: float  # the share of its power that is noise
    change: float  # the share that is new after each `period` samples
    period: int

    @property
    def preamble_snr(self) -> float:
        """Which a changing channel does not lower."""
        offsets = self.intervals.bursts.offsets
        return float(offsets.snr[0] / offsets.noise.shape[1])

    def in_stream_scale(self) -> Array:
        """(rising data subcarriers, rx, tx), whose scale is the same from burst to burst."""
        return self._scaled(np.sqrt(self.intervals.bursts.offsets.noise[0]))

    def in_unit_noise(self) -> Array:
        """The same for a transmitter of unit power. Distortion counts as noise."""
        variances, distortions = self.intervals.noise
        signals = np.square(abs(self.latest)).sum(axis=2).mean(axis=0)
        noise = variances.mean(axis=0) + distortions.mean() * signals
        return self._scaled(np.sqrt(self.latest.shape[2] / noise))

    def _scaled(self, factors: Array) -> Array:
        rising = self.latest[self.intervals.layout.grid.data.argsort()]
        return np.asarray(rising * factors[:, None], np.complex64)


def interpolate(
    burst: ofdm.Bursts, grid: ofdm.ResourceGrid, layout: BurstLayout
) -> tuple[ofdm.Estimate, Channel]:
    """An estimate with a row for each segment of each interval, and the channel.

    The front end takes each interval, with the training that closes it, as a burst.
    """
    symbols, count = layout.symbols, layout.intervals
    starts = burst.starts[0] + layout.period * np.arange(count)
    each = replace(burst.take([0] * count), starts=starts) if count > 1 else burst
    known = _known(grid, layout.header.antennas, count, symbols, layout.training, layout.body_start)
    found = ofdm.estimate(each, known)
    closing, change = _closing_channel(found)
    if _parts(change, layout) > 1:
        found = _with_steady_phase(found)
        closing, change = _closing_channel(found)
    step = ofdm.smooth(closing, grid, 1 / layout.training).channel - found.channel
    found = replace(found, channel=found.channel + step * np.float32(0.5))
    power = _power(found.channel) + 1e-30
    error = min(max(_power(step) - change, 0.0) / 2, 1 / layout.training) / power
    if change and symbols:
        found = _tracked_about_ramp(found, step, layout)
    level = power * found.noise.variances.size / float(found.noise.variances.sum())
    channel = Channel(found, found.channel[-1], level, error / 2, change / power, layout.period)
    if (parts := _parts(change, layout)) <= 1:
        return replace(found, received=found.received[:, :, :symbols]), channel
    channel = channel._replace(latest=channel.latest + step[-1] / 2, error=error)
    return _segments(found, step, layout, max(-(-symbols // parts), 2)), channel


@functools.lru_cache(32)
def _known(
    grid: ofdm.ResourceGrid, antennas: int, intervals: int, symbols: int, training: int, start: int
) -> ofdm.Layout:
    values = training_values(grid, antennas, training)
    pilots = pilot_values(grid, symbols, antennas) * np.float32(math.sqrt(antennas))
    pilots = np.concatenate([pilots, values[len(grid.data) :]], axis=1)
    opening, rest = np.split(grid.times(start, 2 * training + symbols), [training])
    # The front end never decides these symbols, so any constellation will do.
    return ofdm.Layout(grid, values, opening, pilots, rest, 4, repeated=intervals == 1)


def _power(values: Array) -> float:
    return float(np.vdot(values, values).real) / values.size


def _closing_channel(found: ofdm.Estimate) -> tuple[Array, float]:
    """Unsmoothed, and the power of its change: what neighbouring subcarriers have in common."""
    grid, training = found.layout.grid, found.layout.training
    closing = ofdm.trained_channel(found.received[:, :, -training.shape[1] :].copy(), training)
    steps = (closing - found.training.measured).swapaxes(0, 1)[grid.subcarriers.argsort()]
    size = steps[1:].size
    shared = float(abs(np.vdot(steps[1:], steps[:-1]))) / size
    return closing, shared if shared > _DOUBT * 2 / training.shape[1] / math.sqrt(size) else 0.0


def _parts(change: float, layout: BurstLayout) -> int:
    """Within a segment, the channel strays from its middle by a twelfth of its change there."""
    wanted = math.sqrt(change * layout.header.antennas / (12 * _MOST_ERROR))
    return math.ceil(min(wanted, layout.symbols))


def _with_steady_phase(found: ofdm.Estimate) -> ofdm.Estimate:
    """The pilots took fading for changes of phase and gain. Keep only their steady turn."""
    grid, times = found.layout.grid, found.layout.times
    since, (corrections, drifts, turns) = times - found.layout.measured_at, found.track
    steady = np.exp(-1j * np.outer(turns, since / grid.symbol_length)).astype(np.complex64)
    received = found.bursts.demodulate(grid, times, found.training.delays)
    derotate(
        received, grid, since, Track(steady[:, :, None] * np.ones_like(corrections), drifts, turns)
    )
    return replace(found, received=received)


def _ramp(symbols: Array, layout: BurstLayout) -> Array:
    """From −1/2 in the middle of one training to 1/2 in the middle of the next."""
    places = (symbols + (layout.training + 1) / 2) / (layout.symbols + layout.training) - 0.5
    return np.asarray(places, np.float32)


def _tracked_about_ramp(found: ofdm.Estimate, step: Array, layout: BurstLayout) -> ofdm.Estimate:
    """Track the phase and measure the noise again, with the channel's change taken out."""
    grid, pilots = found.layout.grid, found.layout.pilots
    rows, since = slice(len(grid.data), None), found.layout.times - found.layout.measured_at
    ramp = _ramp(np.arange(len(since)), layout)[:, None] * (pilots @ step[:, rows].swapaxes(2, 3))
    channel = found.channel[:, rows].copy()
    rest = track(found.received[:, rows] - ramp, pilots, channel, grid, since)
    derotate(found.received, grid, since, rest._replace(drifts=np.zeros(len(step))))
    unrepeated = found.training.repeated, np.full(len(pilots), -1)
    each = fit_noise(found.received[:, rows] - ramp, pilots, channel, *unrepeated)
    means = (part.mean(axis=0, keepdims=True).repeat(len(step), axis=0) for part in each)
    return replace(found, noise=Noise(*means))


def _segments(moving: ofdm.Estimate, step: Array, layout: BurstLayout, size: int) -> ofdm.Estimate:
    symbols = np.arange(-(-layout.symbols // size) * size).clip(None, layout.symbols - 1)
    symbols = symbols.reshape(-1, size)
    received = moving.received.take(symbols, axis=2).swapaxes(1, 2)
    ramp = _ramp(symbols.mean(axis=1), layout)[:, None, None, None]
    channels = moving.channel[:, None] + ramp * step[:, None]
    return replace(
        moving,
        received=received.reshape(-1, *received.shape[2:]),
        channel=channels.reshape(-1, *channels.shape[2:]),
        noise=Noise(*(part.repeat(len(symbols), axis=0) for part in moving.noise)),
    )
