"""The most that any code could carry through a channel, behind each kind of receiver."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import one_of, switch, whole_number
from gr_upif._types import Array
from gr_upif.lattice import REDUCTIONS
from gr_upif.phy.algebra import channel_models, in_real_form, real_form, variances_for
from gr_upif.phy.detection import SORTED, factorize, layer_snr, plan_forcing
from gr_upif.phy.modulation import qam_grid

LIMITS = ("if", "successive-if", "zf", "mmse", "mmse-sic", "ml")
# One lattice code for all layers is how integer forcing is defined.
EQUAL_RATE_LIMITS = ("if", "successive-if")
# A reduction may miss the best A, so a receiver gets the rate of these if that is higher.
_SPECIAL_CASES = {"if": ("mmse",), "successive-if": ("if", "mmse", "mmse-sic")}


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
    models, variances = (
        channel_models(channel, mixes_iq, np.float64),
        variances_for(channel, noise_variance),
    )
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
