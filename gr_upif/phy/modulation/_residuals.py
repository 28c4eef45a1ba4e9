"""Whether samples lie as near to the constellation as their channel and noise predict.

Behind zero forcing, each of I and Q is at most its own noise away from the nearest level,
whatever was sent and however low the SNR. So the test needs no right decisions.
"""

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array
from gr_upif.phy.modulation._qam import Grid

# An outlier is this many deviations from its level, and far enough to matter.
_DEVIATIONS, _LEAST_STEPS = 3.0, 1 / 6
_NOISE_FLOOR = 1e-9  # of the channel's power, since samples are single precision
_RIDGE = 1e-3  # of the noise: too little to bias, and enough for a singular channel
_QUIET_STRIDE = 509  # vectors between samples while all is well; prime, to visit every subcarrier
_ALARM = 40.0  # the score that raises the alarm, which lasts until the score has halved


@kernel
def scan_residuals(
    channels: Array,
    is_complex: bool,
    variances: Array,
    bounds: Array,
    received: Array,
    grid: Grid,
    is_bpsk: bool,
    allowance: float,
    stride: int,
    vector: int,
    score: float,
    is_alarmed: bool,
) -> tuple[int, float, bool]:
    """Page's CUSUM of the share of outliers, less `allowance`, on a sample of the vectors.

    It begins at `vector`, and takes every `stride` while the score is above zero. It stops past
    the end, or a stride after the alarm has begun or ended. Arrays are viewed as float32.
    """
    rows = received.shape[1]
    size = channels.shape[2] * (1 if is_complex else rows // channels.shape[1])
    model, system = np.zeros((rows, size + 1)), np.empty((size, size + 1))
    was_alarmed = is_alarmed
    while vector < len(received) and is_alarmed == was_alarmed:
        index = np.searchsorted(bounds, vector, side="right") - 1
        _fill_model(channels[index], is_complex, received[vector], model)
        share = _outliers(model, variances[index], grid, is_bpsk, system) / size
        score = min(max(score + share - allowance, 0.0), _ALARM)
        is_alarmed = score > _ALARM / 2 if is_alarmed else score == _ALARM
        vector += stride if score else max(stride, _QUIET_STRIDE)
    return vector, score, is_alarmed


@routine
def _fill_model(channel: Array, is_complex: bool, received: Array, model: Array) -> None:
    """[G | y] in real form. A real G of half the size acts alike on I and Q."""
    rows, size = model.shape[0], model.shape[1] - 1
    for i in range(rows):
        model[i, size] = received[i]
        for j in range(size):
            if len(channel) == rows:
                model[i, j] = channel[i, j]
            elif i % 2 == j % 2:
                model[i, j] = channel[i // 2, j - j % 2 if is_complex else j // 2]
            elif is_complex:
                model[i, j] = channel[i // 2, j | 1] * (1 if i % 2 else -1)


@routine
def _outliers(model: Array, variance: float, grid: Grid, is_bpsk: bool, system: Array) -> int:
    size, power = len(system), 0.0
    for i in range(size):
        for j in range(size + 1):
            total = 0.0
            for row in range(len(model)):
                total += model[row, i] * model[row, j]
            system[i, j] = total
        power += system[i, i]
    if not power:
        return 0
    variance = max(variance, _NOISE_FLOOR * power)
    for i in range(size):
        system[i, i] += _RIDGE * variance
    _invert(system)
    count = 0
    for i in range(size):
        value = system[i, size]
        if is_bpsk:
            distance = abs(value) if i % 2 else abs(abs(value) - 1)
        else:
            place = value / grid.step + grid.center
            distance = abs(place - min(max(np.rint(place), 0.0), grid.side - 1.0)) * grid.step
        is_far = distance**2 > _DEVIATIONS**2 * system[i, i] * variance / 2
        if is_far and distance > _LEAST_STEPS * grid.step:
            count += 1
    return count


@routine
def _invert(system: Array) -> None:
    """[A | b] becomes [A⁻¹ | A⁻¹b], by Gauss-Jordan. A is positive definite."""
    for pivot in range(len(system)):
        scale = 1 / system[pivot, pivot]
        system[pivot, pivot] = 1
        for j in range(system.shape[1]):
            system[pivot, j] *= scale
        for i in range(len(system)):
            if i != pivot:
                factor = system[i, pivot]
                system[i, pivot] = 0
                for j in range(system.shape[1]):
                    system[i, j] -= factor * system[pivot, j]
