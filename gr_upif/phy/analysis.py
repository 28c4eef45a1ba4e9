"""Rates and error bounds of a channel, behind each kind of receiver.

`channel` is the effective channel G, (..., rx, streams) or, with `mixes_iq`, its real form.
"""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import one_of, switch, whole_number
from gr_upif._types import Array
from gr_upif.lattice import REDUCTIONS, shortest_vector, successive_minima
from gr_upif.phy.algebra import (
    channel_models,
    in_real_form,
    matrix_stack,
    real_form,
    real_models,
    variances_for,
)
from gr_upif.phy.detection import SORTED, factorize, layer_snr, plan_forcing
from gr_upif.phy.modulation import qam_grid

LIMITS = ("if", "successive-if", "zf", "mmse", "mmse-sic", "ml")
# One lattice code for all layers is how integer forcing is defined.
EQUAL_RATE_LIMITS = ("if", "successive-if")
# A reduction may miss the best A, so a receiver gets the rate of these if that is higher.
_SPECIAL_CASES = {"if": ("mmse",), "successive-if": ("if", "mmse", "mmse-sic")}


def layer_noise(
    channel: ArrayLike,
    noise_variance: ArrayLike,
    *,
    reduction: str = "lll",
    successive: bool = True,
    mixes_iq: bool = False,
) -> Array:
    """The effective noise of each of the 2·streams real layers, over the signal's power.

    For the row a of A it is aᵀ(I + ρ·GᵀG)⁻¹a, the paper's G(a, b)/ρ, less what `successive`
    cancels. `IfReceiver` tags its reciprocal as `effective_snr`.

    >>> layer_noise([[1]], noise_variance=1 / 9).round(6).tolist()
    [0.1, 0.1]
    """
    one_of("reduction", reduction, REDUCTIONS)
    mixes_iq = in_real_form(channel, mixes_iq)
    models = channel_models(channel, mixes_iq, np.float64)
    snr = layer_snr(models, variances_for(channel, noise_variance), reduction, bool(successive))
    rails = 1 if mixes_iq or np.iscomplexobj(models) else 2
    return _shaped(1 / snr.repeat(rails, axis=1), channel)


def if_rate(noise: ArrayLike) -> Array:
    """The achievable rate in bits a channel use, from `layer_noise`: streams·log₂⁺(worst SNR).

    Under a space-time code that is for all of its channel uses together.

    >>> print(if_rate(layer_noise(np.eye(2), noise_variance=1 / 15)).round(6))
    8.0
    """
    noise = _checked_noise(noise)
    return np.asarray(noise.shape[-1] / 2 * np.maximum(-np.log2(noise.max(axis=-1)), 0))[()]


def error_bound(noise: ArrayLike, qam: int) -> Array:
    """An upper bound, from `layer_noise`, on the chance of an error in one channel use.

    It sums the Chernoff bounds 2·exp(−1/(8v)) behind Theorem 1, where v is a layer's noise
    variance on the unit grid. Times a codeword's length, it bounds the codeword error rate.

    >>> print(f"{error_bound(layer_noise([[1]], noise_variance=1 / 19), qam=4):.2e}")
    1.82e-04
    """
    return np.asarray(np.minimum(_chernoff(_checked_noise(noise), qam).sum(axis=-1), 1))[()]


def theorem1_bound(
    channel: ArrayLike, noise_variance: ArrayLike, qam: int, *, mixes_iq: bool = False
) -> Array:
    """Theorem 1's bound on the error rate of each real layer m = 1 … 2n, for the best A.

    It replaces layer m's noise in the Chernoff bound by c₀/ε²_(2n−m+1), where ε are the
    successive minima of the lattice of Lp⁻¹ and c₀ = (2n)³ + (3n)². That shows the diversity,
    but `error_bound` is far tighter.

    >>> theorem1_bound([[1]], noise_variance=1 / 339, qam=4).round(7).tolist()
    [9.08e-05, 9.08e-05]
    """
    models, rails = real_models(channel, in_real_form(channel, mixes_iq), np.float64)
    lattice = factorize(models, variances_for(channel, noise_variance)).lattice
    bases = (lattice.mu * np.sqrt(lattice.norms)[:, np.newaxis]).swapaxes(1, 2)
    minima = successive_minima(bases).repeat(rails, axis=1)
    n = minima.shape[1] // 2
    noise = ((2 * n) ** 3 + (3 * n) ** 2) / minima[:, ::-1] ** 2
    return _shaped(np.minimum(_chernoff(noise, qam), 1), channel)


def theorem2_holds(singular_values: ArrayLike, rotation: ArrayLike, noise_variance: float) -> Array:
    """Whether [P·v]₁ ≠ 0 for the shortest vector v of L⁻¹·P: Theorem 2's test of full diversity.

    Args:
        singular_values: (..., n), in descending order.
        rotation: The real P, (..., n, n) or (..., 2n, 2n).
        noise_variance: 1/ρ, above zero.

    >>> from gr_upif.lattice import rotation
    >>> [bool(theorem2_holds([2, 0.1], P, 0.01)) for P in (np.eye(2), rotation(2))]
    [False, True]
    """
    values = np.atleast_1d(np.asarray(singular_values, np.float64))
    rotations: Array = matrix_stack("rotation", rotation, np.complex128).reshape(np.shape(rotation))
    size, n = rotations.shape[-1], values.shape[-1]
    if rotations.imag.any() or rotations.shape[-2] != size or size not in (n, 2 * n):
        raise ValueError(f"rotation must be real, and {n}×{n} or {2 * n}×{2 * n}")
    if not noise_variance > 0 or (np.diff(values) > 0).any():
        raise ValueError("noise_variance must be above zero, and singular_values descending")
    gains = np.sqrt(1 + values.repeat(size // n, axis=-1) ** 2 / noise_variance)
    shortest = shortest_vector(gains[..., np.newaxis] * rotations.real)
    first = (rotations.real[..., 0, :] * shortest).sum(axis=-1)
    return np.asarray(np.abs(first) > 1e-14 * np.abs(shortest).sum(axis=-1))[()]


def _chernoff(noise: Array, qam: int) -> Array:
    variance = noise / 2 / qam_grid(qam).step ** 2  # a real dimension carries half the power
    return np.asarray(2 * np.exp(-1 / (8 * variance)))


def _checked_noise(noise: ArrayLike) -> Array:
    noise = np.asarray(noise, np.float64)
    if noise.ndim < 1 or not (noise > 0).all():
        raise ValueError("noise must hold each layer's positive noise, as layer_noise gives it")
    return noise


def _shaped(rows: Array, channel: ArrayLike) -> Array:
    return rows.reshape(*np.shape(channel)[:-2], rows.shape[1])


def achievable_rate(
    channel: ArrayLike,
    noise_variance: ArrayLike,
    receiver: str = "ml",
    *,
    reduction: str = "lll",
    mixes_iq: bool = False,
    equal_rate: bool | None = None,
    uses: int | None = None,
) -> Array:
    """Bits a channel use through the effective channel G, with long codes of Gaussian shape.

    Args:
        receiver: "if", "successive-if", "zf", "mmse", "mmse-sic" or "ml". Integer forcing takes
            the A of `reduction`, or A = I where that is better.
        equal_rate: True gives each stream its own code, all of one rate. That is n times the worst
            layer's or, for "ml", the least log₂ det(I + ρ·SʰS)/k among the sets S of k columns of
            G. False adds up the layers' rates, as coding across the streams does, which for "ml"
            and "mmse-sic" is log₂ det(I + ρ·GʰG). None is True for integer forcing and False for
            the others, which is no fair comparison.
        mixes_iq, uses: Whether G is in real form, and how many channel uses of a space-time code
            it covers. An array from `effective_channel` knows both, but one from a tag does not.

    >>> [float(achievable_rate(np.diag([15, 3]) ** 0.5, 1, r).round(6)) for r in ("ml", "if")]
    [6.0, 4.0]
    >>> print(achievable_rate(np.diag([15, 3]) ** 0.5, 1, "ml", equal_rate=True).round(6))
    4.0
    """
    one_of("receiver", receiver, LIMITS)
    one_of("reduction", reduction, REDUCTIONS)
    uses = whole_number("uses", getattr(channel, "uses", 1) if uses is None else uses, 1)
    mixes_iq, forces = in_real_form(channel, mixes_iq), receiver in EQUAL_RATE_LIMITS
    is_equal = forces if equal_rate is None else switch("equal_rate", equal_rate)
    models = channel_models(channel, mixes_iq, np.float64)
    variances = variances_for(channel, noise_variance)
    streams = models.shape[2] // (1 + mixes_iq)
    if receiver == "ml" and is_equal:
        rates = streams * _least_joint_rate(models, variances, streams)
    else:
        choices = receiver, *_SPECIAL_CASES.get(receiver, ())
        layers = np.log2([_layer_snr(models, variances, c, reduction) for c in choices]).clip(0)
        rates = streams * (layers.min(axis=2) if is_equal else layers.mean(axis=2)).max(axis=0)
    return np.reshape(rates / uses, np.shape(channel)[:-2])[()]


def _layer_snr(models: Array, variances: Array, receiver: str, reduction: str) -> Array:
    """1 + SINR of each real layer."""
    if receiver in EQUAL_RATE_LIMITS:
        return layer_snr(_real(models), variances, reduction, receiver == "successive-if")
    if receiver != "zf":  # by the chain rule, the layers of successive MMSE add up to ML's rate
        order = SORTED if receiver == "mmse-sic" else None
        return layer_snr(models, variances, order, successive=receiver != "mmse")
    factors = factorize(_real(models), np.zeros_like(variances))
    snr = plan_forcing(factors, qam_grid(4), None, successive=False).snr
    # From the least noise that `factorize` takes, to the given one.
    scales = factors.variances / np.maximum(variances, factors.variances)
    return np.asarray(1 + (snr - 1) * scales[:, np.newaxis])


def _real(models: Array) -> Array:
    return real_form(models) if models.dtype.kind == "c" else models


def _least_joint_rate(models: Array, variances: Array, streams: int) -> Array:
    """Of the subsets of the streams, the least rate that joint decoding leaves each member."""
    columns, least = np.arange(models.shape[2]).reshape(streams, -1), np.full(len(models), np.inf)
    for size in range(1, streams + 1):
        for subset in itertools.combinations(columns, size):
            some = np.ascontiguousarray(models[:, :, np.concatenate(subset)])
            least = np.minimum(least, np.log2(_layer_snr(some, variances, "ml", "")).mean(axis=1))
    return least
