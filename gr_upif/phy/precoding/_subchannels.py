"""Precoders on the subchannels, the channel's strongest right singular vectors V.

They send U = V·P for a fixed rotation P, or load power unevenly for a linear receiver.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.lattice import rotation
from gr_upif.phy.algebra import compose, right_singular
from gr_upif.phy.precoding._entry import Knowledge, Precoder

# Weaker subchannels are lost in single-precision samples.
MIN_GAIN = 1e-7


@cache
def _rotation(dimension: int) -> Array:
    """Not `cache(rotation)`, which could not be pickled for a sweep's workers."""
    return rotation(dimension)


def rotated(matrix: Array, known: Knowledge) -> Array:
    """V·P, for a P that is complex or else mixes I and Q."""
    _, vectors = right_singular(known.channels, known.link.streams)
    return compose(vectors, np.repeat(matrix[np.newaxis], len(vectors), axis=0))


def fixed_rotation(name: str, summary: str, p: Callable[[int], Array], **traits: Any) -> Precoder:
    """U = V·P, for the P of a number of streams."""
    return Precoder(
        name, summary, lambda known: rotated(p(known.link.streams), known), rotation=p, **traits
    )


def relative_gains(values: Array) -> Array:
    """Singular values over the largest, safe to divide by. A zero channel's are all alike."""
    top = values[:, :1]
    return np.maximum(np.divide(values, top, out=np.ones_like(values), where=top > 0), MIN_GAIN)


def _relative_noise(values: Array, variance: float | None) -> Array:
    """The noise variance (count, 1) on the scale of `relative_gains`, safe to divide by."""
    ratios: Array = (variance or 0) / np.maximum(values[:, :1] ** 2, 1e-200)
    return ratios.clip(1e-30, 1e12)


def at_full_power(matrices: Array) -> Array:
    """Each scaled to the power of a unitary matrix with as many columns."""
    powers = (matrices.real**2 + matrices.imag**2).sum(axis=(-2, -1), keepdims=True)
    return np.asarray(matrices * np.sqrt(matrices.shape[-1] / powers))


def _loaded(exponent: int, known: Knowledge) -> Array:
    """The powers (μ/σₖ^exponent − σ²/σₖ²)⁺: 0 maximises the capacity, and 1 minimises the MSE."""
    n = known.link.streams
    values, vectors = right_singular(known.channels, n)
    gains = relative_gains(values)
    floors, widths = _relative_noise(values, known.noise_variance) / gains**2, gains**-exponent
    floors[gains <= MIN_GAIN] = np.inf  # or it might draw all the power
    # Of the levels at which the strongest k subchannels would take all, the lowest is the true one.
    level = ((n + floors.cumsum(axis=1)) / widths.cumsum(axis=1)).min(axis=1, keepdims=True)
    amplitudes = np.sqrt(np.maximum(level * widths - floors, 0))
    return at_full_power(vectors * amplitudes[:, np.newaxis]).astype(np.complex64)


def check_users(name: str, link: Link) -> None:
    if link.streams != link.rx:
        raise ValueError(
            f"{name} aims one stream at each receive antenna, but the link has {link.streams} for"
            f" {link.rx}: give it rx = streams ≤ tx, or use mmse-loading"
        )


def _rzf(known: Knowledge) -> Array:
    """Hʰ(HHʰ + σ²I)⁻¹ = V·(Σ² + σ²I)⁻¹·(H·V)ʰ, scaled."""
    values, vectors = right_singular(known.channels, known.link.streams)
    gains = relative_gains(values)
    weights = (gains > MIN_GAIN) / (gains**2 + _relative_noise(values, known.noise_variance))
    images = (known.channels @ vectors).conj().swapaxes(1, 2)
    images[values[:, 0] == 0] = np.eye(known.link.streams)
    return at_full_power(vectors * weights[:, np.newaxis] @ images).astype(np.complex64)


SVD = fixed_rotation("svd", "a stream on each subchannel", lambda n: np.eye(n, dtype=complex))
TYPE2 = fixed_rotation("type2", "a fixed rotation of full diversity", lambda n: _rotation(n) + 0j)
TYPE2_IQ = fixed_rotation(
    "type2-iq", "the same across I and Q", lambda n: _rotation(2 * n), mixes_iq=True
)
BIT_LOADING = replace(
    SVD,
    name="bit-loading",
    summary="svd with a QAM for each subchannel of a packet",
    takes_bpsk=False,
    loads_bits=True,
)
_linear = partial(Precoder, is_unitary=False, needs_es_n0=True)
POWER_LOADINGS = (
    _linear("waterfilling", "the subchannels' powers of greatest capacity", partial(_loaded, 0)),
    _linear("mmse-loading", "those of least mean squared error", partial(_loaded, 1)),
    _linear(
        "rzf", "regularised zero forcing", _rzf, partial(check_users, "rzf"), diagonalizes=False
    ),
)
