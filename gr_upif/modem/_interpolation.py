"""The channel between two trainings, and the noise that remains once its change is allowed for."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.modem._waveform import SIGNAL_GRID, BurstLayout
from gr_upif.ofdm import Noise, Track, derotate, fit_noise, track

_DOUBT = 2.5  # standard errors by which a change must show
_LEAST_NOISE = 1e-5  # of an antenna's power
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
    burst: ofdm.Bursts, layout: BurstLayout, starts: Array | None = None
) -> tuple[ofdm.Estimate, Channel]:
    """An estimate with a row for each segment of each interval, and the channel.

    The front end takes each interval, with the training that closes it, as a burst. These begin at
    `starts`, if only some are wanted.
    """
    if starts is None:
        starts = burst.starts[0] + layout.period * np.arange(layout.intervals)
    grid, symbols = layout.grid, layout.symbols
    pilots = layout.pilots * np.float32(math.sqrt(layout.header.antennas))
    pilots = np.concatenate([pilots, layout.training_values[len(grid.data) :]], axis=1)
    has_ltf = layout.intervals == 1 and grid.fft_size == SIGNAL_GRID.fft_size
    times = grid.times(layout.data_start, symbols + layout.training)
    found = estimate_at(burst, layout, starts, pilots, times, has_ltf)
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


def moved(burst: ofdm.Bursts, starts: Array) -> ofdm.Bursts:
    """The burst as if it began at each of these samples."""
    return replace(burst.take([0] * len(starts)), starts=starts)


def estimate_at(
    burst: ofdm.Bursts,
    layout: BurstLayout,
    starts: Array,
    pilots: Array,
    times: Array,
    has_ltf: bool = False,
) -> ofdm.Estimate:
    """Of the symbols at `times`, by the first training of a burst at each of `starts`.

    Paths that outlast the preamble's prefix seem noise there, but not on a larger grid. So that
    takes its noise from the training.
    """
    if layout.grid.fft_size > SIGNAL_GRID.fft_size:
        offsets, floors = burst.offsets, noise_floor(training_profiles(burst, layout, starts[:1]))
        noise = np.maximum(offsets.noise * floors, _LEAST_NOISE * offsets.power)
        burst = replace(burst, offsets=offsets._replace(noise=noise * (offsets.noise > 0)))
    training = layout.training_values, layout.grid.times(layout.body_start, layout.training)
    qam = layout.header.rate.qam
    known = ofdm.Layout(layout.grid, *training, pilots, times, qam, repeated=has_ltf)
    return ofdm.estimate(moved(burst, starts), known)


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


def training_profiles(burst: ofdm.Bursts, layout: BurstLayout, starts: Array) -> Array:
    """The first training's delay profile from each start, where noise shows as on the samples."""
    grid = layout.grid
    received = moved(burst, starts).demodulate(grid, grid.times(layout.body_start, layout.training))
    channels = ofdm.trained_channel(received, layout.training_values)
    return delay_profile(channels, grid) * np.float32(layout.training)


def delay_profile(channels: Array, grid: ofdm.ResourceGrid) -> Array:
    """The power (bursts, delays modulo the FFT size, rx, tx) of unsmoothed channels.

    Noise shows at every delay with the variance that it has on a subcarrier.
    """
    spectrum = np.zeros((len(channels), grid.fft_size, *channels.shape[2:]), np.complex64)
    spectrum[:, grid.subcarriers] = channels
    # A hole at the centre would show at every delay too.
    spectrum[:, 0] = (4 * spectrum[:, [-1, 1]] - spectrum[:, [-2, 2]]).sum(axis=1) / 6
    spectrum *= _taper(grid)
    taps = scipy.fft.ifft(spectrum, axis=1, norm="forward", overwrite_x=True)
    return np.asarray(np.square(abs(taps)))


def noise_floor(profiles: Array) -> Array:
    """(bursts, rx). Most delays hold only noise, whose median power is ln 2 of its mean."""
    count, size, rx, tx = profiles.shape
    powers = profiles.swapaxes(1, 2).reshape(count, rx, -1)
    return np.asarray(np.partition(powers, size * tx // 2)[:, :, size * tx // 2] / math.log(2))


@functools.lru_cache(16)
def _taper(grid: ofdm.ResourceGrid) -> Array:
    """Hann's, over the subcarriers in use."""
    places = np.fft.fftfreq(grid.fft_size) * grid.fft_size / (grid.subcarriers.max() + 1)
    taper = np.square(np.cos(np.pi / 2 * places.clip(-1, 1)))
    return np.asarray(taper / np.linalg.norm(taper), np.float32)[:, None, None]
