"""Data subcarriers as detectors take them: in noise that is white, and alike on all antennas."""

import numpy as np

from gr_upif._types import Array
from gr_upif.ofdm.estimation._noise import Noise
from gr_upif.phy.channels import whitened

# Antennas whose noise differs by no more than this are alike, as far as a preamble can tell.
_ALIKE = 1.6


def in_white_noise(
    received: Array, channel: Array, noise: Noise, covariances: Array | None, data: int
) -> tuple[Array, Array, Array]:
    """Stacks of samples, channels and variances, of the first `data` subcarriers of each burst."""
    received, channel = received[:, :data].copy(), channel[:, :data].copy()
    levels, distortions = noise
    antennas = levels.shape[1]
    variances = levels.sum(axis=1) / antennas
    if covariances is not None:
        return *whitened(received[0], channel[0], covariances[:data], 0.0), np.ones(data)
    is_uneven = (distortions > 0) | (levels.max(axis=1) >= _ALIKE * levels.min(axis=1))
    for rows, distortion in (
        (is_uneven & (distortions > 0), 1.0),
        (is_uneven & (distortions == 0), 0.0),
    ):
        if rows.any():
            # In units of its own distortion, every burst has a distortion of 1.
            variances[rows] = np.minimum(distortions[rows], 1.0) if distortion else 1.0
            diagonals = np.zeros((rows.sum(), data, antennas * antennas), np.complex128)
            diagonals[:, :, :: antennas + 1] = (levels[rows] / variances[rows, None])[:, None]
            stacks = _stack(received[rows]), _stack(channel[rows])
            samples, channels = whitened(
                *stacks, diagonals.reshape(-1, antennas, antennas), distortion
            )
            received[rows] = samples.reshape(-1, *received.shape[1:])
            channel[rows] = channels.reshape(-1, *channel.shape[1:])
    return _stack(received), _stack(channel), variances.repeat(data)


def _stack(values: Array) -> Array:
    return values.reshape(-1, *values.shape[2:])
