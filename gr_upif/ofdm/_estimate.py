"""The first estimate of bursts' headers and data symbols, from their training and pilots alone."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gr_upif._types import Array
from gr_upif.ofdm._bursts import Bursts, symbol_counts
from gr_upif.ofdm._channel import smooth, trained_channel
from gr_upif.ofdm._grid import ResourceGrid
from gr_upif.ofdm._noise import Noise, fit_noise, in_white_noise
from gr_upif.ofdm._preamble import (
    LONG_PERIOD,
    LONG_TIMES,
    PREAMBLE_LENGTH,
    long_values,
    preamble_grid,
)
from gr_upif.ofdm._tracking import Track, track, tracked_symbols

SEGMENT = 4  # symbols that share a channel, where that is tracked

_MOST_ICI = 0.05  # of the noise, that a residual CFO may add
_FIRST = 8  # symbols that measure it

_AMPLE_SNR = 25.0  # summed over the antennas, above which headers need no smoothing


class Layout(NamedTuple):
    """Where a burst's training and data lie, and what is known of them."""

    grid: ResourceGrid
    training: Array  # (subcarriers, symbols, streams), complex64
    training_times: Array
    pilots: Array  # (pilot subcarriers, symbols, streams), complex64
    times: Array  # rising, or falling from a training that follows them
    qam: int  # of every stream on every data subcarrier, at unit mean energy
    shifts: tuple[int, ...] = ()  # the streams' cyclic delays
    may_smooth: bool = True  # not where beamforming differs between subcarriers
    delay: float = 0.0  # then, by how much cyclic delays made the preamble seem early
    repeated: bool = True  # whether the LTF lies at `starts`, to give one more sample of noise

    @property
    def measured_at(self) -> int:
        return int(self.training_times[0] + self.training_times[-1]) // 2


class Training(NamedTuple):
    measured: Array  # the channel, before smoothing
    delays: Array  # the mean of its paths'
    repeated: Array  # the LTF's two periods, whose difference is noise


class Measurements(NamedTuple):
    """What an estimate tells of the link, in the user's units: one of each for every burst."""

    cfo_hz: Array
    sfo_ppm: Array  # how fast the transmitter's sample clock runs
    snr: Array  # signal over noise and distortion in the whole band: the live antennas' mean
    distortion: Array  # the transmitter's, over its signal
    delay: Array  # from `starts` to the mean of the paths
    channel: Array  # a row's squares add up, on average, to the antenna's signal power


@dataclass(frozen=True)
class Estimate:
    """Bursts of one layout, in the units of `Bursts.demodulate`."""

    bursts: Bursts
    layout: Layout
    received: Array  # (bursts, subcarriers, symbols, antennas), derotated
    channel: Array  # (bursts, subcarriers, antennas, streams)
    noise: Noise
    track: Track
    training: Training
    counts: Array | None = None  # each burst's symbols, if some have fewer than the layout
    # For one burst under a fault:
    covariances: Array | None = None  # (subcarriers, antennas, antennas), in place of `noise`
    segments: Array | None = None  # the channel of each SEGMENT symbols, in place of `channel`

    def take(self, rows: Sequence[int]) -> "Estimate":
        at, counts = np.asarray(rows, np.intp), symbol_counts(self.counts, self.received)
        if at.tolist() == list(range(len(counts))):
            return self
        symbols, layout, (corrections, drifts, turns) = counts[at].max(), self.layout, self.track
        return replace(
            self,
            bursts=self.bursts.take(rows),
            layout=layout._replace(
                pilots=layout.pilots[:, :symbols].copy(), times=layout.times[:symbols]
            ),
            received=self.received[at, :, :symbols],
            channel=self.channel[at],
            noise=Noise(*(each[at] for each in self.noise)),
            track=Track(corrections[at, :symbols], drifts[at], turns[at]),
            training=Training(*(each[at] for each in self.training)),
            counts=counts[at],
        )

    def detect(self, detector: Callable[[Array, Array, Array], Array]) -> Array:
        """What a detector gives for bursts of one length: (bursts, data subcarriers, symbols, n).

        It is called once, in white noise, with the data subcarriers of all bursts or segments in
        turn: received (n, symbols, antennas), channels (n, antennas, streams) and variances (n,).
        """

        def stacked(vectors: Array, channels: Array, _: Array) -> Array:
            received = vectors.reshape(len(channels), -1, vectors.shape[1])
            return detector(received, channels, np.ones(len(channels)))

        count, _, symbols, _ = self.received.shape
        return self.detect_vectors(stacked).reshape(count, len(self.layout.grid.data), symbols, -1)

    def detect_vectors(self, detector: Callable[[Array, Array, Array], Array]) -> Array:
        """The same for bursts of any lengths, as one flat array in the same order.

        The detector gets vectors (n, antennas) in noise of 1, channels, and bounds: vectors
        bounds[k] to bounds[k + 1] came through channel k.
        """
        data, (_, _, symbols, antennas) = len(self.layout.grid.data), self.received.shape
        if self.segments is None:
            counts = symbol_counts(self.counts, self.received)
            known = self.channel[:, :data], self.noise, self.covariances
            return detector(*in_white_noise(self.received, counts, *known)).reshape(-1)
        padded = np.pad(self.received[0], ((0, 0), (0, -symbols % SEGMENT), (0, 0)))
        received = padded.reshape(len(padded), -1, SEGMENT, antennas).swapaxes(0, 1)
        noise = Noise(*(each.repeat(len(received), axis=0) for each in self.noise))
        counts = symbol_counts(None, received)
        parts = detector(*in_white_noise(received, counts, self.segments[:, :data], noise, None))
        parts = parts.reshape(len(received), data, SEGMENT, -1).swapaxes(0, 1)
        return parts.reshape(data, -1, parts.shape[3])[:, :symbols].ravel()

    def measurements(self) -> Measurements:
        bursts, grid, (variances, distortions) = self.bursts, self.layout.grid, self.noise
        channel = bursts.in_stream_scale(self.channel.swapaxes(2, 3), grid).swapaxes(2, 3)
        channel *= np.float32(math.sqrt(len(grid.subcarriers) / grid.fft_size))
        signals = np.square(abs(channel), dtype=float).sum(axis=3).mean(axis=1)
        noises = variances * bursts.offsets.noise
        if bursts.repair:  # of the real antennas, where the interference counts as noise
            if (weights := bursts.weights(grid)) is not None:
                noises *= (weights**-2).mean(axis=0)
            noises = noises @ np.square(abs(bursts.repair.unmixing.T), dtype=float)
        snrs = signals / (noises + distortions[:, None] * signals + 1e-300)
        snr = snrs.sum(axis=1) / np.maximum(np.count_nonzero(noises, axis=1), 1)
        cfos = bursts.offsets.cfo.mean(axis=1) + self.track.turns / grid.symbol_length
        hertz, ppm = cfos * (grid.sample_rate / (2 * math.pi)), -1e6 * self.track.drifts
        return Measurements(hertz, ppm, snr, distortions, self.training.delays, channel)


def estimate(bursts: Bursts, layout: Layout, counts: Array | None = None) -> Estimate:
    """Demodulate, estimate the channel and the noise, and track by the pilots.

    With `counts`, each burst has only so many of the layout's symbols.
    """
    grid, pilots = layout.grid, layout.pilots
    measured = _measured(bursts, layout)
    if grid.fft_size > LONG_PERIOD and (finer := _with_fine_cfo(bursts, layout, measured)):
        bursts, measured = finer, _measured(finer, layout)
    if layout.may_smooth:
        channel, delays = smooth(measured, grid, 1 / len(layout.training_times), layout.shifts)
        delays = np.minimum(np.maximum(delays, -grid.cyclic_prefix), grid.cyclic_prefix)
    else:
        channel, delays = measured, np.full(len(bursts), layout.delay, float)
    received, track = tracked_symbols(
        bursts, grid, layout.times, delays, pilots, channel, layout.measured_at, counts
    )
    coarse, places = at_preamble_spacing(grid, layout.repeated)
    training = Training(measured, delays, bursts.demodulate(coarse, LONG_TIMES))
    noise = fit_noise(received, pilots, channel, training.repeated, places, counts)
    return Estimate(bursts, layout, received, channel, noise, track, training, counts)


def _measured(bursts: Bursts, layout: Layout) -> Array:
    return trained_channel(bursts.demodulate(layout.grid, layout.training_times), layout.training)


def _with_fine_cfo(bursts: Bursts, layout: Layout, channel: Array) -> Bursts | None:
    """The preamble's CFO may be too rough for closer subcarriers. The first pilots then mend it."""
    grid, times, pilots = layout.grid, layout.times[:_FIRST], layout.pilots[:, :_FIRST].copy()
    found = track(bursts.demodulate(grid, times), pilots, channel, grid, times - layout.measured_at)
    residuals = found.turns / grid.symbol_length * (-1 if times[-1] < times[0] else 1)
    ici = (residuals * grid.fft_size) ** 2 / 12 * bursts.offsets.snr / len(bursts.samples)
    if ici.max() < _MOST_ICI:
        return None
    cfos = bursts.offsets.cfo + np.where(ici >= _MOST_ICI, residuals, 0)[:, None]
    return replace(bursts, offsets=bursts.offsets._replace(cfo=cfos))


@functools.lru_cache(64)
def at_preamble_spacing(grid: ResourceGrid, is_used: bool) -> tuple[ResourceGrid, Array]:
    """The subcarriers at the preamble's spacing, and each row's place among them or −1."""
    coarse, rest = np.divmod(grid.subcarriers, grid.fft_size // LONG_PERIOD)
    places = np.where((rest == 0) & is_used, np.cumsum(rest == 0) - 1, -1)
    return preamble_grid(coarse[rest == 0]), places


def combined(bursts: Bursts, grid: ResourceGrid, pilots: Array) -> Array:
    """The matched filter's values (bursts, symbols, data subcarriers) after the preamble.

    The symbols are one stream, sent as the preamble is and on no other subcarriers than its LTF.
    Their `pilots` (subcarriers, symbols, 1) give the phase.
    """
    times, known = _header_tables(grid, pilots.shape[1])
    values = bursts.demodulate(grid, times)
    channel = trained_channel(values, known)
    if len(weak := (bursts.offsets.snr < _AMPLE_SNR).nonzero()[0]):
        channel[weak] = smooth(channel[weak], grid, 1 / len(LONG_TIMES)).channel
    matched = np.einsum("bksa,bka->bsk", values[:, :, len(LONG_TIMES) :], channel[..., 0].conj())
    turns = np.einsum("bsk,ks->b", matched[:, :, len(grid.data) :].conj(), pilots[..., 0])
    return np.asarray(matched[:, :, : len(grid.data)] * np.exp(1j * np.angle(turns))[:, None, None])


@functools.lru_cache(32)
def _header_tables(grid: ResourceGrid, symbols: int) -> tuple[Array, Array]:
    known = long_values(grid.subcarriers).astype(np.complex64)[:, None, None]
    times = np.concatenate([LONG_TIMES, grid.times(PREAMBLE_LENGTH, symbols)])
    return times, known.repeat(len(LONG_TIMES), axis=1)
