"""Integer forcing: filter, round, solve. With A = I it is the linear receiver.

Rounding gives the integers A·k of `_tables`, and A⁻¹ gives back the levels k.
"""

from typing import Any

import numpy as np

from gr_upif._accel import (
    WIDTH,
    Unrolled,
    kernel,
    prefetch,
    put_in_lanes,
    rint,
    routine,
    simd_view,
    single,
    some,
    unrolled,
    where,
)
from gr_upif._types import Array
from gr_upif.lattice import ReductionChoice, unimodular_inverse
from gr_upif.phy.algebra import real_form
from gr_upif.phy.detection._design import Batch, design
from gr_upif.phy.detection._modulo import LlrTile, modulo_llrs, store_llrs
from gr_upif.phy.detection._tables import GAIN, HIGH, LOW, OFFSET, SNR, Rule
from gr_upif.phy.detection._tile import (
    Tile,
    columns_abreast,
    load_rows,
    place,
    scratch_rows,
    scratch_tile,
    spread,
    store_rows,
)
from gr_upif.phy.modulation import Grid

# Keeps the proof clear of rounding error.
_MARGIN = 1 - 1e-6


def force(
    channels: Array,
    variances: Array,
    grid: Grid,
    reduction: ReductionChoice | Array | None,
    rule: Rule,
    bounds: Array,
    received: Array,
    decided: Array,
    equalized: Array | None = None,
    snr: Array | None = None,
) -> None:
    """Decide vectors bounds[k] to bounds[k + 1], which came through channel k: `real_vectors`.

    `reduction` is as in `design`. `equalized` gets each decision plus its layer's rounding error,
    which is what the slicer saw, and `snr` (count, layers·rails) each layer's effective SNR.
    """
    for start, stop, batch in design(channels, variances, grid, reduction, rule):
        if isinstance(reduction, np.ndarray):
            given = reduction[start:stop]
            given = real_form(given) if given.dtype.kind == "c" else given
            put_in_lanes(unimodular_inverse(given), batch.inverses)
        vectors = bounds[start : stop + 1], received, decided
        force_batch(batch, grid, rule, *vectors, equalized, None)
        if snr is not None:
            layers = batch.snr(stop - start)
            rails = snr.shape[1] // layers.shape[1]
            for rail in range(rails):
                snr[start:stop, rail::rails] = layers


def force_llrs(
    channels: Array,
    variances: Array,
    integers: Array,
    grid: Grid,
    clip: float,
    bounds: Array,
    received: Array,
    llrs: Array,
) -> None:
    """Fill a row of `llrs` for each complex64 vector, from its layers modulo √QAM."""
    rule, m = Rule(unbiased=True), 2 * received.shape[1]
    n = integers.shape[1] * (2 if integers.dtype.kind == "c" else 1)
    vectors = received.view(np.float32).reshape(-1, m, 1), llrs.reshape(-1, n * grid.bits, 1)
    tiles = scratch_tile(m, n, np.dtype(np.float32)), LlrTile(scratch_rows(n * grid.bits), clip)
    for start, stop, batch in design(channels, variances, grid, integers, rule):
        tables, edges = (batch.tables, batch.inverses), bounds[start : stop + 1]
        _force(unrolled(m), unrolled(n), *tables, grid, rule, edges, *vectors, None, None, *tiles)


def force_batch(
    batch: Batch,
    grid: Grid,
    rule: Rule,
    bounds: Array,
    received: Array,
    decided: Array,
    equalized: Array | None,
    doubts: Array | None,
) -> int:
    """Returns how many rows (channel, vector, rail) of `doubts` name decisions not proven ML."""
    m, n = received.shape[1], decided.shape[1]
    sizes, tile = (unrolled(m), unrolled(n)), scratch_tile(m, n, batch.tables.dtype)
    tables, vectors = (batch.tables, batch.inverses), (bounds, received, decided)
    return _force(*sizes, *tables, grid, rule, *vectors, equalized, doubts, tile, None)


@kernel
def _force(*arguments: Any) -> int:
    """A routine does the work, since counting references to its slices would slow each tile."""
    return _force_tiles(*arguments)


@routine
def _force_tiles(
    size_in: Unrolled,
    size_out: Unrolled,
    tables: Array,
    inverses: Array,
    grid: Grid,
    rule: Rule,
    bounds: Array,
    received: Array,
    decided: Array,
    equalized: Array | None,
    doubts: Array | None,
    tile: Tile,
    llrs: LlrTile | None,
) -> int:
    rails, room = decided.shape[2], tile.samples.shape[1]
    found, k = 0, 0
    while k < len(bounds) - 1:
        edges = bounds[k : k + WIDTH + 1]
        if k % WIDTH or columns_abreast(edges, rails) > room:
            edges = edges[:2]
        abreast = len(edges) > 2
        table, inverse = tables[k // WIDTH], inverses[k // WIDTH]
        if not abreast:
            spread(table, k % WIDTH, tile.table)
            spread(inverse, k % WIDTH, tile.inverse)
            table, inverse = tile.table, tile.inverse
        samples, symbols, slack, _, _, integers, errors = tile
        in_lanes = simd_view(Tile(samples, symbols, slack, table, inverse, integers, errors))
        for start in range(edges[0], edges[-1], room // rails):
            stop = min(start + room // rails, edges[-1])
            width = columns_abreast(edges, rails) if abreast else (stop - start) * rails
            load_rows(size_in, received[start:stop], edges, width, samples)
            for p in range((width + WIDTH - 1) // WIDTH):
                _fetch_ahead(size_in, received, stop, p)
                if llrs is not None:
                    _fetch_ahead((), decided, stop, p)
                    _round(size_in, size_out, in_lanes, p, False, True)
                    modulo_llrs(in_lanes, p, grid, llrs)
                    continue
                _fetch_ahead(size_out, decided, stop, p)
                _round(size_in, size_out, in_lanes, p, rule.successive, equalized is not None)
                strays = _solve(size_out, in_lanes, p, grid, rule.wrap, equalized is not None)
                if doubts is not None and _is_doubtful(size_out, in_lanes, strays):
                    found = _list_doubts(tile, k, edges, start, stop, rails, p, doubts, found)
            if llrs is not None:
                store_llrs(llrs.rows, edges, width, decided[start:stop])
            else:
                store_rows(size_out, symbols, edges, width, decided[start:stop])
            if equalized is not None:
                store_rows(size_out, slack, edges, width, equalized[start:stop])
        k += len(edges) - 1
    return found


@routine
def _fetch_ahead(size: Unrolled, vectors: Array, start: int, p: int) -> None:
    """Let memory deliver SIMD vector p of the next tile meanwhile: a cache line from each row."""
    rows = len(size) or vectors.shape[1]
    for row in range(rows):
        prefetch(vectors, start * vectors.strides[0] + 4 * WIDTH * (p * rows + row))


@routine
def _round(
    size_in: Unrolled, size_out: Unrolled, tile: Tile, p: int, successive: bool, equalizes: bool
) -> None:
    """Filter SIMD vector p of the samples, and round each layer in turn."""
    m, n = len(size_in) or len(tile.samples), len(size_out) or len(tile.symbols)
    for i in range(n):
        row = tile.table[i]
        value = row[0] * tile.samples[0, p]
        for j in range(1, m):
            value += row[j] * tile.samples[j, p]
        if successive:
            for j in range(i):
                value += row[m + j] * tile.errors[j]
        aimed = row[GAIN] * value + row[OFFSET]
        whole = min(row[HIGH], max(row[LOW], rint(aimed)))
        tile.integers[i], tile.errors[i] = whole, value + row[OFFSET] - whole
        if equalizes:
            tile.equalized[i, p] = aimed - whole


@routine
def _solve(size: Unrolled, tile: Tile, p: int, grid: Grid, wrap: bool, equalizes: bool) -> Any:
    """Turn the layers into SIMD vector p of the symbols. Returns how far they had to be clamped."""
    n = len(size) or len(tile.symbols)
    step, center, top = single(grid.step), single(grid.center), single(grid.side - 1)
    strays = 0.0
    for i in range(n):
        total = tile.inverse[i, 0] * tile.integers[0]
        for j in range(1, n):
            total += tile.inverse[i, j] * tile.integers[j]
        level = single(total & (grid.side - 1 if wrap else -1))
        clamped = min(top, max(top - top, level))
        tile.symbols[i, p] = step * (clamped - center)
        strays += abs(level - clamped)
        if equalizes:
            tile.equalized[i, p] = step * (level - center + tile.equalized[i, p])
    return strays


@routine
def _is_doubtful(size: Unrolled, tile: Tile, strays: Any) -> bool:
    """Whether any lane's successive decision may not be ML. Flags them in `integers`.

    Any other lattice point parts from the decision at some layer, where it has at best the
    second nearest integer. If that alone puts it further off, the decision is the nearest.
    """
    distance, rival = 0.0, np.inf
    for i in range(len(size) or len(tile.symbols)):
        snr, error = tile.table[i, SNR], abs(tile.errors[i])
        rival = min(rival, distance + snr * (1.0 - error) * (1.0 - error))
        distance += snr * error * error
    doubt = where((distance < _MARGIN * rival) & (strays == 0), 0 * strays, 1)
    tile.integers[0] = doubt
    return some(doubt > 0)


@routine
def _list_doubts(
    tile: Tile,
    k: int,
    edges: Array,
    start: int,
    stop: int,
    rails: int,
    p: int,
    doubts: Array,
    found: int,
) -> int:
    for t in range(WIDTH):
        if tile.integers[t]:
            column, abreast = p * WIDTH + t, len(edges) > 2
            v, rail = place(edges, rails, column) if abreast else divmod(column, rails)
            if 0 <= v < stop - start:
                doubts[found, 0] = k + t if abreast else k
                doubts[found, 1], doubts[found, 2] = start + v, rail
                found += 1
    return found
