"""Products of many small matrices, and the real form of complex ones.

A complex stack is complex-linear. A real stack of twice the size acts on interleaved I and Q.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import Unrolled, kernel, routine, unrolled
from gr_upif._types import Array


def real_form(matrices: Array) -> Array:
    """The real matrices that do to interleaved I and Q what complex `matrices` do."""
    count, rows, columns = matrices.shape
    blocks = np.empty((count, rows, 2, columns, 2), matrices.real.dtype)
    blocks[:, :, 0, :, 0] = blocks[:, :, 1, :, 1] = matrices.real
    blocks[:, :, 1, :, 0] = matrices.imag
    blocks[:, :, 0, :, 1] = -matrices.imag
    return blocks.reshape(count, 2 * rows, 2 * columns)


def compose(left: Array, right: Array) -> Array:
    """left·right in single precision. It is complex if both are, and else in real form."""
    if np.iscomplexobj(left) != np.iscomplexobj(right):
        left, right = (real_form(m) if np.iscomplexobj(m) else m for m in (left, right))
    single = np.complex64 if np.iscomplexobj(left) else np.float32
    product = np.empty((len(left), left.shape[1], right.shape[2]), single)
    _multiply(unrolled(left.shape[1], *right.shape[1:]), left, right, product)
    return product


@kernel
@routine
def _multiply(size: Unrolled, left: Array, right: Array, product: Array) -> None:
    # NumPy's matmul spends ten times as long on each of these small matrices.
    for k in range(len(product)):
        for i in range(len(size) or left.shape[1]):
            for j in range(len(size) or right.shape[2]):
                total = left[k, i, 0] * right[k, 0, j]
                for c in range(1, len(size) or left.shape[2]):
                    total += left[k, i, c] * right[k, c, j]
                product[k, i, j] = total


def transform(matrices: Array, bounds: Array, vectors: Array, out: Array) -> None:
    """Apply matrix k to vectors bounds[k] to bounds[k + 1]. All are in single precision."""
    _, rows, columns = matrices.shape
    flat = (array.view(matrices.dtype).reshape(-1) for array in (vectors, out))
    _transform((0,) if rows == columns == 1 else unrolled(rows, columns), matrices, bounds, *flat)


@kernel
def _transform(size: Unrolled, matrices: Array, bounds: Array, vectors: Array, out: Array) -> None:
    """With a constant size, whole vectors and a private copy of the matrix let LLVM use SIMD."""
    rows, columns = len(size) or matrices.shape[1], len(size) or matrices.shape[2]
    matrix, together = np.empty((rows, columns), matrices.dtype), len(size) or 1
    for k in range(len(matrices)):
        for i in range(rows):
            for j in range(columns):
                matrix[i, j] = matrices[k, i, j]
        given, results = vectors[bounds[k] * columns :], out[bounds[k] * rows :]
        for first in range(0, rows, together):
            for v in range(bounds[k + 1] - bounds[k]):
                for i in range(together):
                    total = matrix[first + i, 0] * given[v * columns]
                    for j in range(1, columns):
                        total += matrix[first + i, j] * given[v * columns + j]
                    results[v * rows + first + i] = total


class BlockChannel(np.ndarray):  # type: ignore[type-arg,unused-ignore]
    """G for several channel uses at once, or in real form: either looks like more antennas."""

    uses, mixes_iq = 1, False

    @classmethod
    def of(cls, channel: Array, uses: int, mixes_iq: bool) -> Array:
        block = channel.view(cls)
        block.uses, block.mixes_iq = uses, mixes_iq
        return block

    def __array_finalize__(self, source: Any) -> None:
        if isinstance(source, BlockChannel) and self.shape[-2:] == source.shape[-2:]:
            self.uses, self.mixes_iq = source.uses, source.mixes_iq


def in_real_form(channel: ArrayLike, mixes_iq: bool) -> bool:
    """What the caller says, or what the channel remembers."""
    return bool(mixes_iq or getattr(channel, "mixes_iq", False))
