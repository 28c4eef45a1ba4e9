"""The singular value decomposition H = W·Σ·Vʰ, as far as the two ends of a link need it."""

import math
from typing import Any

import numpy as np

from gr_upif._accel import WIDTH, conj, gather, kernel, power, routine, simd_view, some, where
from gr_upif._types import Array
from gr_upif.phy.algebra._matrices import compose

# Up to here, Jacobi's method is several times faster than one LAPACK call a matrix.
_JACOBI_COLUMNS = 8
_MAX_SWEEPS = 30
# A few units of single precision, relative to a row of the effective channel.
_ROUNDING = 4e-7


def right_singular(channels: Array, modes: int) -> tuple[Array, Array]:
    """The `modes` largest singular values (count, modes), and their V (count, tx, modes)."""
    count, rx, tx = channels.shape
    if tx > _JACOBI_COLUMNS:
        _, values, rows = np.linalg.svd(channels.astype(np.complex128), full_matrices=False)
        return values[:, :modes].copy(), rows[:, :modes].conj().swapaxes(1, 2).copy()
    values, vectors = np.empty((count, modes)), np.empty((count, tx, modes), np.complex128)
    work = np.empty((tx, (rx + tx) * WIDTH), np.complex128)  # row j is column j of H·V, then of V
    _jacobi(np.ascontiguousarray(channels), work, work.view(np.float64), values, vectors)
    return values, vectors


def through_channel(channels: Array, precoders: Array, diagonalize: bool) -> tuple[Array, Array]:
    """The channel as the receiver sees it, Wʰ·H = Σ·Vʰ or else H, and G: that times U.

    G is made exactly real where only rounding kept it from being so. A real G treats I and Q
    alike, which halves the dimension of the receiver's lattice.
    """
    if diagonalize:
        seen = np.zeros(channels.shape, np.complex128)
        _scale_adjoint(*right_singular(channels, min(channels.shape[1:])), seen)
    else:
        seen = channels.astype(np.complex128)
    effective = compose(seen, precoders)
    if np.iscomplexobj(effective):
        _drop_rounding(effective, seen)
    return seen.astype(np.complex64), effective


@kernel
@routine
def _scale_adjoint(values: Array, vectors: Array, out: Array) -> None:
    for k in range(len(out)):
        for i in range(values.shape[1]):
            for j in range(vectors.shape[1]):
                value, entry = values[k, i], vectors[k, j, i]
                out[k, i, j] = complex(value * entry.real, -value * entry.imag)


@kernel
@routine
def _drop_rounding(matrices: Array, seen: Array) -> None:
    for k in range(len(matrices)):
        for i in range(matrices.shape[1]):
            real, imaginary = 0.0, 0.0
            for j in range(matrices.shape[2]):
                real += power(matrices[k, i, j].real)
                imaginary += power(matrices[k, i, j].imag)
            gain = 0.0
            if i < matrices.shape[2]:  # a stream with little power still gets its row's rounding
                for j in range(seen.shape[2]):
                    gain += power(seen[k, i, j].real) + power(seen[k, i, j].imag)
            if imaginary <= power(_ROUNDING) * max(real, gain):
                for j in range(matrices.shape[2]):
                    matrices[k, i, j] = matrices[k, i, j].real


@kernel
def _jacobi(channels: Array, work: Array, parts: Array, values: Array, vectors: Array) -> None:
    """Rotate pairs of columns of H until H·V has orthogonal ones, with a channel in each lane."""
    count, rx, tx = channels.shape
    levels = np.empty(tx * WIDTH)
    columns, powers = simd_view(work), simd_view(levels)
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
