"""Whether samples lie as near to the constellation as their channel and noise predict.

Behind zero forcing, each of I and Q is at most its own noise away from the nearest level,
whatever was sent and however low the SNR. So the test needs no right decisions.
"""

import numpy as np

from gr_upif._accel import Unrolled, kernel, prefetch, routine
from gr_upif._types import Array

# An outlier is this many deviations from its level, and far enough to matter.
_DEVIATIONS, _LEAST_STEPS = 3.0, 1 / 6
_NOISE_FLOOR = 1e-9  # of the channel's power, since samples are single precision
_RIDGE = 1e-3  # of the noise: too little to bias, and enough for a singular channel
_QUIET_STRIDE = 1021  # vectors between samples while all is well; prime, to visit every subcarrier
_ALARM = 40.0  # the score that raises the alarm, which lasts until the score has halved


@kernel
def scan_residuals(
    fixed: Unrolled,
    channels: Array,
    is_complex: bool,
    variances: Array,
    bounds: Array,
    items: Array,
    qam: int,
    allowance: float,
    stride: int,
    vector: int,
    score: float,
    is_alarmed: bool,
) -> tuple[int, float, bool]:
    """Page's CUSUM of the share of outliers, less `allowance`, on a sample of the vectors.

    It begins at `vector`, and takes every `stride` while the score is above zero. It stops past
    the end, or a stride after the alarm has begun or ended. `channels` and `items` (count, length,
    2·rx) are viewed as float32, and items bounds[k] to bounds[k + 1] had channel k.
    """
    count, length, rows = items.shape
    size = channels.shape[2] * (1 if is_complex else rows // channels.shape[1])
    model, system = np.empty((rows, size + 1)), np.empty((size, size + 1))
    was_alarmed = is_alarmed
    while vector < count * length and is_alarmed == was_alarmed:
        item = vector // length
        index = _interval_of(item, bounds)
        prefetch(items, (vector + 2 * _QUIET_STRIDE) * items.strides[1])
        _fill_model(fixed, channels[index], is_complex, items[item, vector % length], model)
        share = _outliers(fixed, model, variances[index], qam, system) / size
        score = min(max(score + share - allowance, 0.0), _ALARM)
        is_alarmed = score > _ALARM / 2 if is_alarmed else score == _ALARM
        vector += stride if score else max(stride, _QUIET_STRIDE)
    return vector, score, is_alarmed


@routine
def _interval_of(item: int, bounds: Array) -> int:
    """By bisection, since np.searchsorted is slow to compile."""
    low, high = 0, len(bounds) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if bounds[middle] <= item else (low, middle)
    return low


@routine
def _fill_model(
    fixed: Unrolled, channel: Array, is_complex: bool, received: Array, model: Array
) -> None:
    """[G | y] in real form. A real G of half the size acts alike on I and Q."""
    rows, size = len(fixed) or model.shape[0], len(fixed) or model.shape[1] - 1
    for i in range(rows):
        model[i, size] = received[i]
        for j in range(size):
            if len(channel) == rows:
                model[i, j] = channel[i, j]
            elif i % 2 == j % 2:
                model[i, j] = channel[i // 2, j - j % 2 if is_complex else j // 2]
            else:
                model[i, j] = channel[i // 2, j | 1] * (1 if i % 2 else -1) if is_complex else 0


@routine
def _outliers(fixed: Unrolled, model: Array, variance: float, qam: int, system: Array) -> int:
    size, power = len(fixed) or len(system), 0.0
    for i in range(size):
        for j in range(size + 1):
            total = 0.0
            for row in range(len(fixed) or len(model)):
                total += model[row, i] * model[row, j]
            system[i, j] = total
        power += system[i, i]
    if not power:
        return 0
    variance = max(variance, _NOISE_FLOOR * power)
    for i in range(size):
        system[i, i] += _RIDGE * variance
    _invert(size, system)
    count, step = 0, 2.0 if qam == 2 else np.sqrt(6 / (qam - 1))
    for i in range(size):
        top = 1.0 - i % 2 if qam == 2 else np.sqrt(qam) - 1  # BPSK's Q has one level
        place = system[i, size] / step + top / 2
        steps = abs(place - min(max(np.rint(place), 0.0), top))
        if steps > _LEAST_STEPS and steps * step > _DEVIATIONS * np.sqrt(
            system[i, i] * variance / 2
        ):
            count += 1
    return count


@routine
def _invert(size: int, system: Array) -> None:
    """[A | b] becomes [A⁻¹ | A⁻¹b], by Gauss-Jordan. A is positive definite."""
    for pivot in range(size):
        scale = 1 / system[pivot, pivot]
        system[pivot, pivot] = 1
        for j in range(size + 1):
            system[pivot, j] *= scale
        for i in range(size):
            if i != pivot:
                factor = system[i, pivot]
                system[i, pivot] = 0
                for j in range(size + 1):
                    system[i, j] -= factor * system[pivot, j]
