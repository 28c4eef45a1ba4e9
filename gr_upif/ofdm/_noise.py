"""Telling each antenna's noise from the sender's distortion, which comes through the channel.

On a tone with channel G, errors have the covariance diag(noise) + distortion·G·Gʰ.
"""

import math
from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array
from gr_upif.ofdm._timing import power
from gr_upif.ofdm._tracking import expected

_DOUBT = 2.0  # standard errors by which distortion must show
_LEAST_NOISE = 0.01


class Noise(NamedTuple):
    variances: Array  # of each antenna
    distortion: float  # over the power of a stream


def fit_noise(received: Array, known: Array, channel: Array, differences: Array) -> Noise:
    """From the last tones of a channel (tones, antennas, streams), where values are `known`.

    `received` and `known` are as for `track`. `differences` (tones, antennas), between a symbol
    and its repetition, are one more sample on every tone.
    """
    variances = np.empty(channel.shape[1])
    return Noise(variances, _fit(received, known, channel, differences, variances))


@kernel
def _fit(
    received: Array, known: Array, channel: Array, differences: Array, variances: Array
) -> float:
    """Regress the errors' products on those of the channel, each antenna with its own intercept."""
    count, antennas, _ = channel.shape
    unknown = count - len(received)
    error, gram = np.empty(antennas, np.complex128), np.empty((antennas, antennas), np.complex128)
    levels, gains = np.zeros(antennas), np.zeros(antennas)
    product, square, samples = 0.0, 1e-30, 0
    for t in range(count):
        uses = 1 if t < unknown else 1 + received.shape[1]
        square += uses * _gram(channel[t], gram)
        samples += uses
        for use in range(uses):
            for a in range(antennas):
                error[a] = differences[t, a] * math.sqrt(0.5)
                if use:
                    heard = received[t - unknown, use - 1, a]
                    error[a] = heard - expected(channel[unknown:], known, t - unknown, use - 1, a)
                levels[a] += power(error[a])
                gains[a] += gram[a, a].real
                product += power(error[a]) * gram[a, a].real
                for b in range(a):
                    product += 2 * (error[a].conjugate() * gram[a, b] * error[b]).real
    level, spread = 0.0, square
    for a in range(antennas):
        product -= levels[a] * gains[a] / samples
        spread -= gains[a] ** 2 / samples
        level += levels[a] / (samples * antennas)
    spread = max(spread, 1e-6 * square)
    distortion = product / spread if product > _DOUBT * level * math.sqrt(spread) else 0.0
    for a in range(antennas):
        distortion = min(distortion, levels[a] / gains[a]) if gains[a] else distortion
    for a in range(antennas):
        # What remains is known no better than the sum that it was part of.
        rest = max(levels[a] - distortion * gains[a], _DOUBT * levels[a] / math.sqrt(samples))
        variances[a] = max(rest / samples, _LEAST_NOISE)
    return distortion


@routine
def _gram(matrix: Array, gram: Array) -> float:
    """Fill in the lower half of G·Gʰ. Returns the squared norm of the whole."""
    norm = 0.0
    for a in range(len(matrix)):
        for b in range(a + 1):
            entry = 0j
            for stream in range(matrix.shape[1]):
                entry += matrix[a, stream] * matrix[b, stream].conjugate()
            gram[a, b] = entry
            norm += power(entry) * (1 if a == b else 2)
    return norm
