"""Singular values and right singular vectors of many small matrices, by one-sided Jacobi."""

import math
from typing import Any

import numpy as np

from gr_upif._accel import WIDTH, conj, gather, kernel, power, routine, simd_view, some, where
from gr_upif._types import Array

_MAX_SWEEPS = 30


@kernel
def jacobi(channels: Array, values: Array, vectors: Array) -> None:
    """Rotate pairs of columns of H until H·V has orthogonal ones, with a channel in each lane."""
    count, rx, tx = channels.shape
    # Row j is column j of H·V, then of V.
    parts, levels = np.empty((tx, 2 * (rx + tx) * WIDTH)), np.empty(tx * WIDTH)
    columns, powers = simd_view(parts.view(np.complex128)), simd_view(levels)
    for start in range(0, count, WIDTH):
        last = min(WIDTH, count - start) - 1  # it fills the lanes that are left
        for j in range(tx):
            for i in range(rx):
                columns[j, i] = gather(channels, (start * rx + i) * tx + j, rx * tx, last)
            for i in range(tx):
                columns[j, rx + i] = 1.0 if i == j else 0.0
            powers[j] = _power_of(columns[j], rx)
        for _ in range(_MAX_SWEEPS):
            turned = False
            for p in range(tx):
                for q in range(p + 1, tx):
                    turned |= _rotate(columns, powers, p, q)
            if not turned:
                break
        for t in range(last + 1):
            _take_strongest(parts, levels, t, values[start + t], vectors[start + t])


@routine
def _power_of(column: Array, rx: int) -> Any:
    total = 0.0
    for i in range(rx):
        total += power(column[i])
    return total


@routine
def _rotate(columns: Array, powers: Array, p: int, q: int) -> bool:
    """Make two columns orthogonal. Returns whether any lane had to turn.

    A pair that is done gets the identity, so no channel's result depends on its neighbours.
    """
    first, second, rx, product = columns[p], columns[q], columns.shape[1] - len(columns), 0.0
    for i in range(rx):
        product += conj(first[i]) * second[i]
    overlap, larger, smaller = power(product), max(powers[p], powers[q]), min(powers[p], powers[q])
    # A null column is all rounding error, and would never become orthogonal.
    turns = (overlap > 1e-20 * larger * smaller) & (smaller > 1e-30 * larger)
    if not some(turns):
        return False
    gap = (powers[q] - powers[p]) / 2
    root = math.sqrt(gap * gap + overlap)
    scale = where(turns, 1.0 / (gap + where(gap < 0, -root, root)), 0.0)
    cosine = 1.0 / math.sqrt(1.0 + overlap * scale * scale)
    sine = product * (scale * cosine)
    for i in range(len(first)):
        a, b = first[i], second[i]
        first[i], second[i] = cosine * a - conj(sine) * b, sine * a + cosine * b
    powers[p], powers[q] = _power_of(first, rx), _power_of(second, rx)
    return True


@routine
def _take_strongest(parts: Array, levels: Array, t: int, values: Array, vectors: Array) -> None:
    tx = len(parts)
    for mode in range(len(values)):
        strongest, most = 0, -1.0
        for j in range(tx):
            level = levels[j * WIDTH + t]
            strongest, most = (j, level) if level > most else (strongest, most)
        values[mode], levels[strongest * WIDTH + t] = math.sqrt(most), -1.0
        for i in range(tx):
            at = parts.shape[1] - 2 * (tx - i) * WIDTH + t
            vectors[i, mode] = complex(parts[strongest, at], parts[strongest, at + WIDTH])
