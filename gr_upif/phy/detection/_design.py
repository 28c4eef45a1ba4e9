"""Factor, reduce and tabulate, with a channel in each SIMD lane.

Tables are made a batch at a time, in memory that is used again, so they stay in the cache and a
new channel for every vector costs no allocation.
"""

import functools
import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gr_upif._accel import WIDTH, gather, kernel, put_in_lanes, routine, simd_view, simd_zeros
from gr_upif._types import Array
from gr_upif.lattice import GramSchmidt, Reduction, ReductionChoice, insert_deep, lll, orthogonalize
from gr_upif.phy.algebra import real_form
from gr_upif.phy.detection._mmse import factor, factorize
from gr_upif.phy.detection._tables import SNR, TERMS, Rule, fill_table, tabulate
from gr_upif.phy.modulation import Grid, qam_grid

ANY_GRID = qam_grid(4)  # for those who read only the layers' noise
SORTED = "sorted"  # in place of a reduction: A puts the least noisy stream first, and so on
_BATCH_ENTRIES = 1 << 18
# With more streams, complex LLL leaves successive layers noisier than LLL on the real form does.
# Further rounds of it, with deep insertions between them, win that back.
_SHALLOW_STREAMS, _DEEP_ROUNDS = 4, 2


class Batch(NamedTuple):
    """SIMD vectors, in which channel k is lane k % WIDTH of group k // WIDTH. See `Factors`."""

    tables: Array
    inverses: Array  # A⁻¹ in int32: overflows on the way to the levels cancel, so they are exact
    # These four have room for one group only, unless they are kept.
    filters: Array
    mu: Array
    norms: Array
    transforms: Array  # A

    def snr(self, count: int) -> Array:
        """Each real layer's effective SNR, for the first `count` channels."""
        terms = self.tables[: -(-count // WIDTH), :, SNR * WIDTH :][:, :, :WIDTH]
        return terms.swapaxes(1, 2).reshape(-1, terms.shape[1])[:count]


class _Scratch(NamedTuple):
    rows: Array
    dual: GramSchmidt
    inverse: Array


def design(
    channels: Array,
    variances: Array,
    grid: Grid,
    reduction: ReductionChoice | Array | None,
    rule: Rule,
    precise: bool = False,
) -> Iterator[tuple[int, int, Batch]]:
    """The tables of channels `start` to `stop`, real or complex. Each batch overwrites the last.

    `reduction` is how to choose A, or each channel's A in the channels' form, or None for A = I.
    Filtering in single precision errs about as much as the samples' own rounding does. `precise`
    gives tables in double precision, and keeps the factors.
    """
    count, m, n = channels.shape
    batch, scratch = _memory(threading.get_ident(), m, n, channels.dtype.kind == "c", precise)
    most = len(batch.tables) * WIDTH
    is_deep = rule.successive and n > _SHALLOW_STREAMS and channels.dtype.kind == "c"
    rounds = 0 if reduction is None else _DEEP_ROUNDS if is_deep else 1
    for start in range(0, count, most):
        stop = min(start + most, count)
        some_channels = channels[start:stop], variances[start:stop]
        if isinstance(reduction, np.ndarray):
            _design(*some_channels, grid, reduction[start:stop], 1, False, rule, batch, scratch)
        elif reduction in (None, "lll", SORTED):
            _design(*some_channels, grid, None, rounds, reduction == SORTED, rule, batch, scratch)
        else:
            _design_by_search(*some_channels, grid, reduction, rule, batch)
        yield start, stop, batch


def layer_snr(
    channels: Array,
    variances: Array,
    reduction: ReductionChoice | None,
    successive: bool,
    precise: bool = True,
) -> Array:
    """The effective SNR of each layer of each channel's real model."""
    count, _, n = channels.shape
    snr = np.empty((count, 2 * n if channels.dtype.kind == "c" else n))
    rule = Rule(successive)
    for start, stop, batch in design(channels, variances, ANY_GRID, reduction, rule, precise):
        snr[start:stop] = batch.snr(stop - start)
    return snr


def _design_by_search(
    channels: Array,
    variances: Array,
    grid: Grid,
    reduction: ReductionChoice | None,
    rule: Rule,
    batch: Batch,
) -> None:
    """Tables by a reduction that searches, and so takes one real lattice at a time."""
    models = real_form(channels) if channels.dtype.kind == "c" else channels
    tables, inverses, _ = tabulate(factorize(models, variances), grid, reduction, rule)
    put_in_lanes(tables, batch.tables)
    put_in_lanes(inverses, batch.inverses)


@functools.lru_cache(64)
def _memory(
    _thread: int, m: int, n: int, is_complex: bool, precise: bool
) -> tuple[Batch, _Scratch]:
    parts, number = (2, np.complex128) if is_complex else (1, np.float64)
    rows, columns = parts * n, parts * (m + n) + TERMS
    groups = max(_BATCH_ENTRIES // (rows * (columns + rows) * WIDTH), 1)
    kept = groups if precise else 1
    batch = Batch(
        simd_zeros((groups, rows, columns), np.float64 if precise else np.float32),
        simd_zeros((groups, rows, rows), np.int32),
        simd_zeros((kept, n, m), number),
        simd_zeros((kept, n, n), number),
        simd_zeros((kept, n), np.float64),
        simd_zeros((kept, n, n), number),
    )
    mu, inverse = simd_zeros((2, n, n), number)
    dual = GramSchmidt(mu, simd_zeros((n,), np.float64))
    return batch, _Scratch(simd_zeros((n, m + n), number), dual, inverse)


@kernel
def _design(
    channels: Array,
    variances: Array,
    grid: Grid,
    integers: Array | None,
    rounds: int,
    sorts: bool,
    rule: Rule,
    batch: Batch,
    scratch: _Scratch,
) -> None:
    count, m, n = channels.shape
    tables, inverses, filters, mu, norms, transforms = simd_view(batch)
    rows, dual, inverse = simd_view(scratch)
    for group in range((count + WIDTH - 1) // WIDTH):
        first = group * WIDTH
        last = min(WIDTH, count - first) - 1  # it fills the lanes that are left
        for i in range(m):
            for j in range(n):
                rows[n - 1 - j, i] = gather(channels, (first * m + i) * n + j, m * n, last)
        variance = gather(variances, first, 1, last)
        slot = min(group, len(filters) - 1)
        factor(rows, variance, filters[slot], GramSchmidt(mu[slot], norms[slot]), dual)
        layers = Reduction(dual.mu, dual.norms, transforms[slot], inverse)
        if integers is None:
            for i in range(n if rounds or group == slot else 0):
                for j in range(n):
                    layers.transform[i, j] = layers.inverse[i, j] = 1.0 if i == j else 0.0
            for left in range(rounds, 0, -1):
                if not sorts:
                    lll(layers, 0)
                if (left == 1 and not sorts) or not insert_deep(layers, sorts):
                    break
        else:
            for i in range(n):
                for j in range(n):
                    layers.transform[i, j] = gather(integers, (first * n + i) * n + j, n * n, last)
            _change_basis(layers, rows)
        fill_table(filters[slot], layers, rounds > 0, grid, rule, tables[group], inverses[group])


@routine
def _change_basis(layers: Reduction, rows: Array) -> None:
    """Give `layers` the form of the basis that its transform makes. Its inverse is not set."""
    n = len(rows)
    for i in range(n):
        for c in range(rows.shape[1]):
            rows[i, c] = 0.0
    for c in range(n):
        length = math.sqrt(layers.norms[c])
        for j in range(c, n):
            for i in range(n):
                rows[i, c] += layers.transform[i, j] * (length * layers.mu[j, c])
    orthogonalize(rows, layers.mu, layers.norms)
