"""Checks of the arrays that the plain functions take."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import MAX_ANTENNAS, MAX_STREAMS
from gr_upif._types import Array
from gr_upif.phy.algebra._matrices import real_form


def matrix_stack(name: str, matrices: ArrayLike, dtype: type[np.generic]) -> Array:
    """Matrices (..., rows, columns) as one finite, contiguous stack."""
    return np.array(_finite_stack(name, matrices)[0], dtype, order="C")


def _finite_stack(name: str, matrices: ArrayLike) -> tuple[Array, Array]:
    """The stack as given, and in complex64. Either may be the caller's own memory."""
    array = np.asarray(matrices)
    if array.ndim < 2 or array.dtype.kind not in "biufc" or 0 in array.shape[-2:]:
        raise ValueError(f"{name} must be a matrix or an array of them, not shape {array.shape}")
    stack = array.reshape(-1, *array.shape[-2:])
    with np.errstate(over="ignore", invalid="ignore"):
        single = np.ascontiguousarray(stack, np.complex64)
        parts = single.view(np.float32).ravel()
        energy = parts @ parts  # the fastest test, unless it overflows
    if not (np.isfinite(energy) or np.isfinite(parts).all()):
        raise ValueError(f"{name} holds NaN or a number beyond 3e38")
    return stack, single


def channel_models(channel: ArrayLike, mixes_iq: bool, precision: type[np.floating]) -> Array:
    """Effective channels as a stack, which is real if they all are. It may be no copy."""
    given, single = _finite_stack("channel", channel)
    stack = single if precision == np.float32 else given
    rows, columns = stack.shape[1:]
    is_real, scale = not (stack[:1].imag.any() or stack.imag.any()), 2 if mixes_iq else 1
    if mixes_iq and (not is_real or rows % 2 or columns % 2):
        raise ValueError("a channel that mixes I and Q is real, of shape (2·rx, 2·streams)")
    if rows > scale * MAX_ANTENNAS or columns > scale * MAX_STREAMS:
        raise ValueError(
            f"channel takes at most {MAX_ANTENNAS} antennas and {MAX_STREAMS} streams,"
            f" not {rows // scale}×{columns // scale}"
        )
    if is_real:
        return np.array(stack.real, precision, order="C")
    return np.require(stack, np.result_type(precision, np.complex64), ("C", "W", "A"))


def real_models(channel: ArrayLike, mixes_iq: bool, dtype: type[np.floating]) -> tuple[Array, int]:
    """Effective channels as a stack of real models, and the rails of each: see `_mmse`."""
    models = channel_models(channel, mixes_iq, dtype)
    return (real_form(models), 1) if models.dtype.kind == "c" else (models, 1 if mixes_iq else 2)


def variances_for(channel: ArrayLike, noise_variance: ArrayLike) -> Array:
    """One noise variance for each channel."""
    variances = np.asarray(noise_variance)
    if variances.dtype.kind not in "iuf" or not ((variances >= 0) & (variances < np.inf)).all():
        raise ValueError("noise_variance must be a finite power of zero or more, not in dB")
    return np.broadcast_to(variances, np.shape(channel)[:-2]).astype(np.float64).ravel()


def integer_stack(integers: ArrayLike, groups: tuple[int, ...], streams: int) -> Array:
    """An A for each of the `groups`: complex64 or, if it is in real form, float32."""
    array, n = np.asarray(integers), streams
    is_real_form = array.shape[-2:] == (2 * n, 2 * n) and array.dtype.kind != "c"
    if array.shape[:-2] not in ((), groups) or not (is_real_form or array.shape[-2:] == (n, n)):
        raise ValueError(
            f"integers must be one {n}×{n} matrix, or a real {2 * n}×{2 * n} one, or one for each"
            f" channel, not shape {array.shape}"
        )
    stack = _finite_stack("integers", array)[1]
    values = stack.view(np.float32)
    if (values != np.rint(values)).any() or (abs(values) >= 2**24).any():
        raise ValueError("integers must hold whole numbers below 2²⁴, or Gaussian integers")
    stack = stack.real if is_real_form else stack
    return np.array(np.broadcast_to(stack, (math.prod(groups), *stack.shape[1:])), order="C")
