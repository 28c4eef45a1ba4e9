"""What a training shows in the delay domain: the channel's paths, and between them the noise."""

import functools
import math

import numpy as np
import scipy.fft

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.modem._layout import BurstLayout, training_values


def training_profiles(bursts: ofdm.Bursts, grid: ofdm.ResourceGrid, layout: BurstLayout) -> Array:
    """The delay profile of each one's first training, where noise shows as on the samples."""
    received = bursts.demodulate(grid, grid.times(layout.body_start, layout.training))
    known = training_values(grid, layout.header.antennas, layout.training)
    return delay_profile(ofdm.trained_channel(received, known), grid) * np.float32(layout.training)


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
