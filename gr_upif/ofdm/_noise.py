"""Telling each antenna's noise from the transmitter's distortion, which comes through the channel.

On a subcarrier with channel G, errors have the covariance diag(noise) + distortion·G·Gʰ.
"""

import math
from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array
from gr_upif.ofdm._arithmetic import power
from gr_upif.ofdm._bursts import symbol_counts
from gr_upif.ofdm._tracking import expected
from gr_upif.phy.channels import whitened

_DOUBT = 2.0  # standard errors by which distortion must show
_LEAST_NOISE = 0.01
# Antennas whose noise differs by no more than this are alike, as far as a preamble can tell.
_ALIKE = 1.6


class Noise(NamedTuple):
    variances: Array  # (bursts, antennas)
    distortions: Array  # over the power of a stream


def in_white_noise(
    received: Array, counts: Array, channel: Array, noise: Noise, covariances: Array | None
) -> tuple[Array, Array, Array]:
    """The vectors, channels and bounds of each burst's first subcarriers, in noise of 1.

    Those are as many as `channel` has. One burst's `covariances` stand in for `noise`.
    """
    _, data, antennas, streams = channel.shape
    parts = [each[:data, :count] for each, count in zip(received, counts.tolist(), strict=True)]
    vectors = np.concatenate(parts, axis=None).reshape(-1, antennas)
    bounds = np.concatenate([[0], counts.repeat(data).cumsum()])
    if covariances is None:
        levels, distortions = noise
        is_alike = (distortions == 0) & (levels.max(axis=1) < _ALIKE * levels.min(axis=1))
        levels = np.where(is_alike[:, None], levels.mean(axis=1, keepdims=True), levels)
        covariances = (levels[:, None] * np.eye(antennas, dtype=complex)).repeat(data, axis=0)
        distortions = np.minimum(distortions, 1.0).repeat(data)
    else:
        covariances, distortions = covariances[:data], np.zeros(data)
    channels = channel.reshape(-1, antennas, streams)
    return *whitened(vectors, channels, covariances, distortions, bounds), bounds


def fit_noise(
    received: Array,
    known: Array,
    channel: Array,
    repeated: Array,
    places: Array,
    counts: Array | None = None,
) -> Noise:
    """From the errors where values are `known`, all as for `track`.

    `repeated` (bursts, n, 2, antennas) is a symbol and its repetition. Their difference is one
    more sample on each subcarrier whose place among the n is not −1.
    """
    noise = Noise(np.empty((len(channel), channel.shape[2])), np.empty(len(channel)))
    _fit(received, symbol_counts(counts, received), known, channel, repeated, places, *noise)
    return noise


@kernel
def _fit(
    received: Array,
    counts: Array,
    known: Array,
    channels: Array,
    repeated: Array,
    places: Array,
    variances: Array,
    distortions: Array,
) -> None:
    """Regress the errors' products on those of the channel, each antenna with its own intercept."""
    _, count, antennas, _ = channels.shape
    error, gram = np.empty(antennas, np.complex128), np.empty((antennas, antennas), np.complex128)
    levels, gains, unknown = np.empty(antennas), np.empty(antennas), count - len(known)
    for b in range(len(channels)):
        levels[:], gains[:] = 0, 0
        product, square, samples, of_known = 0.0, 1e-30, 0, channels[b, unknown:]
        for k in range(count):
            first, last = -1 if places[k] >= 0 else 0, 0 if k < unknown else counts[b]
            if first == last:
                continue
            square += (last - first) * _gram(channels[b, k], gram)
            samples += last - first
            for use in range(first, last):
                for a in range(antennas):
                    if use < 0:
                        gap = repeated[b, places[k], 0, a] - repeated[b, places[k], 1, a]
                        error[a] = gap * math.sqrt(0.5)
                    else:
                        value = expected(of_known, known, k - unknown, use, a)
                        error[a] = received[b, k, use, a] - value
                    levels[a] += power(error[a])
                    gains[a] += gram[a, a].real
                    product += power(error[a]) * gram[a, a].real
                    for c in range(a):
                        product += 2 * (error[a].conjugate() * gram[a, c] * error[c]).real
        distortions[b] = _solve(levels, gains, product, square, samples, variances[b])


@routine
def _solve(
    levels: Array, gains: Array, product: float, square: float, samples: int, variances: Array
) -> float:
    """Fill in the variances from the regression's sums, and return the distortion."""
    antennas = len(levels)
    level, spread = 0.0, square
    for a in range(antennas):
        product -= levels[a] * gains[a] / samples
        spread -= gains[a] * gains[a] / samples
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
