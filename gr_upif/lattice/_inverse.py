"""Exact inverses of integer matrices, where floating point would round."""

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array

# Products of two residues then fit in 64 bits.
_MODULUS = 1 << 31


def modular_inverse(matrices: Array) -> Array:
    """The inverse of each of a stack modulo 2³¹, and so modulo any lesser power of two."""
    count, n, _ = matrices.shape
    rows = np.empty((count, n, 2 * n), np.int64)
    rows[:, :, :n], rows[:, :, n:] = matrices, np.eye(n)
    if not _eliminate(rows):
        raise ValueError("integers must have an odd determinant, as a unimodular matrix does")
    return rows[:, :, n:]


def unimodular_inverse(matrices: Array) -> Array:
    """The inverse of each of a stack over the integers."""
    inverses = (modular_inverse(matrices) + _MODULUS // 2) % _MODULUS - _MODULUS // 2
    if (matrices.astype(np.int64) @ inverses != np.eye(matrices.shape[1])).any():
        raise ValueError("integers must be unimodular: its determinant must be ±1, or ±i")
    return np.asarray(inverses)


@kernel
@routine
def _eliminate(stack: Array) -> bool:
    """Gauss-Jordan elimination, in which only an odd pivot has an inverse."""
    n, mask = stack.shape[1], _MODULUS - 1
    for k in range(len(stack)):
        for j in range(n):
            pivot = j
            while not stack[k, pivot, j] & 1:
                pivot += 1
                if pivot == n:
                    return False
            scale = odd = stack[k, pivot, j] & mask
            for _ in range(4):  # Newton's step doubles the right bits, of which there are three
                scale = scale * ((2 - odd * scale) & mask) & mask
            for c in range(j, 2 * n):
                value = stack[k, pivot, c]
                stack[k, pivot, c] = stack[k, j, c]
                stack[k, j, c] = (value & mask) * scale & mask
            for i in range(n):
                times = stack[k, i, j] & mask if i != j else 0
                for c in range(j, 2 * n if times else 0):
                    stack[k, i, c] = (stack[k, i, c] - times * stack[k, j, c]) & mask
    return True
