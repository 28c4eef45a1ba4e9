"""The singular value decomposition H = W·Σ·Vʰ, as far as the two ends of a link need it."""

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array
from gr_upif.phy.algebra._jacobi import jacobi
from gr_upif.phy.algebra._matrices import compose

# Up to here, Jacobi's method is several times faster than one LAPACK call a matrix.
_JACOBI_COLUMNS = 8
# A few units of single precision, relative to a row of the effective channel.
_ROUNDING = 4e-7


def right_singular(channels: Array, modes: int) -> tuple[Array, Array]:
    """The `modes` largest singular values (count, modes), and their V (count, tx, modes)."""
    count, _, tx = channels.shape
    if tx > _JACOBI_COLUMNS:
        _, values, rows = np.linalg.svd(channels.astype(np.complex128), full_matrices=False)
        return values[:, :modes].copy(), rows[:, :modes].conj().swapaxes(1, 2).copy()
    values, vectors = np.empty((count, modes)), np.empty((count, tx, modes), np.complex128)
    jacobi(np.ascontiguousarray(channels), values, vectors)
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
def _scale_adjoint(values: Array, vectors: Array, out: Array) -> None:
    for k in range(len(out)):
        for i in range(values.shape[1]):
            for j in range(vectors.shape[1]):
                out[k, i, j] = values[k, i] * np.conj(vectors[k, j, i])


@kernel
def _drop_rounding(matrices: Array, seen: Array) -> None:
    for k in range(len(matrices)):
        for i in range(matrices.shape[1]):
            real, imaginary = 0.0, 0.0
            for j in range(matrices.shape[2]):
                real += np.float64(matrices[k, i, j].real) ** 2
                imaginary += np.float64(matrices[k, i, j].imag) ** 2
            gain = 0.0
            if i < matrices.shape[2]:  # a stream with little power still gets its row's rounding
                for j in range(seen.shape[2]):
                    gain += seen[k, i, j].real ** 2 + seen[k, i, j].imag ** 2
            if imaginary <= _ROUNDING**2 * max(real, gain):
                for j in range(matrices.shape[2]):
                    matrices[k, i, j] = matrices[k, i, j].real
