"""Singular values and right singular vectors of many small matrices, by one-sided Jacobi."""

import math

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array

_MAX_SWEEPS = 30
_ABREAST = 32  # channels that are worked on together


@kernel
def jacobi(channels: Array, values: Array, vectors: Array) -> None:
    """Rotate pairs of columns of H until H·V has orthogonal ones."""
    count, rx, tx = channels.shape
    # Row j is column j of H·V, then of V. The last axis is the channel, so that loops vectorise.
    columns = np.empty((tx, rx + tx, _ABREAST), np.complex128)
    powers, cosines = np.empty((tx, _ABREAST)), np.empty(_ABREAST)
    sines = np.empty(_ABREAST, np.complex128)
    for start in range(0, count, _ABREAST):
        width = min(_ABREAST, count - start)
        for j in range(tx):
            for i in range(rx):
                for t in range(width):
                    columns[j, i, t] = channels[start + t, i, j]
            for i in range(tx):
                for t in range(width):
                    columns[j, rx + i, t] = 1.0 if i == j else 0.0
            _measure_powers(columns[j], rx, powers[j], width)
        for _ in range(_MAX_SWEEPS):
            turned = False
            for p in range(tx):
                for q in range(p + 1, tx):
                    _inner_products(columns[p], columns[q], rx, sines, width)
                    if _find_rotations(powers[p], powers[q], cosines, sines, width):
                        turned = True
                        _rotate(columns[p], columns[q], cosines, sines, width)
                        _measure_powers(columns[p], rx, powers[p], width)
                        _measure_powers(columns[q], rx, powers[q], width)
            if not turned:
                break
        for t in range(width):
            _take_strongest(columns, powers, t, values[start + t], vectors[start + t])


@routine
def _measure_powers(column: Array, rx: int, powers: Array, width: int) -> None:
    for t in range(width):
        powers[t] = 0.0
    for i in range(rx):
        for t in range(width):
            powers[t] += column[i, t].real ** 2 + column[i, t].imag ** 2


@routine
def _inner_products(first: Array, second: Array, rx: int, products: Array, width: int) -> None:
    for t in range(width):
        products[t] = 0.0
    for i in range(rx):
        for t in range(width):
            products[t] += np.conj(first[i, t]) * second[i, t]


@routine
def _find_rotations(first: Array, second: Array, cosines: Array, sines: Array, width: int) -> bool:
    """From two columns' powers, and their inner products in `sines`. Returns whether any turns.

    A pair that is done gets the identity, so no channel's result depends on its neighbours.
    """
    any_turns = False
    for t in range(width):
        overlap = sines[t].real ** 2 + sines[t].imag ** 2
        larger, smaller = max(first[t], second[t]), min(first[t], second[t])
        # A null column is all rounding error, and would never become orthogonal.
        turns = (overlap > 1e-20 * larger * smaller) & (smaller > 1e-30 * larger)
        gap = (second[t] - first[t]) / 2
        scale = 1.0 / (gap + math.copysign(math.sqrt(gap * gap + overlap), gap))
        scale = scale if turns else 0.0
        cosines[t] = 1.0 / math.sqrt(1.0 + overlap * scale * scale)
        sines[t] *= scale * cosines[t]
        any_turns |= turns
    return any_turns


@routine
def _rotate(first: Array, second: Array, cosines: Array, sines: Array, width: int) -> None:
    for i in range(len(first)):
        for t in range(width):
            a, b, cosine, sine = first[i, t], second[i, t], cosines[t], sines[t]
            first[i, t], second[i, t] = cosine * a - np.conj(sine) * b, sine * a + cosine * b


@routine
def _take_strongest(columns: Array, powers: Array, t: int, values: Array, vectors: Array) -> None:
    tx, rx = len(columns), columns.shape[1] - len(columns)
    for mode in range(len(values)):
        strongest, most = 0, -1.0
        for j in range(tx):
            strongest, most = (j, powers[j, t]) if powers[j, t] > most else (strongest, most)
        values[mode], powers[strongest, t] = math.sqrt(most), -1.0
        for i in range(tx):
            vectors[i, mode] = columns[strongest, rx + i, t]
