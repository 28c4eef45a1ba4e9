"""Integer-forcing precoding for users of one antenna each, who cannot combine their samples.

With M = (HHʰ + σ²I)⁻¹, T ∝ Hʰ·M·D·A hands user k its gain dₖ times the combination aₖ·x, which
pre-inversion has made its own symbol. The power that this takes grows with tr(AʰDʰ·M·D·A), so A
reduces that lattice and D then suits A, in turns. The gains are those of Silva, Pivaro,
Fraidenraich and Aazhang, "On integer-forcing precoding for the Gaussian MIMO broadcast channel".
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import MAX_STREAMS, switch
from gr_upif._types import Array
from gr_upif.phy.algebra import matrix_stack, variances_for
from gr_upif.phy.detection import choose_integers
from gr_upif.phy.precoding._entry import Knowledge, Precoder
from gr_upif.phy.precoding._subchannels import at_full_power, check_users

_TURNS = 2
_STARTS = 4  # phases to start from. Gaussian integers make quarter turns equivalent
_LEAST_NOISE = 1e-12  # against the channel's power


class Downlink(NamedTuple):
    """A precoder for each channel, with the A to give `pre_invert`."""

    precoder: Array
    """T, (..., tx, users), of total power `users`."""
    integers: Array
    """A, (..., users, users)."""
    rates: Array
    """(..., users): the bits a channel use at which each user can decode its combination."""


def if_downlink(
    channel: ArrayLike, noise_variance: ArrayLike, *, equal_gains: bool = True
) -> Downlink:
    """The integer-forcing precoder for channels (..., users, tx), as "if-downlink" sends it.

    Args:
        equal_gains: The users' gains differ only in phase, which suits one QAM for all. False
            also frees their sizes, for the greatest sum of rates.

    >>> downlink = if_downlink([[1, 0], [1, 0.2]], 1e-4)
    >>> downlink.rates.round().tolist()  # zero forcing gives 8.6
    [11.0, 11.0]
    """
    channels = matrix_stack("channel", channel, np.complex128)
    if not channels.shape[1] <= min(channels.shape[2], MAX_STREAMS):
        raise ValueError(
            f"a downlink takes up to {MAX_STREAMS} users and at least as many transmit antennas,"
            f" not {channels.shape[1]} and {channels.shape[2]}"
        )
    variances = variances_for(channel, noise_variance)
    precoders, integers = _design(channels, variances, switch("equal_gains", equal_gains))
    parts = precoders, integers, _rates(channels @ precoders, integers, variances)
    return Downlink(*(part.reshape(*np.shape(channel)[:-2], *part.shape[1:]) for part in parts))


def _with_integers(known: Knowledge) -> tuple[Array, Array]:
    variances = np.full(len(known.channels), known.noise_variance)
    precoders, integers = _design(known.channels.astype(np.complex128), variances, True)
    return precoders.astype(np.complex64), integers.astype(np.complex64)


def _design(channels: Array, variances: Array, equal_gains: bool) -> tuple[Array, Array]:
    count, users, tx = channels.shape
    powers = (abs(channels) ** 2).sum(axis=(1, 2))
    channels = np.where(powers[:, None, None] > 0, channels, np.eye(users, tx))
    variances = np.maximum(variances, _LEAST_NOISE * np.where(powers > 0, powers, 1))
    gram = channels @ _adjoint(channels) + variances[:, None, None] * np.eye(users)
    inverse = np.linalg.inv(gram)
    root = _adjoint(np.linalg.cholesky(gram))

    least = np.full(count, np.inf)
    best, integers = np.empty((2, count, users, users), np.complex128)
    for gains in _starting_gains(inverse, equal_gains):
        for _ in range(_TURNS):
            chosen = _reduced(root / gains.conj()[:, np.newaxis], variances)
            weights = inverse * (chosen @ _adjoint(chosen)).conj()
            gains = _improved(weights, gains, equal_gains)
        costs = np.einsum("ki,kij,kj->k", gains.conj(), weights, gains).real
        wins = costs < least
        least[wins], integers[wins] = costs[wins], chosen[wins]
        best[wins] = gains[wins, :, np.newaxis] * chosen[wins]
    return at_full_power(_adjoint(channels) @ inverse @ best), integers


def _starting_gains(inverse: Array, equal_gains: bool) -> Array:
    """(start, count, users). The first aligns each user's correlation with the first user's."""
    users = inverse.shape[1]
    turns = np.outer(np.arange(_STARTS), np.arange(users)) / (4 * _STARTS)
    phases = np.exp(1j * (2 * np.pi * turns[:, np.newaxis] - np.angle(inverse[:, 0])))
    if equal_gains:
        return np.asarray(phases)
    diagonal = np.einsum("kuu->ku", inverse).real
    starts = phases / np.sqrt(diagonal)
    if users == 2:  # A = [[1, 0], [a, 1]] costs cosh(asinh(a) − atanh(ρ)) times the least possible
        rho = np.minimum(abs(inverse[:, 0, 1]) / np.sqrt(diagonal.prod(axis=1)), 1 - 1e-12)
        ideal = np.sinh(np.arctanh(rho))
        starts = np.concatenate([starts, starts[:1], starts[:1]])
        starts[-2:, :, 0] *= np.hypot(1, [np.floor(ideal), np.ceil(ideal)])
    return np.asarray(starts)


def _reduced(root: Array, variances: Array) -> Array:
    """The A whose columns are short under the Gram matrix (rootʰ·root)⁻¹.

    That is an uplink's problem without noise, whose answer has them as rows.
    """
    scaled = root / np.sqrt(variances)[:, None, None]
    return _adjoint(choose_integers(np.ascontiguousarray(scaled), np.zeros(len(root))))


def _improved(weights: Array, gains: Array, equal_gains: bool) -> Array:
    """Lower dʰ·weights·d over the product of the |dₖ|, by one gain at a time."""
    gains, users = gains.copy(), gains.shape[1]
    for user in [*range(users)] * (2 if users > 1 else 0):
        gains[:, user] = 0
        pull = np.einsum("kj,kj->k", weights[:, user], gains)
        size = np.ones(len(gains))
        if not equal_gains:
            own, half = weights[:, user, user].real, abs(pull) * (users - 2) / 2
            rest = np.einsum("ki,kij,kj->k", gains.conj(), weights, gains).real
            size = (half + np.sqrt(half**2 + (users - 1) * own * rest)) / ((users - 1) * own)
        gains[:, user] = -size * np.exp(1j * np.angle(pull))
    return np.asarray(gains / np.exp(np.log(abs(gains)).mean(axis=1, keepdims=True)))


def _rates(effective: Array, integers: Array, variances: Array) -> Array:
    """Each user's computation rate, in a form without cancellation."""
    floor = np.maximum(variances, 1e-300)[:, np.newaxis]
    powers = (abs(effective) ** 2).sum(axis=2) + floor
    scales = (integers * effective.conj()).sum(axis=2) / powers
    misses = (abs(scales[:, :, np.newaxis] * effective - integers) ** 2).sum(axis=2)
    return np.asarray(np.maximum(-np.log2(misses + floor * abs(scales) ** 2), 0))


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(1, 2)


IF_DOWNLINK = Precoder(
    "if-downlink",
    "integer forcing at the transmitter, for per-user",
    lambda known: _with_integers(known)[0],
    partial(check_users, "if-downlink"),
    needs_es_n0=True,
    diagonalizes=False,
    takes_bpsk=False,
    is_unitary=False,
    pre_inversion=_with_integers,
)
