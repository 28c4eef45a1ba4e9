"""When there is signal, by its power alone."""

import numpy as np

from gr_upif._types import Array

BLOCK = 64  # samples of the channel
_ABOVE_NOISE, _CLEAR = 5.0, 30.0


def block_powers(samples: Array, size: int = BLOCK) -> Array:
    """The power of each whole block, less its DC, as a mean over the antennas."""
    blocks = samples[: len(samples) // size * size].reshape(-1, size, samples.shape[1])
    centred = (blocks - blocks.mean(axis=1, keepdims=True)).view(blocks.real.dtype)
    return np.asarray(np.einsum("bta,bta->b", centred, centred) / (size * samples.shape[1]), float)


def loud_blocks(powers: Array) -> Array:
    """Those well above the noise, which is the lowest common level that lies far under the peak.

    A radio that is settling, or padding, may be quieter still. Failing that it is the lowest level.
    """
    live = np.sort(powers[powers > 0])
    if not len(live):
        return powers > 0
    common, lowest = live[len(live) // 20], live[min(2, len(live) - 1)]
    last_resort = lowest if len(live) == len(powers) else 0.0
    floor = next((f for f in (common, lowest) if live[-1] > _CLEAR * f), last_resort)
    return np.asarray(powers > _ABOVE_NOISE * floor)


def runs(mask: Array) -> Array:
    """The (start, end) of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
