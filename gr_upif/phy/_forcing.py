"""Integer forcing: filter, round, solve. With A = I it is the linear receiver.

The filter aims at integer combinations A·k of the levels k, one a *layer*, chosen by lattice
reduction to be the least noisy. Rounding gives those integers, and A⁻¹ gives back k.
"""

import functools
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from gr_upif._jit import Unrolled, kernel, routine, unrolled
from gr_upif._types import Array
from gr_upif.lattice._gram_schmidt import squared_length
from gr_upif.lattice._lll import Reduction, unreduced
from gr_upif.lattice._reduction import REDUCTIONS as REDUCTIONS
from gr_upif.lattice._reduction import reduce
from gr_upif.phy._mmse import Factors, factorize
from gr_upif.phy._qam import Grid, clamp

EQUALIZERS = ("zf", "mmse")
# A tile leaves half of the smallest L1 cache to the samples, unless its rows would get short.
_TILE_BYTES, _LEAST_COLUMNS = 1 << 14, 256
# Where NaN and wild samples round to.
_FAR = np.float32(2**30)


class Plan(NamedTuple):
    """What the receiver works out once for each channel."""

    # Row i weighs y, by A·(MMSE filter)/step, and then the earlier layers' rounding errors,
    # which predict part of this layer's noise. Adding the offset gives about (A·k)[i].
    weights: Array
    offsets: Array
    layers: Reduction  # A is `transform`; `mu` says how the layers' noises are correlated
    snr: Array  # each layer's effective SNR
    successive: bool

    @property
    def filters(self) -> Array:
        return self.weights[:, :, : -self.weights.shape[1]]


class Tile(NamedTuple):
    """Scratch space with one real vector in each column, so that loops along a row vectorise."""

    samples: Array  # in single precision, which may be the inputs' own memory
    inputs: Array  # the samples, then the errors
    errors: Array  # what rounding took away from each layer
    integers: Array  # the rounded layers
    levels: Array  # A⁻¹·integers, in int32: overflows on the way cancel, so it is exact
    symbols: Array  # on their way out, in the integers' memory


def plan_forcing(factors: Factors, grid: Grid, reduction: str | None, successive: bool) -> Plan:
    """Choose A by reducing `factors.dual` in place, or take A = I if `reduction` is None."""
    layers = unreduced(factors.dual) if reduction is None else reduce(factors.dual, reduction)
    count, n, m = factors.filters.shape
    weights, offsets, snr = np.zeros((count, n, m + n)), np.empty((count, n)), np.empty((count, n))
    plan = Plan(weights, offsets, layers, snr, successive)
    _aim(unrolled(n, m), factors.filters, grid, plan)
    return plan


def plan_linear(channels: Array, variances: Array | None, grid: Grid) -> Plan:
    """Zero forcing if `variances` is None, and else unbiased MMSE."""
    factors = factorize(channels, np.zeros(len(channels)) if variances is None else variances)
    plan = plan_forcing(factors, grid, None, False)
    if variances is not None:
        # MMSE shrinks a stream by 1 − 1/snr. A stream that does not arrive keeps a zero filter.
        gains = (1 - 1 / plan.snr)[:, :, np.newaxis]
        np.divide(plan.weights, gains, out=plan.weights, where=gains > 0)
    return plan


@kernel
def _aim(size: Unrolled, mmse: Array, grid: Grid, plan: Plan) -> None:
    n, m = len(size) or mmse.shape[1], len(size) or mmse.shape[2]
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
                plan.weights[k, i, c] = scale * total
            for j in range(i):
                plan.weights[k, i, m + j] = -mu[i, j]


def as_lanes(samples: Array, width: int, lanes: int) -> Array:
    """View complex64 samples as real vectors: (vectors, width, lanes)."""
    return samples.view(np.float32).reshape(-1, width, lanes)


def scratch_tile(m: int, n: int, precision: type[np.floating]) -> Tile:
    """This thread's tile of that size."""
    return _tile(threading.get_ident(), m, n, np.dtype(precision))


@functools.lru_cache(64)
def _tile(_thread: int, m: int, n: int, precision: np.dtype[np.floating]) -> Tile:
    fitting = _TILE_BYTES // ((m + n) * precision.itemsize + 8 * n)
    columns = max(fitting - fitting % 64, _LEAST_COLUMNS)
    inputs = _aligned_rows(m + n, columns, precision)
    whole = _aligned_rows(2 * n, columns, np.int32)
    samples = inputs[:m] if precision == np.float32 else _aligned_rows(m, columns, np.float32)
    return Tile(samples, inputs, inputs[m:], whole[:n], whole[n:], whole[:n].view(np.float32))


def _aligned_rows(count: int, columns: int, dtype: DTypeLike) -> Array:
    """Rows that start on a cache line, which is a fifth faster."""
    size = count * columns * np.dtype(dtype).itemsize
    spare = np.empty(size + 64, np.uint8)
    return spare[-spare.ctypes.data % 64 :][:size].view(dtype).reshape(count, columns)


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
    # Filtering in single precision errs about as much as the samples' own rounding does.
    tile = scratch_tile(received.shape[1], decided.shape[1], np.float32)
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
    most = tile.levels.shape[1] // lanes
    for k in range(len(bounds) - 1):
        for start in range(bounds[k], bounds[k + 1], most):
            stop = min(start + most, bounds[k + 1])
            width = solve_tile(plan, k, received[start:stop], tile)
            if wrap:
                for i in range(n):
                    for t in range(width):
                        tile.levels[i, t] &= grid.side - 1
            if len(equalized):
                _store_equalized(tile, grid, equalized[start:stop])
            store_tile(tile, grid, decided[start:stop])


@routine
def solve_tile(plan: Plan, k: int, received: Array, tile: Tile) -> int:
    """Filter, round and solve some vectors of one channel. Returns the columns filled."""
    count, m, lanes = received.shape
    n, width = len(tile.levels), count * lanes
    if lanes == 2:  # I and Q move as one 8-byte word
        _to_rows(received.view(np.int64), tile.samples.view(np.int64))
    else:
        _to_rows(received, tile.samples)
    if tile.inputs.itemsize == 8:
        for j in range(m):
            _copy(tile.samples[j], tile.inputs[j], width)
    for i in range(n):
        layer, integers = tile.inputs[m + i], tile.integers[i]
        terms = m + i if plan.successive else m
        _combine(plan.offsets[k, i], plan.weights[k, i], tile.inputs, terms, layer, width)
        for t in range(width):
            value, whole = layer[t], np.rint(layer[t])
            integers[t] = np.int32(whole if abs(whole) < _FAR else _FAR)
            layer[t] = value - whole
    for i in range(n):
        _combine(0.0, plan.layers.inverse[k, i], tile.integers, n, tile.levels[i], width)
    return int(width)


@routine
def store_tile(tile: Tile, grid: Grid, decided: Array) -> None:
    """Write the levels out as symbols, clamped to the constellation."""
    count, n, lanes = decided.shape
    step, center, top = np.float32(grid.step), np.float32(grid.center), np.float32(grid.side - 1)
    for i in range(n):
        levels, row = tile.levels[i], tile.symbols[i]
        for t in range(count * lanes):
            row[t] = step * (clamp(np.float32(levels[t]), top) - center)
    if lanes == 2:
        _from_rows(tile.symbols.view(np.int64), decided.view(np.int64))
    else:
        _from_rows(tile.symbols, decided)


@routine
def _store_equalized(tile: Tile, grid: Grid, equalized: Array) -> None:
    count, n, lanes = equalized.shape
    for i in range(n):
        for t in range(count * lanes):
            level = tile.levels[i, t] + tile.errors[i, t]
            equalized[t // lanes, i, t % lanes] = grid.step * (level - grid.center)


@routine
def _to_rows(vectors: Array, rows: Array) -> None:
    """Transpose one lane. Where the compiler knows the size, it shuffles whole registers."""
    count, size, lanes = vectors.shape
    if size == 2 and lanes == 1:
        for t in range(count):
            rows[0, t], rows[1, t] = vectors[t, 0, 0], vectors[t, 1, 0]
    elif size == 4 and lanes == 1:
        for t in range(count):
            for j in range(4):
                rows[j, t] = vectors[t, j, 0]
    else:
        for j in range(size):
            _copy(vectors[:, j, 0], rows[j], count)


@routine
def _from_rows(rows: Array, vectors: Array) -> None:
    """The inverse of `_to_rows`."""
    count, size, lanes = vectors.shape
    if size == 2 and lanes == 1:
        for t in range(count):
            vectors[t, 0, 0], vectors[t, 1, 0] = rows[0, t], rows[1, t]
    elif size == 4 and lanes == 1:
        for t in range(count):
            for j in range(4):
                vectors[t, j, 0] = rows[j, t]
    else:
        for j in range(size):
            _copy(rows[j], vectors[:, j, 0], count)


@routine
def _copy(source: Array, out: Array, count: int) -> None:
    for t in range(count):
        out[t] = source[t]


@routine
def _combine(base: float, weights: Array, rows: Array, terms: int, out: Array, width: int) -> None:
    """out = base + Σ weights[j]·rows[j], two rows a pass, since memory traffic sets the pace."""
    first, narrow = 2 - terms % 2, out.dtype.type
    start, a, b = narrow(base), narrow(weights[0]), narrow(weights[1] if first == 2 else 0.0)
    x, y = rows[0], rows[first - 1]
    for t in range(width):
        out[t] = start + a * x[t] + b * y[t]
    for j in range(first, terms, 2):
        a, b, x, y = narrow(weights[j]), narrow(weights[j + 1]), rows[j], rows[j + 1]
        for t in range(width):
            out[t] += a * x[t] + b * y[t]
