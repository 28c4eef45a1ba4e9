"""Data subcarriers as detectors take them: in noise that is white, and alike on all antennas."""

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array
from gr_upif.ofdm.estimation._noise import Noise
from gr_upif.phy.channels import whitened

# Antennas whose noise differs by no more than this are alike, as far as a preamble can tell.
_ALIKE = 1.6


def in_white_noise(
    received: Array, channel: Array, noise: Noise, covariances: Array | None, data: int
) -> tuple[Array, Array, Array]:
    """Stacks of samples, channels and variances, of the first `data` subcarriers of each burst."""
    (count, _, symbols, antennas), (levels, distortions) = received.shape, noise
    if covariances is None:
        covariances = np.zeros((count, data, antennas, antennas), np.complex128)
        _fill_diagonals(levels, distortions, covariances)
        distortions = np.minimum(distortions, 1.0).repeat(data)
    else:
        covariances, distortions = covariances[:data], np.zeros(data)
    stacks = (
        received[:, :data].reshape(-1, symbols, antennas),
        channel[:, :data].reshape(count * data, antennas, -1),
        covariances.reshape(-1, antennas, antennas),
    )
    return *whitened(*stacks, distortions), np.ones(count * data)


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
