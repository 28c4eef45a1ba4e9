"""Pre-inversion: send A⁻¹·c modulo √QAM, so that integer forcing's layers are the symbols c."""

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._types import Array
from gr_upif.lattice import modular_inverse
from gr_upif.phy.algebra import integer_stack, real_form, transform
from gr_upif.phy.modulation import Grid, qam_grid

_TOLERANCE = 0.01  # of a step


def pre_invert(symbols: ArrayLike, integers: ArrayLike, qam: int) -> Array:
    """The QAM symbols (..., uses, streams) whose integer combinations are these, modulo √QAM.

    The map is one to one, so the power stays the same. `soft_bits` undoes it with the method "if".

    Args:
        symbols: Points of Gray-labelled square QAM, as `modulate` gives them.
        integers: The A of `integer_forcing`, for each group of uses or one for all. Only its
            residues modulo √QAM matter, and its determinant must be odd.

    >>> symbols = np.array([[1 + 1j, -1 - 1j]]) / 2**0.5  # the levels 1 and 0, on I and on Q
    >>> (pre_invert(symbols, [[1, 0], [1, 1]], qam=4) * 2**0.5).round().tolist()
    [[(1+1j), (1+1j)]]
    """
    grid, symbols = qam_grid(qam, "pre-inversion"), np.require(symbols, np.complex64, "C")
    if symbols.ndim < 2:
        raise ValueError(f"symbols must have shape (..., uses, streams), not {symbols.shape}")
    *groups, uses, streams = symbols.shape
    inverses = inverse_residues(integer_stack(integers, tuple(groups), streams), grid)
    return pre_inverted(inverses, np.arange(len(inverses) + 1) * uses, symbols, grid)


def inverse_residues(integers: Array, grid: Grid) -> Array:
    """A⁻¹ modulo √QAM in real form, from an `integer_stack`. Its products are exact in float32."""
    real = real_form(integers) if integers.dtype.kind == "c" else integers
    return (modular_inverse(real) & (grid.side - 1)).astype(np.float32)


def pre_inverted(inverses: Array, bounds: Array, symbols: Array, grid: Grid) -> Array:
    """Apply inverse k to vectors bounds[k] to bounds[k + 1] of the complex64 symbols."""
    step, center = np.float32(grid.step), np.float32(grid.center)
    places = symbols.view(np.float32) / step + center
    levels = np.rint(places).clip(0, grid.side - 1)
    strays = ~(abs(places - levels) < _TOLERANCE)
    if (has_strays := strays.any()) and symbols.view(np.float32)[strays].any():
        raise ValueError(
            f"pre-inversion takes the points of {grid.side**2}-QAM at unit mean energy, and no"
            " others: distort or scale them only afterwards"
        )
    transform(inverses, bounds, levels, places)
    residues = (places.astype(np.int32) & (grid.side - 1)).astype(np.float32)
    if has_strays:  # silence stays silent
        residues[strays] = center
    return np.asarray(step * (residues - center)).view(np.complex64)
