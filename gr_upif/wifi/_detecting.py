"""Each tone of an estimate through one of the receivers in `phy`."""

import numpy as np

from gr_upif._types import Array
from gr_upif.phy.channels import whitened
from gr_upif.phy.detection import Detector
from gr_upif.wifi._estimation import Estimate
from gr_upif.wifi._modes import Mode

# Antennas whose noise differs by no more than this are alike, as far as a preamble can tell.
_ALIKE = 1.6


def bit_ratios(estimate: Estimate, mode: Mode, entry: Detector) -> Array:
    """Likelihood ratios (data tones, symbols, streams·bits)."""
    received, channel, variance = _in_white_noise(estimate, mode)
    return entry.llrs(received, channel, mode.qam, variance)


def equalised(estimate: Estimate, mode: Mode) -> Array:
    """What zero forcing makes of the data, for display, as (symbols, data tones, streams)."""
    received, channel, _ = _in_white_noise(estimate, mode)
    values = received @ np.linalg.pinv(channel.astype(np.complex128), 1e-6).transpose(0, 2, 1)
    with np.errstate(over="ignore"):  # where a channel has all but vanished
        return np.ascontiguousarray(values.transpose(1, 0, 2), np.complex64)


def _in_white_noise(estimate: Estimate, mode: Mode) -> tuple[Array, Array, float]:
    """The data tones as received, their channels, and the variance of the noise."""
    received, channel = estimate.received[: mode.data_tones], estimate.channel[: mode.data_tones]
    if estimate.weights is not None:
        weights = estimate.weights[: mode.data_tones]
        received, channel = received * weights, channel * weights
    variances, distortion = estimate.noise
    levels = variances.tolist()
    if not distortion and max(levels) < _ALIKE * min(levels):
        return received, channel, sum(levels) / len(levels)
    noise = np.zeros((len(channel), len(levels), len(levels)), np.complex128)
    noise.reshape(len(channel), -1)[:, :: len(levels) + 1] = variances
    return *whitened(received, channel, noise, min(distortion, 1.0)), 1.0
