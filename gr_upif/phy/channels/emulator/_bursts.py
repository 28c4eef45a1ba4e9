"""Where the bursts of a stream begin and end, and how strong they are."""

from collections.abc import Iterable

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array

# Shares of the transmitter's power, far enough apart that no steady signal crosses both.
_QUIET, _LOUD = 10 ** (-15 / 10), 10 ** (-9 / 10)
_QUIET_SAMPLES = 16
_SMOOTHING = 1 / 16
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


class Bursts:
    """A silence is more than `gap` samples that are zero, or a shorter run of quiet ones.

    The second kind serves recordings, which have noise between their frames. It ends once the
    smoothed power is loud.
    """

    def __init__(self, gap: int, power: float) -> None:
        self._gap, self._power = gap, power
        self._state = np.array([0.0, gap + 1, 0, 0, 0])

    def edges(self, samples: Array) -> tuple[Array, Array]:
        """The indices at which a burst begins, and at which a silence is certain."""
        marks = np.zeros(len(samples), np.int8)
        _mark(samples.view(np.float32), self._gap, self._power, self._state, marks)
        edges = np.flatnonzero(marks)
        return edges[marks[edges] > 0], edges[marks[edges] < 0]


@kernel
def _mark(samples: Array, gap: int, power: float, state: Array, marks: Array) -> None:
    level, zeros, quiet, was_loud, is_between = state[0], state[1], state[2], state[3], state[4]
    for n in range(len(samples)):
        energy = 0.0
        for part in range(samples.shape[1]):
            energy += float(samples[n, part]) ** 2
        level += _SMOOTHING * ((energy if energy < power else power) - level)  # so for NaN too
        level = level if level > 1e-12 * power else 0.0
        is_loud = level > _LOUD * power
        quiet = quiet + 1 if energy < _QUIET * power else 0.0
        if (zeros > gap and energy != 0) or (is_between and is_loud):
            marks[n], quiet, was_loud, is_between = 1, 0.0, 0.0, 0.0
        zeros = zeros + 1 if energy == 0 else 0.0
        was_loud = 1.0 if is_loud else was_loud
        if zeros == gap + 1:
            marks[n], level, was_loud = -1, 0.0, 0.0
        elif was_loud and quiet > _QUIET_SAMPLES:
            marks[n], level, was_loud, is_between = -1, 0.0, 0.0, 1.0
    state[0], state[1], state[2], state[3], state[4] = level, zeros, quiet, was_loud, is_between
