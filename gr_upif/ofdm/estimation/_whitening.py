"""Data subcarriers as detectors take them: in noise that is white, and alike on all antennas."""

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array
from gr_upif.ofdm.estimation._noise import Noise
from gr_upif.phy.channels import whitened

# Antennas whose noise differs by no more than this are alike, as far as a preamble can tell.
_ALIKE = 1.6


def in_white_noise(
    received: Array,
    counts: Array,
    channel: Array,
    noise: Noise,
    covariances: Array | None,
    data: int,
) -> tuple[Array, Array, Array]:
    """The vectors, channels and bounds of each burst's first `data` subcarriers, in noise of 1."""
    antennas, (levels, distortions) = received.shape[3], noise
    vectors = np.empty((data * int(counts.sum()), antennas), np.complex64)
    bounds = np.zeros(data * len(counts) + 1, np.int64)
    _line_up(np.ascontiguousarray(received), counts, data, vectors, bounds)
    if covariances is None:
        covariances = np.zeros((len(counts), data, antennas, antennas), np.complex128)
        _fill_diagonals(levels, distortions, covariances)
        distortions = np.minimum(distortions, 1.0).repeat(data)
    else:
        covariances, distortions = covariances[:data], np.zeros(data)
    channels = channel[:, :data].reshape(len(distortions), antennas, -1)
    stack = covariances.reshape(-1, antennas, antennas)
    return *whitened(vectors, channels, stack, distortions, bounds), bounds


@kernel
def _line_up(received: Array, counts: Array, data: int, vectors: Array, bounds: Array) -> None:
    antennas = received.shape[3]
    given, flat = received.reshape(-1), vectors.reshape(-1)
    for b in range(len(counts)):
        for k in range(data):
            at = bounds[b * data + k]
            bounds[b * data + k + 1] = at + counts[b]
            row, out = (
                given[(b * received.shape[1] + k) * received.shape[2] * antennas :],
                flat[at * antennas :],
            )
            for n in range(counts[b] * antennas):
                out[n] = row[n]


@kernel
def _fill_diagonals(levels: Array, distortions: Array, covariances: Array) -> None:
    for b in range(len(levels)):
        least, most, total = np.inf, 0.0, 0.0
        for level in levels[b]:
            least, most, total = min(least, level), max(most, level), total + level
        is_alike = not distortions[b] and most < _ALIKE * least
        for k in range(covariances.shape[1]):
            for a in range(levels.shape[1]):
                covariances[b, k, a, a] = total / levels.shape[1] if is_alike else levels[b, a]
