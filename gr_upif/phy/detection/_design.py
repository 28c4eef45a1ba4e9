"""Factor, reduce and tabulate, with a channel in each SIMD lane.

Tables are made a batch at a time, in memory that is used again, so they stay in the cache and a
new channel for every vector costs no allocation.
"""

import functools
import math
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gr_upif._accel import (
    WIDTH,
    Unrolled,
    compile_ahead,
    gather,
    kernel,
    local,
    put_in_lanes,
    routine,
    simd_view,
    simd_zeros,
    where,
)
from gr_upif._types import Array
from gr_upif.lattice import (
    GramSchmidt,
    Reduction,
    ReductionChoice,
    insert_deep,
    lll,
    orthogonalize,
    squared_length,
)
from gr_upif.phy.detection._mmse import Factors, factor, factorize
from gr_upif.phy.detection._tables import SNR, TERMS, Rule, fill_table, tabulate
from gr_upif.phy.modulation import Grid, qam_grid

ANY_GRID = qam_grid(4)  # for those who read only the layers' noise
SORTED = "sorted"  # in place of a reduction: A puts the least noisy stream first, and so on
_BATCH_ENTRIES = 1 << 17
# With more streams, complex LLL leaves successive layers noisier than LLL on the real form does.
# Further rounds of it, with deep insertions between them, win that back.
_SHALLOW_STREAMS, _DEEP_ROUNDS = 4, 2
# Single precision leaves an error of 2⁻²⁴ times the condition number of GʰG + σ²I. This, over the
# grid's side, keeps that to some thousandths of a step. It also needs powers well within its
# range, and an error that it can tell from the signal's power.
_WORST_CONDITION, _RANGE, _MOST_ERROR = 2.0**16, 1e30, 1 - 2.0**-10


class Batch(NamedTuple):
    """SIMD vectors, in which channel k is lane k % WIDTH of group k // WIDTH. See `Factors`."""

    tables: Array
    inverses: Array  # A⁻¹ in int32: overflows on the way to the levels cancel, so they are exact
    filters: Array
    mu: Array
    norms: Array
    transforms: Array  # A


class Work(NamedTuple):
    """Room for one group, in the precision that it is to be designed in."""

    channel: Array
    rows: Array
    filters: Array
    lattice: GramSchmidt
    layers: Reduction


class Steps(NamedTuple):
    rounds: int  # of reduction, without which A = I
    sorts: bool


GIVEN = Steps(1, False)  # for an A from elsewhere


def steps_in_lanes(channels: Array, reduction: Any, rule: Rule) -> Steps | None:
    """How `design_group` chooses A, unless A is given or takes a search."""
    if isinstance(reduction, np.ndarray) or reduction not in (None, "lll", SORTED):
        return None
    is_deep = (
        rule.successive and channels.shape[2] > _SHALLOW_STREAMS and channels.dtype.kind == "c"
    )
    return Steps(0 if reduction is None else _DEEP_ROUNDS if is_deep else 1, reduction == SORTED)


def design(
    channels: Array,
    variances: Array,
    grid: Grid,
    reduction: ReductionChoice | Array | None,
    rule: Rule,
) -> Iterator[tuple[slice, Batch]]:
    """The tables of real or complex channels, by slices. Each batch overwrites the last.

    `reduction` is how to choose A, or each channel's A in the channels' form, or None for A = I.
    """
    count, m, n = channels.shape
    batch, work = _memory(threading.get_ident(), m, n, channels.dtype.kind == "c")
    most, steps = len(batch.tables) * WIDTH, steps_in_lanes(channels, reduction, rule)
    for start in range(0, count, most):
        part = slice(start, min(start + most, count))
        some_channels = channels[part], variances[part]
        if steps:
            _design(*some_channels, grid, None, steps, rule, batch, work)
        elif isinstance(reduction, np.ndarray):
            _design(*some_channels, grid, reduction[part], GIVEN, rule, batch, work)
        else:
            _design_by_search(factorize(*some_channels), grid, reduction, rule, batch)
        yield part, batch


def layer_snr(
    channels: Array,
    variances: Array,
    reduction: ReductionChoice | None,
    successive: bool,
) -> Array:
    """The effective SNR of each layer of each channel's real model."""
    n = channels.shape[2]
    snr = np.empty((len(channels), 2 * n if channels.dtype.kind == "c" else n))
    for part, batch in design(channels, variances, ANY_GRID, reduction, Rule(successive)):
        count = part.stop - part.start
        terms = batch.tables[: -(-count // WIDTH), :, SNR * WIDTH :][:, :, :WIDTH]
        snr[part] = terms.swapaxes(1, 2).reshape(-1, terms.shape[1])[:count]
    return snr


def compile_double_ahead() -> None:
    """Let another core compile the second pass of complex channels, while this one is busy."""
    compile_ahead(warm_up_double)


def warm_up_double() -> None:
    layer_snr(np.ones((1, 1, 1), np.complex64), np.ones(1), None, successive=False)


def _design_by_search(
    factors: Factors, grid: Grid, reduction: Any, rule: Rule, batch: Batch
) -> None:
    """Tables by a reduction that searches, and so takes one real lattice at a time."""
    tables, inverses, _ = tabulate(factors, grid, reduction, rule)
    put_in_lanes(tables, batch.tables)
    put_in_lanes(inverses, batch.inverses)


def work_for(m: int, n: int, number: Any) -> Work:
    mu, dual_mu, transform, inverse = simd_zeros((4, n, n), number)
    norms, dual_norms = simd_zeros((2, n), np.finfo(number).dtype)
    layers = Reduction(dual_mu, dual_norms, transform, inverse)
    rows, filters = simd_zeros((n, m + n), number), simd_zeros((n, m), number)
    return Work(simd_zeros((m, n), number), rows, filters, GramSchmidt(mu, norms), layers)


@functools.lru_cache(64)
def _memory(_thread: int, m: int, n: int, is_complex: bool) -> tuple[Batch, Work]:
    parts, number = (2, np.complex128) if is_complex else (1, np.float64)
    rows, columns = parts * n, parts * (m + n) + TERMS
    groups = max(_BATCH_ENTRIES // (rows * (columns + rows) * WIDTH), 1)
    batch = Batch(
        simd_zeros((groups, rows, columns), np.float64),
        simd_zeros((groups, rows, rows), np.int32),
        simd_zeros((groups, n, m), number),
        simd_zeros((groups, n, n), number),
        simd_zeros((groups, n), np.float64),
        simd_zeros((groups, n, n), number),
    )
    return batch, work_for(m, n, number)


@kernel
@routine
def _design(
    channels: Array,
    variances: Array,
    grid: Grid,
    integers: Array | None,
    steps: Steps,
    rule: Rule,
    batch: Batch,
    work: Work,
) -> None:
    tables, inverses, filters, mu, norms, transforms = simd_view(batch)
    channel, rows, _, _, (dual_mu, dual_norms, _, inverse) = simd_view(work)
    count, m, n = channels.shape
    for group in range((count + WIDTH - 1) // WIDTH):
        first = group * WIDTH
        last = min(WIDTH, count - first) - 1  # it fills the lanes that are left
        for c in range(m * n):
            channel.flat[c] = gather(channels, first * m * n + c, m * n, last)
        layers = Reduction(dual_mu, dual_norms, transforms[group], inverse)
        if integers is not None:
            for c in range(n * n):
                layers.transform.flat[c] = gather(integers, first * n * n + c, n * n, last)
        kept = Work(channel, rows, filters[group], GramSchmidt(mu[group], norms[group]), layers)
        variance, out = gather(variances, first, 1, last), (tables[group], inverses[group])
        design_group((), kept, variance, integers, steps, grid, rule, *out, None)


@routine
def design_group(
    size: Unrolled,
    work: Work,
    variance: Any,
    integers: Array | None,
    steps: Steps,
    grid: Grid,
    rule: Rule,
    table: Array,
    real_inverse: Array,
    needs_double: Array | None,
) -> None:
    """Tabulate `work.channel`. With `integers`, its A already stands in `work` too.

    In single precision, `needs_double` flags the lanes for which that will not do.
    """
    rows, filters = local(work.rows, size, size + size), local(work.filters, size, size)
    lattice = GramSchmidt(local(work.lattice.mu, size, size), local(work.lattice.norms, size))
    mu, norms = local(work.layers.mu, size, size), local(work.layers.norms, size)
    transform = local(work.layers.transform, size, size)
    layers = Reduction(mu, norms, transform, local(work.layers.inverse, size, size))
    n, m = filters.shape
    for i in range(m):
        for j in range(n):
            rows[n - 1 - j, i] = work.channel.flat[i * n + j]
    variance, total = factor(rows, variance, filters, lattice, GramSchmidt(mu, norms))
    if needs_double is not None:
        errors = worst = 0.0
        for i in range(n):
            error = squared_length(mu, norms, i)
            errors, worst = errors + error, max(worst, error)
        will_do = errors * total < variance * (_WORST_CONDITION / grid.side)
        will_do &= (variance > 1 / _RANGE) & (total < _RANGE) & (worst < _MOST_ERROR)
        needs_double[0] = where(will_do, 0 * total, 1)
        for i in range(n if steps.rounds else 0):  # NaN never moves, so LLL need not wait for them
            norms[i] = where(will_do, norms[i], math.nan)
    if integers is None:
        for i in range(n if steps.rounds else 0):
            for j in range(n):
                transform[i, j] = layers.inverse[i, j] = 1.0 if i == j else 0.0
        for left in range(steps.rounds, 0, -1):
            if not steps.sorts:
                lll(layers, 0)
            if (left == 1 and not steps.sorts) or not insert_deep(layers, steps.sorts):
                break
    else:
        _change_basis(layers, rows)
    fill_table(filters, layers, steps.rounds > 0, grid, rule, table, real_inverse)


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
