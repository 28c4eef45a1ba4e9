"""Integer forcing: filter, round, solve. With A = I it is the linear receiver.

The filter aims at integer combinations A·k of the levels k, one a *layer*, chosen by lattice
reduction to be the least noisy. Rounding gives those integers, and A⁻¹ gives back k.
"""

from typing import NamedTuple

import numpy as np

from gr_upif._jit import kernel, routine
from gr_upif._types import Array
from gr_upif.lattice._gram_schmidt import squared_length
from gr_upif.lattice._lll import Reduction, unreduced
from gr_upif.lattice._reduction import reduce
from gr_upif.phy._mmse import Factors, factorize
from gr_upif.phy._qam import Grid, clamp

EQUALIZERS = ("zf", "mmse")
# Real vectors worked on together: enough to fill vector units, few enough for the L1 cache.
TILE = 128


class Plan(NamedTuple):
    """What the receiver works out once for each channel."""

    filters: Array  # A·(MMSE filter)/step, so that filters·y + offsets ≈ A·k
    offsets: Array
    layers: Reduction  # A is `transform`; `mu` says how the layers' noises are correlated
    snr: Array  # each layer's effective SNR
    successive: bool


class Tile(NamedTuple):
    """Scratch space with one real vector in each column, so that loops along a row vectorise."""

    samples: Array
    integers: Array  # the rounded layers
    errors: Array  # what rounding took away
    levels: Array  # A⁻¹·integers


def plan_forcing(factors: Factors, grid: Grid, reduction: str | None, successive: bool) -> Plan:
    """Choose A by reducing `factors.dual` in place, or take A = I if `reduction` is None."""
    layers = unreduced(factors.dual) if reduction is None else reduce(factors.dual, reduction)
    filters, offsets = np.empty_like(factors.filters), np.empty_like(layers.norms)
    plan = Plan(filters, offsets, layers, np.empty_like(offsets), successive)
    _aim(factors.filters, grid, plan)
    return plan


def plan_linear(channels: Array, variances: Array | None, grid: Grid) -> Plan:
    """Zero forcing if `variances` is None, and else unbiased MMSE."""
    factors = factorize(channels, np.zeros(len(channels)) if variances is None else variances)
    plan = plan_forcing(factors, grid, None, False)
    if variances is not None:
        # MMSE shrinks a stream by 1 − 1/snr. A stream that does not arrive keeps a zero filter.
        gains = (1 - 1 / plan.snr)[:, :, np.newaxis]
        np.divide(plan.filters, gains, out=plan.filters, where=gains > 0)
    return plan


@kernel
def _aim(mmse: Array, grid: Grid, plan: Plan) -> None:
    _, n, m = mmse.shape
    scale = 1.0 / grid.step
    for k in range(len(mmse)):
        mu, norms, combinations = plan.layers.mu[k], plan.layers.norms[k], plan.layers.transform[k]
        for i in range(n):
            plan.snr[k, i] = 1.0 / (norms[i] if plan.successive else squared_length(mu, norms, i))
            total = 0.0
            for j in range(n):
                total += combinations[i, j]
            plan.offsets[k, i] = grid.center * total
            for c in range(m):
                total = 0.0
                for j in range(n):
                    total += combinations[i, j] * mmse[k, j, c]
                plan.filters[k, i, c] = scale * total


def as_lanes(samples: Array, width: int, lanes: int) -> Array:
    """View complex64 samples as real vectors: (vectors, width, lanes)."""
    return samples.view(np.float32).reshape(-1, width, lanes)


def new_tile(m: int, n: int) -> Tile:
    return Tile(np.empty((m, TILE)), *np.empty((3, n, TILE)))


def force(
    plan: Plan,
    grid: Grid,
    wrap: bool,
    bounds: Array,
    received: Array,
    decided: Array,
    equalized: Array | None = None,
) -> None:
    """Decide vectors bounds[k] to bounds[k + 1] of `received` by plan k. All are `as_lanes`.

    `equalized` gets each decision plus its layer's rounding error: what the slicer saw.
    """
    tile = new_tile(received.shape[1], decided.shape[1])
    equalized = decided[:0] if equalized is None else equalized
    _force(plan, grid, wrap, bounds, received, decided, equalized, tile)


@kernel
def _force(
    plan: Plan,
    grid: Grid,
    wrap: bool,
    bounds: Array,
    received: Array,
    decided: Array,
    equalized: Array,
    tile: Tile,
) -> None:
    _, n, lanes = decided.shape
    for k in range(len(bounds) - 1):
        for start in range(bounds[k], bounds[k + 1], TILE // lanes):
            stop = min(start + TILE // lanes, bounds[k + 1])
            width = solve_tile(plan, k, received[start:stop], tile)
            if wrap:
                for i in range(n):
                    for t in range(width):
                        tile.levels[i, t] -= grid.side * np.floor(tile.levels[i, t] / grid.side)
            if len(equalized):
                _store_equalized(tile, grid, equalized[start:stop])
            store_tile(tile, grid, decided[start:stop])


@routine
def solve_tile(plan: Plan, k: int, received: Array, tile: Tile) -> int:
    """Filter, round and solve some vectors of one channel. Returns the columns filled."""
    count, m, lanes = received.shape
    n, width = len(tile.levels), count * lanes
    for j in range(m):
        for lane in range(lanes):
            row = tile.samples[j, lane * count :]
            for v in range(count):
                row[v] = received[v, j, lane]
    for i in range(n):
        layer = tile.errors[i]
        _fill(layer, plan.offsets[k, i], width)
        for j in range(m):
            _add(layer, plan.filters[k, i, j], tile.samples[j], width)
        if plan.successive:  # the earlier layers' noise is known now, and predicts part of ours
            for j in range(i):
                _add(layer, -plan.layers.mu[k, i, j], tile.errors[j], width)
        integers = tile.integers[i]
        for t in range(width):
            integers[t] = np.rint(layer[t])
            layer[t] -= integers[t]
    for i in range(n):
        _fill(tile.levels[i], 0.0, width)
        for j in range(n):
            if plan.layers.inverse[k, i, j] != 0:
                _add(tile.levels[i], plan.layers.inverse[k, i, j], tile.integers[j], width)
    return int(width)


@routine
def store_tile(tile: Tile, grid: Grid, decided: Array) -> None:
    """Write the levels out as symbols, clamped to the constellation."""
    count, n, lanes = decided.shape
    for i in range(n):
        row = tile.levels[i]
        for t in range(count * lanes):
            row[t] = grid.step * (clamp(row[t], grid.side - 1.0) - grid.center)
        for lane in range(lanes):
            part = row[lane * count :]
            for v in range(count):
                decided[v, i, lane] = part[v]


@routine
def _store_equalized(tile: Tile, grid: Grid, equalized: Array) -> None:
    count, n, lanes = equalized.shape
    for i in range(n):
        for lane in range(lanes):
            for v in range(count):
                level = tile.levels[i, lane * count + v] + tile.errors[i, lane * count + v]
                equalized[v, i, lane] = grid.step * (level - grid.center)


@routine
def _fill(row: Array, value: float, width: int) -> None:
    for t in range(width):
        row[t] = value


@routine
def _add(row: Array, weight: float, other: Array, width: int) -> None:
    for t in range(width):
        row[t] += weight * other[t]
