"""What integer forcing works out once for each channel: a table, with a row for each layer.

The filter estimates integer combinations A·k of the levels k, one a *layer*, chosen by lattice
reduction to be the least noisy. For m inputs and n layers, a row holds m weights of y, which are
A·(MMSE filter)/step; n weights of the earlier layers' rounding errors, which predict part of this
layer's noise; and the TERMS.
"""

from typing import Any, NamedTuple

import numpy as np

from gr_upif._accel import kernel, routine, where
from gr_upif._types import Array
from gr_upif.lattice import Reduction, ReductionChoice, reduce, squared_length, unreduced
from gr_upif.phy.detection._mmse import Factors
from gr_upif.phy.modulation import Grid

# The weighted sum, times GAIN and plus OFFSET, is rounded to an integer from LOW to HIGH.
TERMS = 5
OFFSET, GAIN, LOW, HIGH, SNR = range(-TERMS, 0)
# Where NaN and wild samples round to.
_FAR = 2.0**30


class Rule(NamedTuple):
    """How to round: see `IfReceiver`. The defaults are the paper's, but for clamping."""

    successive: bool = False
    unbiased: bool = False
    wrap: bool = False


class Plan(NamedTuple):
    """The tables of a stack of real models, by name."""

    weights: Array  # of y, and then of the errors
    offsets: Array
    layers: Reduction  # A is `transform`; `mu` says how the layers' noises are correlated
    snr: Array  # each layer's effective SNR
    gains: Array
    successive: bool

    @property
    def filters(self) -> Array:
        return self.weights[:, :, : -self.weights.shape[1]]


def plan_forcing(
    factors: Factors,
    grid: Grid,
    reduction: ReductionChoice | None,
    successive: bool,
    unbiased: bool = False,
) -> Plan:
    """Choose A by reducing `factors.dual` in place, or take A = I if `reduction` is None."""
    tables, _, layers = tabulate(factors, grid, reduction, Rule(successive, unbiased))
    offsets, snr, gains = (tables[:, :, term].copy() for term in (OFFSET, SNR, GAIN))
    weights = tables[:, :, :-TERMS].copy()
    return Plan(weights, offsets, layers, snr, gains, successive)


def tabulate(
    factors: Factors, grid: Grid, reduction: ReductionChoice | None, rule: Rule
) -> tuple[Array, Array, Reduction]:
    """The tables, A⁻¹ in int32, and the layers."""
    layers = unreduced(factors.dual) if reduction is None else reduce(factors.dual, reduction)
    count, n, m = factors.filters.shape
    tables, inverses = np.zeros((count, n, m + n + TERMS)), np.empty((count, n, n), np.int32)
    _tabulate_each(factors.filters, layers, grid, rule, tables, inverses)
    return tables, inverses, layers


@kernel
@routine
def _tabulate_each(
    filters: Array, all_layers: Reduction, grid: Grid, rule: Rule, tables: Array, inverses: Array
) -> None:
    mu, norms, transform, inverse = all_layers
    for k in range(len(tables)):
        layers = Reduction(mu[k], norms[k], transform[k], inverse[k])
        fill_table(filters[k], layers, True, grid, rule, tables[k], inverses[k])


@routine
def fill_table(
    filters: Array,
    layers: Reduction,
    is_reduced: bool,
    grid: Grid,
    rule: Rule,
    table: Array,
    real_inverse: Array,
) -> None:
    """Fill in the table of one channel, or of one a lane. A complex layer takes two rows."""
    mu, norms, combinations, inverse = layers
    n, m = filters.shape
    parts, scale = len(table) // n, 1.0 / grid.step
    for i in range(n):
        for c in range(m):
            weight = combinations[i, 0] * filters[0, c] if is_reduced else filters[i, c]
            for j in range(1, n if is_reduced else 0):
                weight += combinations[i, j] * filters[j, c]
            put_real_form(table, parts, i, c, scale * weight)
        for j in range(i if rule.successive else 0):
            put_real_form(table, parts, i, m + j, -mu[i, j])
        put_real_form(table, parts, i, m + i, 0.0)  # a complex layer's I says nothing of its Q
        total = size = 0.0 if is_reduced else 1.0
        for j in range(n if is_reduced else 0):
            put_real_form(real_inverse, parts, i, j, inverse[i, j])
            total += combinations[i, j]
            size += abs(combinations[i, j].real) + abs(combinations[i, j].imag)

        noise = norms[i] if rule.successive else squared_length(mu, norms, i)
        # MMSE shrinks a stream by 1 − noise, and so pulls outer points towards their thresholds.
        # A sum of streams is likelier to be small, and for it the shrinking is right.
        is_shrunk = (size < (1.5 if rule.unbiased else 0.0)) & (noise < 1.0)
        gain = where(is_shrunk, 1.0 / (1.0 - noise), 1.0)
        reach = size * (grid.center if rule.unbiased and not rule.wrap else np.inf)
        for part in range(parts):
            row = table[parts * i + part]
            offset = grid.center * (total.real + (2.0 * part - 1.0) * total.imag)
            row[OFFSET], row[GAIN], row[SNR] = offset, gain, 1.0 / noise
            row[LOW] = min(_FAR, max(-_FAR, offset - reach))
            row[HIGH] = min(_FAR, max(-_FAR, offset + reach))


@routine
def put_real_form(matrix: Array, parts: int, i: int, j: int, value: Any) -> None:
    """Set entry (i, j) of a real matrix or, with two parts, of a complex one in real form."""
    matrix[parts * i, parts * j] = value.real
    if parts == 2:
        matrix[2 * i, 2 * j + 1], matrix[2 * i + 1, 2 * j] = -value.imag, value.imag
        matrix[2 * i + 1, 2 * j + 1] = value.real
