"""A user's own function or matrix, as one more entry."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._functions import checked_call, name_of
from gr_upif._types import Array
from gr_upif.phy.precoding._entry import Knowledge, Precoder
from gr_upif.phy.precoding._power import at_full_power
from gr_upif.phy.precoding._rotated import fixed_rotation

# Loose enough for a matrix typed to four decimals.
TOLERANCE = 1e-3


def function_entry(function: Callable[..., Any]) -> Precoder:
    design = functools.partial(_called, function)
    return Precoder(name_of(function), "", design, diagonalizes=False, source=function)


def matrix_entry(precoder: ArrayLike, n: int, names: Iterable[str]) -> Precoder:
    """U = V·P, for a P of the user's. One that is not unitary is scaled to the same power."""
    matrix = np.asarray(precoder)
    mixes_iq = matrix.shape == (2 * n, 2 * n) and matrix.dtype.kind in "biuf"
    if not mixes_iq and (matrix.shape != (n, n) or matrix.dtype.kind not in "biufc"):
        raise ValueError(
            f"precoder must be one of {', '.join(names)}, a function, a {n}×{n} matrix or a"
            f" real {2 * n}×{2 * n} one, not {matrix.dtype} of shape {matrix.shape}"
        )
    matrix = np.array(matrix, np.float64 if mixes_iq else np.complex128, order="C")
    if not (is_unitary := _unitary_error(matrix) <= TOLERANCE):
        if not 1e-100 < np.abs(matrix).max() < 1e100:
            raise ValueError("the precoder is not unitary, and has no finite power to scale")
        matrix = at_full_power(matrix)
    traits = {"mixes_iq": mixes_iq, "is_unitary": is_unitary, "is_builtin": True, "source": matrix}
    return fixed_rotation("matrix", "", functools.partial(_constant, matrix), **traits)


def _constant(matrix: Array, streams: int) -> Array:
    return matrix


def _unitary_error(matrices: Array) -> float:
    if not np.abs(matrices).max() < 1e100:
        return math.inf
    products = matrices.conj().swapaxes(-1, -2) @ matrices
    return float(np.abs(products - np.eye(matrices.shape[-1])).max())


def check_unitary(matrices: Array) -> None:
    if (error := _unitary_error(matrices)) > TOLERANCE:
        raise ValueError(
            f"the precoder is not unitary: PʰP is {error:.2g} from the identity."
            " Orthonormalise it, as with numpy.linalg.qr"
        )


def _called(function: Callable[..., Any], known: Knowledge) -> Array:
    role, link = f"the precoder {name_of(function)}", known.link
    arguments = known.channels.astype(np.complex128), link.streams, known.noise_variance
    shape = {"count": len(known.channels), "tx": link.tx, "streams": link.streams}
    with np.errstate(over="ignore", invalid="ignore"):
        precoders = checked_call(role, function, arguments, **shape).astype(np.complex64, order="C")
        powers = np.square(precoders.view(np.float32), dtype=np.float64).sum(axis=(1, 2))
    if not np.isfinite(powers).all():
        raise ValueError(f"{role} returned NaN or infinity")
    worst = powers[np.abs(powers - link.streams).argmax()]
    if abs(worst - link.streams) > TOLERANCE * link.streams:
        raise ValueError(
            f"{role} returned a matrix of power {worst:.4g}, but the squares of each one's entries"
            f" must add up to the number of streams, {link.streams}, for a fair comparison"
        )
    return precoders
