"""The power of a recording while it sends, however much silence lies between its frames."""

from collections.abc import Iterable

import numpy as np

from gr_upif._types import Array

_BLOCK = 64
_LEVELS = 1600  # whole decibels, over all that single precision can hold
_SILENCE_DB = 15


def sending_power(chunks: Iterable[Array]) -> float:
    """The mean of Σ|x|² over antennas, or 0 if nothing is sent.

    Zeros are silence, and so is any block 15 dB below the level that splits the energy in half.
    """
    energies, counts = np.zeros(_LEVELS), np.zeros(_LEVELS)
    for chunk in chunks:
        if not len(chunk):
            continue
        powers = np.square(chunk.view(np.float32), dtype=np.float64) @ np.ones(2 * chunk.shape[1])
        starts = np.arange(0, len(chunk), _BLOCK)
        energy = np.add.reduceat(powers, starts)
        count = np.add.reduceat(powers > 0, starts, dtype=np.intp)
        usable = np.isfinite(energy) & (count > 0)
        energy, count = energy[usable], count[usable]
        levels = (10 * np.log10(energy / count) + _LEVELS / 2).clip(0, _LEVELS - 1).astype(np.intp)
        # A block at a burst's edge is part noise, so it goes with its quiet neighbour.
        levels[1:-1] = np.minimum(levels[1:-1], np.minimum(levels[:-2], levels[2:]))
        energies += np.bincount(levels, energy, _LEVELS)
        counts += np.bincount(levels, count, _LEVELS)
    middle = int(np.searchsorted(energies.cumsum(), energies.sum() / 2))
    floor = max(middle - _SILENCE_DB, 0)
    return float(energies[floor:].sum() / max(counts[floor:].sum(), 1))
