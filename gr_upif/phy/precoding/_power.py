"""Uneven power on the subchannels, and the precoders for linear receivers that load it."""

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.algebra import right_singular
from gr_upif.phy.precoding._entry import Knowledge

# Weaker subchannels are lost in single-precision samples.
MIN_GAIN = 1e-7


def relative_gains(values: Array) -> Array:
    """Singular values over the largest, safe to divide by. A zero channel's are all alike."""
    top = values[:, :1]
    return np.maximum(np.divide(values, top, out=np.ones_like(values), where=top > 0), MIN_GAIN)


def relative_noise(values: Array, variance: float | None) -> Array:
    """The noise variance (count, 1) on the scale of `relative_gains`, safe to divide by."""
    ratios: Array = (variance or 0) / np.maximum(values[:, :1] ** 2, 1e-200)
    return ratios.clip(1e-30, 1e12)


def at_full_power(matrices: Array) -> Array:
    """Each scaled to the power of a unitary matrix with as many columns."""
    powers = (matrices.real**2 + matrices.imag**2).sum(axis=(-2, -1), keepdims=True)
    return np.asarray(matrices * np.sqrt(matrices.shape[-1] / powers))


def waterfilling(known: Knowledge) -> Array:
    """The powers (μ − σ²/σₖ²)⁺, which maximise the capacity."""
    return _loaded(known, 0)


def mmse_loading(known: Knowledge) -> Array:
    """The powers (μ/σₖ − σ²/σₖ²)⁺, which minimise the sum of the mean squared errors."""
    return _loaded(known, 1)


def _loaded(known: Knowledge, exponent: int) -> Array:
    n = known.link.streams
    values, vectors = right_singular(known.channels, n)
    gains = relative_gains(values)
    floors, widths = relative_noise(values, known.noise_variance) / gains**2, gains**-exponent
    floors[gains <= MIN_GAIN] = np.inf  # or it might draw all the power
    # Of the levels at which the strongest k subchannels would take all, the lowest is the true one.
    level = ((n + floors.cumsum(axis=1)) / widths.cumsum(axis=1)).min(axis=1, keepdims=True)
    amplitudes = np.sqrt(np.maximum(level * widths - floors, 0))
    return at_full_power(vectors * amplitudes[:, np.newaxis]).astype(np.complex64)


def check_rzf(link: Link) -> None:
    if link.streams != link.rx:
        raise ValueError(
            f"rzf aims one stream at each receive antenna, but the link has {link.streams} for"
            f" {link.rx}: give it rx = streams ≤ tx, or use mmse-loading"
        )


def rzf(known: Knowledge) -> Array:
    """Hʰ(HHʰ + σ²I)⁻¹ = V·(Σ² + σ²I)⁻¹·(H·V)ʰ, scaled."""
    values, vectors = right_singular(known.channels, known.link.streams)
    gains = relative_gains(values)
    weights = (gains > MIN_GAIN) / (gains**2 + relative_noise(values, known.noise_variance))
    images = (known.channels @ vectors).conj().swapaxes(1, 2)
    images[values[:, 0] == 0] = np.eye(known.link.streams)
    return at_full_power(vectors * weights[:, np.newaxis] @ images).astype(np.complex64)
