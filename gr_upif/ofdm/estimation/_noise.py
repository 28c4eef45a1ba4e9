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
from gr_upif.ofdm.tracking import expected

_DOUBT = 2.0  # standard errors by which distortion must show
_LEAST_NOISE = 0.01


class Noise(NamedTuple):
    variances: Array  # (bursts, antennas)
    distortions: Array  # over the power of a stream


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
    _fit_each(received, symbol_counts(counts, received), known, channel, repeated, places, *noise)
    return noise


@kernel
def _fit_each(
    received: Array,
    counts: Array,
    known: Array,
    channel: Array,
    repeated: Array,
    places: Array,
    variances: Array,
    distortions: Array,
) -> None:
    antennas = channel.shape[2]
    complexes, reals = np.empty((antennas + 1, antennas), np.complex128), np.empty((2, antennas))
    for b in range(len(channel)):
        distortions[b] = _fit(
            received[b],
            counts[b],
            known,
            channel[b],
            repeated[b],
            places,
            complexes,
            reals,
            variances[b],
        )


@routine
def _fit(
    received: Array,
    symbols: int,
    known: Array,
    channel: Array,
    repeated: Array,
    places: Array,
    complexes: Array,
    reals: Array,
    variances: Array,
) -> float:
    """Regress the errors' products on those of the channel, each antenna with its own intercept."""
    count, antennas, _ = channel.shape
    unknown = count - len(known)
    error, gram, levels, gains = complexes[antennas], complexes[:antennas], reals[0], reals[1]
    levels[:], gains[:] = 0, 0
    product, square, samples, of_known = 0.0, 1e-30, 0, channel[unknown:]
    for k in range(count):
        first, last = -1 if places[k] >= 0 else 0, 0 if k < unknown else symbols
        if first == last:
            continue
        square += (last - first) * _gram(channel[k], gram)
        samples += last - first
        for use in range(first, last):
            for a in range(antennas):
                if use < 0:
                    pair = repeated[places[k]]
                    error[a] = (pair[0, a] - pair[1, a]) * math.sqrt(0.5)
                else:
                    error[a] = received[k, use, a] - expected(of_known, known, k - unknown, use, a)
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
