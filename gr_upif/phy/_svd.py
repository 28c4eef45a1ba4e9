"""The singular value decomposition H = W·Σ·Vʰ, as far as the two ends of a link need it."""

import math

import numpy as np

from gr_upif._jit import kernel, routine
from gr_upif._types import Array
from gr_upif.phy._matrices import compose

# Up to here, Jacobi's method is several times faster than one LAPACK call a matrix.
_JACOBI_COLUMNS = 8
_MAX_SWEEPS = 30
# A few units of single precision, relative to a row of the effective channel.
_ROUNDING = 4e-7


def right_singular(channels: Array, modes: int) -> tuple[Array, Array]:
    """The `modes` largest singular values (count, modes), and their V (count, tx, modes)."""
    count, _, tx = channels.shape
    if tx > _JACOBI_COLUMNS:
        _, values, rows = np.linalg.svd(channels.astype(np.complex128), full_matrices=False)
        return values[:, :modes].copy(), rows[:, :modes].conj().swapaxes(1, 2).copy()
    values, vectors = np.empty((count, modes)), np.empty((count, tx, modes), np.complex128)
    _jacobi(channels, values, vectors)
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
        _drop_rounding(effective)
    return seen.astype(np.complex64), effective


@kernel
def _scale_adjoint(values: Array, vectors: Array, out: Array) -> None:
    for k in range(len(out)):
        for i in range(values.shape[1]):
            for j in range(vectors.shape[1]):
                out[k, i, j] = values[k, i] * np.conj(vectors[k, j, i])


@kernel
def _drop_rounding(matrices: Array) -> None:
    for k in range(len(matrices)):
        for i in range(matrices.shape[1]):
            real, imaginary = 0.0, 0.0
            for j in range(matrices.shape[2]):
                real += np.float64(matrices[k, i, j].real) ** 2
                imaginary += np.float64(matrices[k, i, j].imag) ** 2
            if imaginary <= _ROUNDING**2 * real:
                for j in range(matrices.shape[2]):
                    matrices[k, i, j] = matrices[k, i, j].real


@kernel
def _jacobi(channels: Array, values: Array, vectors: Array) -> None:
    """One-sided Jacobi: rotate pairs of columns of H until H·V has orthogonal ones."""
    _, rx, tx = channels.shape
    columns = np.empty((tx, rx + tx), np.complex128)  # row j is column j of H·V, then of V
    powers = np.empty(tx)
    for k in range(len(channels)):
        for j in range(tx):
            for i in range(rx):
                columns[j, i] = channels[k, i, j]
            for i in range(tx):
                columns[j, rx + i] = 1.0 if i == j else 0.0
            powers[j] = _power(columns[j], rx)
        for _ in range(_MAX_SWEEPS):
            turned = False
            for p in range(tx):
                for q in range(p + 1, tx):
                    turned |= _orthogonalize_pair(columns, powers, p, q, rx)
            if not turned:
                break
        for mode in range(values.shape[1]):
            strongest = 0
            for j in range(tx):
                strongest = j if powers[j] > powers[strongest] else strongest
            values[k, mode] = math.sqrt(powers[strongest])
            powers[strongest] = -1.0
            for i in range(tx):
                vectors[k, i, mode] = columns[strongest, rx + i]


@routine
def _power(column: Array, rx: int) -> float:
    total = 0.0
    for i in range(rx):
        total += column[i].real ** 2 + column[i].imag ** 2
    return total


@routine
def _orthogonalize_pair(columns: Array, powers: Array, p: int, q: int, rx: int) -> bool:
    product = 0j
    for i in range(rx):
        product += np.conj(columns[p, i]) * columns[q, i]
    overlap = product.real**2 + product.imag**2
    larger, smaller = max(powers[p], powers[q]), min(powers[p], powers[q])
    # A null column is all rounding error, and would never become orthogonal.
    if overlap <= 1e-20 * larger * smaller or smaller <= 1e-30 * larger:
        return False
    gap = (powers[q] - powers[p]) / 2
    scale = 1.0 / (gap + math.copysign(math.sqrt(gap * gap + overlap), gap))
    cosine = 1.0 / math.sqrt(1.0 + overlap * scale * scale)
    sine = product * (scale * cosine)
    for i in range(columns.shape[1]):
        a, b = columns[p, i], columns[q, i]
        columns[p, i], columns[q, i] = cosine * a - np.conj(sine) * b, sine * a + cosine * b
    powers[p], powers[q] = _power(columns[p], rx), _power(columns[q], rx)
    return True
