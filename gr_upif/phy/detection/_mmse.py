"""The factorisation that every receiver starts from.

Receivers work on a real model y = G·x + z. A real G acts on I and Q alike, so they are two
*rails* of one model. Any other G is written in real form, of twice the size and with one rail.
The hard receivers factor and reduce a complex G as it is, and take the real form of the result.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gr_upif._accel import Unrolled, conj, kernel, power, routine, unrolled
from gr_upif._types import Array
from gr_upif.lattice import GramSchmidt, dualize, empty_form, orthogonalize
from gr_upif.phy.algebra import real_form

# Single-precision samples carry this much rounding noise, relative to ‖G‖². Assuming at least
# that keeps a singular channel or zero noise finite, without a special case.
_NOISE_FLOOR = 2.0**-48
_TINY = 1e-200


class Factors(NamedTuple):
    """For each channel, with ρ = 1/variance:"""

    filters: Array  # the MMSE filter (GᵀG + I/ρ)⁻¹·Gᵀ
    lattice: GramSchmidt  # the lattice of Gram matrix I + ρ·GᵀG, with the streams in reverse
    dual: GramSchmidt  # of Gram matrix (I + ρ·GᵀG)⁻¹, the paper's Lp·Lpᵀ: the error covariance
    variances: Array  # the noise variance, raised to the floor


def factorize(channels: Array, variances: Array) -> Factors:
    """Factor a stack of channels for their noise variances. Complex ones go in real form."""
    channels = real_form(channels) if channels.dtype.kind == "c" else channels
    count, m, n = channels.shape
    filters, variances = np.empty((count, n, m)), np.array(variances, np.float64)
    factors = Factors(filters, empty_form(count, n), empty_form(count, n), variances)
    _factorize(unrolled(m, n), channels, factors)
    return factors


@kernel
def _factorize(size: Unrolled, channels: Array, factors: Factors) -> None:
    m, n = len(size) or channels.shape[1], len(size) or channels.shape[2]
    filters, lattices, duals, variances = factors
    rows = np.empty((n, m + n))
    for k in range(len(channels)):
        for i in range(m):
            for j in range(n):
                rows[n - 1 - j, i] = channels[k, i, j]
        lattice = GramSchmidt(lattices.mu[k], lattices.norms[k])
        dual = GramSchmidt(duals.mu[k], duals.norms[k])
        variances[k], _ = factor(rows, variances[k], filters[k], lattice, dual)


@routine
def factor(
    rows: Array, variance: Any, filters: Array, lattice: GramSchmidt, dual: GramSchmidt
) -> Any:
    """Factor a channel, or one a lane, whose columns stand in reverse at the head of `rows`.

    Returns the variance, raised to the floor, and ‖G‖².
    """
    n, m = len(rows), rows.shape[1] - len(rows)
    total = 0.0
    for j in range(n):
        for i in range(m):
            total += power(rows[j, i])
    variance = max(max(variance, _NOISE_FLOOR * total), _TINY)
    deviation, rho = math.sqrt(variance), 1.0 / variance
    # Orthogonalising [Gᵀ | σ·I] never forms GᵀG, which would square the condition number.
    for j in range(n):
        for i in range(n):
            rows[j, m + i] = 0.0
        rows[j, m + j] = deviation
    orthogonalize(rows, lattice.mu, lattice.norms, n)
    for j in range(n):
        lattice.norms[j] *= rho
    dualize(lattice.mu, lattice.norms, dual.mu, dual.norms)
    for j in range(n):  # row j of the filter is the head of dual basis vector j
        length = rho * dual.norms[j]
        for i in range(m):
            weight = rows[n - 1 - j, i] = length * conj(rows[n - 1 - j, i])
            for c in range(j):
                weight += dual.mu[j, c] * rows[n - 1 - c, i]
            filters[j, i] = weight
    return variance, total
