"""Filters that make any noise white and of unit variance, which every receiver assumes."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import kernel
from gr_upif._settings import real_number
from gr_upif._types import Array
from gr_upif.phy.algebra import compose, matrix_stack, transform

# Single precision shows nothing below these shares of an antenna's noise, and of the signal.
_NOISE_FLOOR, _SIGNAL_FLOOR = 1e-7, 1e-12
# How far from Hermitian and positive rounding may leave a covariance, against its largest entry.
_SLACK = 1e-3


def whiten(
    received: ArrayLike,
    channel: ArrayLike,
    noise_variance: ArrayLike | None = None,
    *,
    evm_db: float | None = None,
    noise_covariance: ArrayLike | None = None,
) -> tuple[Array, Array]:
    """L⁻¹·y and L⁻¹·G, whose noise is white and of variance 1, where L·Lʰ = R + ε·G·Gʰ.

    Args:
        received, channel: (..., uses, rx) and (..., rx, streams), as the receivers take them.
        noise_variance: One for all, one for each channel (...), or one for each antenna
            (..., rx).
        evm_db: The transmitter's distortion ε against a symbol's energy, such as −25.
        noise_covariance: E[z·zʰ] of shape (..., rx, rx), as of an interferer. R is this plus
            the variances.

    >>> received, channel = whiten([[2, 3]], [[2], [3]], noise_variance=[4, 9])
    >>> received.real.tolist(), channel.real.tolist()
    ([[1.0, 1.0]], [[1.0], [1.0]])
    """
    samples, shape = np.require(received, np.complex64, ("C", "W")), np.shape(channel)
    rx, groups = samples.shape[-1] if samples.ndim > 1 else 0, shape[:-2]
    mixes_iq = shape[-2:-1] == (2 * rx,) and not np.iscomplexobj(channel)
    if len(shape) < 2 or samples.shape[:-2] != groups or not (mixes_iq or shape[-2] == rx):
        raise ValueError(
            "received must have shape (..., uses, rx) and channel (..., rx, streams),"
            f" not {samples.shape} and {shape}"
        )
    if noise_variance is None and noise_covariance is None:
        raise ValueError("whiten needs a noise_variance or a noise_covariance")
    channels = matrix_stack("channel", channel, np.float32 if mixes_iq else np.complex64)
    noise = np.zeros((*groups, rx, rx), np.complex128)
    if noise_covariance is not None:
        noise += _covariances(noise_covariance, noise.shape)
    if noise_variance is not None:
        noise[..., range(rx), range(rx)] += _variances(noise_variance, groups, rx)
    samples, channels = whitened(
        samples, channels, noise.reshape(-1, rx, rx), distortion_of(evm_db)
    )
    return samples, channels.reshape(shape)


def whitened(
    received: Array,
    channels: Array,
    noise: Array,
    distortion: Array | float,
    bounds: Array | None = None,
) -> tuple[Array, Array]:
    """`whiten` with no checks, for contiguous samples and stacks of G and R.

    Channels with unequal uses take `bounds`, as in `transform`.
    """
    filters, samples = whitening_filters(noise, channels, distortion), np.empty_like(received)
    bounds = np.arange(len(filters) + 1) * received.shape[-2] if bounds is None else bounds
    transform(filters, bounds, received, samples)
    return samples, compose(filters, channels)


def distortion_of(evm_db: float | None) -> float:
    """ε, as a ratio of powers."""
    if evm_db is None:
        return 0.0
    return float(10 ** (real_number("evm_db, which is in dB,", evm_db, -math.inf, 0) / 10))


def whitening_filters(noise: Array, channels: Array, distortion: Array | float) -> Array:
    """L⁻¹ for stacks of R and G. A singular covariance gives a large but finite filter."""
    if not np.iscomplexobj(channels):  # each column carries a real symbol, of half the energy
        channels = ((channels[:, 0::2] + 1j * channels[:, 1::2]) / 2**0.5).astype(np.complex64)
    filters = np.zeros(noise.shape, np.complex64)
    scratch = np.zeros((2, *noise.shape[1:]), np.complex128)
    each = np.full(len(noise), distortion, float)
    _invert_factors(np.ascontiguousarray(noise, np.complex128), channels, each, scratch, filters)
    return filters


def first_improper(covariances: Array) -> int | None:
    """The index of the first matrix that is not Hermitian and positive semidefinite."""
    slack = _SLACK * np.abs(covariances).max(axis=(1, 2))
    skew = np.abs(covariances - covariances.conj().swapaxes(1, 2)).max(axis=(1, 2))
    is_improper = (skew > slack) | (np.linalg.eigvalsh(covariances)[:, 0] < -slack)
    return int(is_improper.argmax()) if is_improper.any() else None


def _covariances(given: ArrayLike, shape: tuple[int, ...]) -> Array:
    stack = matrix_stack("noise_covariance", given, np.complex128)
    if stack.shape[1:] != shape[-2:] or not _fits(np.shape(given), shape):
        raise ValueError(f"noise_covariance must have shape {shape}, not {np.shape(given)}")
    if first_improper(stack) is not None:
        raise ValueError("noise_covariance must be Hermitian, with no eigenvalue below zero")
    return stack.reshape(np.shape(given))


def _variances(given: ArrayLike, groups: tuple[int, ...], rx: int) -> Array:
    """As an array that broadcasts to (..., rx)."""
    variances = np.asarray(given)
    if variances.dtype.kind not in "iuf" or not ((variances >= 0) & (variances < np.inf)).all():
        raise ValueError("noise_variance must be a finite power of zero or more, not in dB")
    by_channel, by_antenna = _fits(variances.shape, groups), _fits(variances.shape, (*groups, rx))
    if by_channel and by_antenna and variances.shape[-1:] == (rx,) and rx > 1:
        raise ValueError(
            f"noise_variance of shape {variances.shape} may be for each channel or each antenna:"
            f" give it {len(groups) + 1} axes, the last for the antennas, of size {rx} or 1"
        )
    if not (by_channel or by_antenna):
        raise ValueError(
            f"noise_variance must be one number, or of shape {groups} or {(*groups, rx)},"
            f" not {variances.shape}"
        )
    return variances[..., np.newaxis] if by_channel else variances


def _fits(shape: tuple[int, ...], full: tuple[int, ...]) -> bool:
    pairs = zip(shape[::-1], full[::-1], strict=False)
    return len(shape) <= len(full) and all(size in (1, whole) for size, whole in pairs)


@kernel
def _invert_factors(
    noise: Array, channels: Array, distortions: Array, scratch: Array, filters: Array
) -> None:
    """Cholesky's method, row by row, with the inverse's row after each."""
    lower, inverse = scratch[0], scratch[1]
    _, rx, streams = channels.shape
    for k in range(len(noise)):
        scale = 0.0
        for i in range(rx):
            scale += noise[k, i, i].real
            for s in range(streams):
                path = np.complex128(channels[k, i, s])
                scale += path.real**2 + path.imag**2
        for i in range(rx):
            for j in range(i + 1):
                entry = noise[k, i, j]
                for s in range(streams):
                    entry += (
                        distortions[k]
                        * np.complex128(channels[k, i, s])
                        * np.conj(channels[k, j, s])
                    )
                least = max(_NOISE_FLOOR * entry.real, _SIGNAL_FLOOR * scale) if scale else 1.0
                for c in range(j):
                    entry -= lower[i, c] * np.conj(lower[j, c])
                if j < i:
                    lower[i, j] = entry * inverse[j, j].real
                else:
                    inverse[i, i] = 1 / math.sqrt(max(entry.real, least))
            for j in range(i):
                total = 0j
                for c in range(j, i):
                    total -= lower[i, c] * inverse[c, j]
                inverse[i, j] = total * inverse[i, i].real
            for j in range(i + 1):
                filters[k, i, j] = inverse[i, j]
