"""What an estimate tells of the link, in the user's units."""

import math
from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array
from gr_upif.ofdm._arithmetic import power
from gr_upif.ofdm._bursts import Bursts
from gr_upif.ofdm._grid import ResourceGrid
from gr_upif.ofdm.estimation._noise import Noise
from gr_upif.ofdm.tracking import Track


class Measurements(NamedTuple):
    """One of each for every burst."""

    cfo_hz: Array
    sfo_ppm: Array  # how fast the transmitter's sample clock runs
    snr: Array  # signal over noise and distortion in the whole band: the live antennas' mean
    distortion: Array  # the transmitter's, over its signal
    delay: Array  # from `starts` to the mean of the paths
    channel: Array  # a row's squares add up, on average, to the antenna's signal power


def measure(
    bursts: Bursts, grid: ResourceGrid, channel: Array, noise: Noise, track: Track, delays: Array
) -> Measurements:
    units, (variances, distortions) = bursts.offsets.noise, noise
    if bursts.repair:  # of the real antennas, where the interference counts as noise
        weights = bursts.weights(grid)
        levels = variances * units * (1 if weights is None else (weights**-2).mean(axis=0))
        variances = levels @ np.square(abs(bursts.repair.unmixing.T), dtype=float)
        channel = bursts.in_stream_scale(channel.swapaxes(2, 3), grid).swapaxes(2, 3).copy()
        units = np.where(variances > 0, 1.0, 0.0)
    restored, snrs = np.empty_like(channel), np.empty(len(channel))
    _restore(channel, units, variances, distortions, grid.fft_size, restored, snrs)
    cfos = bursts.offsets.cfo.sum(axis=1) / units.shape[1] + track.turns / grid.symbol_length
    hertz = cfos * (grid.sample_rate / (2 * math.pi))
    return Measurements(hertz, -1e6 * track.drifts, snrs, distortions, delays, restored)


@kernel
def _restore(
    channel: Array,
    units: Array,
    variances: Array,
    distortions: Array,
    size: int,
    restored: Array,
    snrs: Array,
) -> None:
    """Bring the channel back to the samples' scale, and average the live antennas' SNRs."""
    _, count, antennas, streams = channel.shape
    for b in range(len(channel)):
        total, alive = 0.0, 0
        for a in range(antennas):
            scale, signal = math.sqrt(units[b, a] * count / size), 0.0
            for k in range(count):
                for stream in range(streams):
                    value = np.complex128(channel[b, k, a, stream])
                    restored[b, k, a, stream] = complex(value.real * scale, value.imag * scale)
                    signal += power(value)
            if units[b, a]:
                total += signal / (variances[b, a] * size + distortions[b] * signal)
                alive += 1
        snrs[b] = total / max(alive, 1)
