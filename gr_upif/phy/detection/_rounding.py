"""Integer forcing: filter, round, solve. With A = I it is the linear receiver.

Rounding gives the integers A·k of `_tables`, and A⁻¹ gives back the levels k. The SIMD lanes hold
a vector from each of a group of channels, which then stand *abreast*, or else vectors of one.
"""

import functools
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gr_upif._accel import (
    WIDTH,
    Unrolled,
    fused,
    kernel,
    load_rows,
    local,
    prefetch_rows,
    put_in_lanes,
    rint,
    routine,
    simd_view,
    simd_zeros,
    single,
    some,
    store_rows,
    take,
    unrolled,
    where,
)
from gr_upif._types import Array
from gr_upif.lattice import unimodular_inverse
from gr_upif.phy.algebra import real_form
from gr_upif.phy.detection._design import (
    GIVEN,
    Batch,
    Steps,
    Work,
    compile_double_ahead,
    design,
    design_group,
    steps_in_lanes,
    work_for,
)
from gr_upif.phy.detection._detector import ChannelStack
from gr_upif.phy.detection._modulo import modulo_llrs
from gr_upif.phy.detection._real_vectors import real_vectors
from gr_upif.phy.detection._tables import GAIN, HIGH, LOW, OFFSET, SNR, TERMS, Rule
from gr_upif.phy.modulation import Constellation, Grid, qam_grid

# Keeps the proof clear of rounding error.
_MARGIN = 1 - 1e-6
# A channel with more vectors fills the lanes well enough alone, and reads memory in order.
_MOST_ABREAST = 64
# SIMD vectors that are loaded together, so that their layers, which wait on each other, overlap.
_DEPTH = 8
# A kernel is deaf to Ctrl-C.
_CHANNELS_A_CALL = 1 << 16


class _Job(NamedTuple):
    """Vectors starts[k] to stops[k] came through channel k."""

    starts: Array
    stops: Array
    received: Array
    decided: Array
    grid: Grid
    rule: Rule
    steps: Steps
    snr: Array  # a row for each channel, which is empty unless the layers' SNRs are wanted
    tables: Array = np.empty((0, 0, 0))  # without which the kernel makes each group's as it goes
    inverses: Array = np.empty((0, 0, 0), np.int32)

    def of(self, channels: slice | Array, *tables: Array) -> "_Job":
        starts, stops, snr = self.starts[channels], self.stops[channels], self.snr[channels]
        return _Job(starts, stops, *self[2:7], snr, *tables)


def _job(
    bounds: Array, received: Array, decided: Array, grid: Grid, rule: Rule, steps: Steps = GIVEN
) -> _Job:
    no_snr = np.empty((len(bounds) - 1, 0), np.float32)
    return _Job(bounds[:-1], bounds[1:], received, decided, grid, rule, steps, no_snr)


class _Channels(NamedTuple):
    """Complex channels to design in single precision."""

    entries: Array
    variances: Array
    size: Unrolled
    needs_double: Array
    parts: Array  # the memory of `work.channel`, as real SIMD vectors
    work: Work


class _Tile(NamedTuple):
    """Room for `_DEPTH` SIMD vectors of vectors, and for their tables."""

    lanes: Array  # 0 to WIDTH − 1
    places: Array  # of the vectors, where an idle lane repeats one
    idle: Array  # above zero in those lanes
    samples: Array
    symbols: Array
    equalized: Array
    tables: Array  # the group's, and then one channel's in every lane
    inverses: Array  # the same
    integers: Array  # the rounded layers
    errors: Array  # what rounding took away from each, as the later layers see it
    misses: Array  # the same as the slicer saw it
    doubts: Array


def force(
    stack: ChannelStack, reduction: Any, rule: Rule, bounds: Array, received: Array, *outputs: Array
) -> None:
    """As `Detector.decide`, where `reduction` chooses A unless the stack has it: see `design`.

    A second output gets each decision plus its layer's rounding error: what the slicer saw.
    """
    (channels, variances, _, qam, integers, snr), bounds = stack.in_use(bounds)
    vectors, decided, *second = real_vectors(channels, received.shape[1], received, *outputs)
    reduction = reduction if integers is None else integers
    equalized = second[0] if second else None
    grid, steps = Constellation(qam).grid, steps_in_lanes(channels, reduction, rule)
    job = _job(bounds, vectors, decided, grid, rule, steps or GIVEN)
    job = job if snr is None else job._replace(snr=snr)
    if steps and channels.dtype == np.complex64:
        for start in range(0, len(channels), _CHANNELS_A_CALL):
            part = slice(start, start + _CHANNELS_A_CALL)
            _force_in_one_pass(job.of(part), channels[part], variances[part], reduction, equalized)
        return
    for part, batch in design(channels, variances, grid, reduction, rule):
        if integers is not None:
            given = real_form(integers[part]) if integers.dtype.kind == "c" else integers[part]
            put_in_lanes(unimodular_inverse(given), batch.inverses)
        _run(job.of(part, batch.tables, batch.inverses), equalized=equalized)


def _force_in_one_pass(
    job: _Job, channels: Array, variances: Array, reduction: Any, equalized: Array | None
) -> None:
    """Design each group in single precision as it is needed, and then the few that need double."""
    count, m, n = channels.shape
    with np.errstate(over="ignore"):
        entries, rough = channels.reshape(count, -1).view(np.float32), variances.astype(np.float32)
    source = _Channels(entries, rough, unrolled(m, n, most=8), *_room(threading.get_ident(), m, n))
    _run(job, source, equalized)
    if len(left := np.flatnonzero(source.needs_double[:count] > 0)):
        for part, batch in design(channels[left], variances[left], job.grid, reduction, job.rule):
            again = job.of(left[part], batch.tables, batch.inverses)
            _run(again, source, equalized)
            job.snr[left[part]] = again.snr


def force_llrs(
    stack: ChannelStack, clip: float, bounds: Array, received: Array, llrs: Array
) -> None:
    """Fill a row of `llrs` for each complex64 vector, from its layers modulo √QAM."""
    (channels, variances, streams, qam, integers, _), bounds = stack.in_use(bounds)
    grid, rule = qam_grid(qam), Rule(unbiased=True)
    vectors = received.view(np.float32).reshape(-1, 2 * received.shape[1], 1)
    job = _job(bounds, vectors, llrs.reshape(-1, 2 * streams * grid.bits, 1), grid, rule)
    for part, batch in design(channels, variances, grid, integers, rule):
        _run(job.of(part, batch.tables, batch.inverses), clip=clip)


def force_and_doubt(
    channels: Array, grid: Grid, bounds: Array, received: Array, decided: Array
) -> Iterator[tuple[Batch, Array]]:
    """Decide successively, with no noise in the filter, a batch of channels at a time.

    With each comes a row (channel, vector, rail) for every decision that is not proven ML.
    """
    job = _job(bounds, received, decided, grid, Rule(successive=True))
    for part, batch in design(channels, np.zeros(len(channels)), grid, "lll", job.rule):
        vectors = bounds[part.stop] - bounds[part.start]
        doubts = np.empty((vectors * decided.shape[2], 3), np.int64)
        yield batch, doubts[: _run(job.of(part, batch.tables, batch.inverses), doubts=doubts)]


def _run(
    job: _Job,
    channels: _Channels | None = None,
    equalized: Array | None = None,
    doubts: Array | None = None,
    clip: float | None = None,
) -> int:
    """Filtering in single precision errs about as much as the samples' own rounding does."""
    m, (_, width, rails) = job.received.shape[1], job.decided.shape
    n = width if clip is None else width // job.grid.bits
    precision = np.float32 if doubts is None else np.float64
    tile = _tile(threading.get_ident(), m, n, width, rails, precision)
    sizes = unrolled(m, most=16), unrolled(n, most=16), (0,) * rails
    return _force(*sizes, job, tile, channels, equalized, doubts, clip)


@functools.lru_cache(64)
def _room(_thread: int, m: int, n: int) -> tuple[Array, Array, Work]:
    compile_double_ahead()
    flags, work = simd_zeros((_CHANNELS_A_CALL // WIDTH,), np.float32), work_for(m, n, np.complex64)
    return flags, work.channel.reshape(-1).view(np.float32), work


@functools.lru_cache(256)
def _tile(_thread: int, m: int, n: int, width: int, rails: int, precision: Any) -> _Tile:
    return _Tile(
        np.arange(WIDTH, dtype=np.int64),
        simd_zeros((_DEPTH, 1), np.int64),
        simd_zeros((_DEPTH, 1), np.int64),
        simd_zeros((_DEPTH, m * rails), np.float32),
        simd_zeros((_DEPTH, width * rails), np.float32),
        simd_zeros((_DEPTH, width * rails), np.float32),
        simd_zeros((2, n, m + n + TERMS), precision),
        simd_zeros((2, n, n), np.int32),
        simd_zeros((n,), np.int32),
        simd_zeros((n,), precision),
        simd_zeros((n,), np.float32),
        simd_zeros((1,), np.float32),
    )


@kernel
@routine
def _force(
    size_in: Unrolled,
    size_out: Unrolled,
    each_rail: Unrolled,
    job: _Job,
    tile: _Tile,
    channels: _Channels | None,
    equalized: Array | None,
    doubts: Array | None,
    clip: float | None,
) -> int:
    starts, stops, in_lanes, found = job.starts, job.stops, simd_view(tile), 0
    lanes, rails = in_lanes.lanes[0], len(each_rail)
    taken = (len(size_in) or job.received.shape[1]) * rails
    given = (len(size_out) if len(size_out) and clip is None else job.decided.shape[1]) * rails
    integers, errors, misses = in_lanes.integers, in_lanes.errors, in_lanes.misses
    layers = local(integers, size_out), local(errors, size_out), local(misses, size_out)
    for first in range(0, len(starts), WIDTH):
        group, count = first // WIDTH, min(WIDTH, len(starts) - first)
        table, inverse = in_lanes.tables[0], in_lanes.inverses[0]
        if len(job.tables):
            _copy(simd_view(job.tables)[group], table)
            _copy(simd_view(job.inverses)[group], inverse)
        elif channels is not None:
            in_lanes.places[0, 0] = min(lanes + first, first + count - 1)
            entries = channels.entries.shape[1]
            load_rows(channels.entries, tile.places[0], simd_view(channels.parts), entries)
            (variance,) = take(channels.variances, tile.places[0], 0, (0,))
            prefetch_rows(channels.entries, first + WIDTH, entries)
            work, flags = simd_view(channels.work), simd_view(channels.needs_double)[group:]
            how = job.steps, job.grid, job.rule
            design_group(channels.size, work, variance, None, *how, table, inverse, flags)
        for t in range(count if len(job.snr) else 0):
            for i in range(job.snr.shape[1]):
                job.snr[first + t, i] = tile.tables[0, i // rails, SNR * WIDTH + t]
        place = stop = lanes
        if count == WIDTH:
            place, stop = simd_view(starts)[group], simd_view(stops)[group]
        abreast = not (some(stop == place) or some(stop - place > _MOST_ABREAST))
        table, inverse = in_lanes.tables[1 - abreast], in_lanes.inverses[1 - abreast]
        for k in range(first, first + (1 if abreast else count)):
            ahead = stops[k + WIDTH - 1] if abreast else starts[k] + _DEPTH * WIDTH
            if not abreast:
                place, stop = lanes + starts[k], 0 * lanes + stops[k]
                if starts[k] < stops[k]:
                    _spread(tile.tables[0], k - first, table)
                    _spread(tile.inverses[0], k - first, inverse)
            while some(place < stop):
                depth = 0
                while depth < _DEPTH and some(place < stop):
                    in_lanes.places[depth, 0] = min(place, stop - 1)
                    in_lanes.idle[depth, 0] = place - (stop - 1)
                    load_rows(job.received, tile.places[depth], in_lanes.samples[depth], taken)
                    place, depth = place + (1 if abreast else WIDTH), depth + 1
                for p in range(depth):
                    prefetch_rows(job.received, ahead, taken)
                    prefetch_rows(job.decided, ahead, given)
                    ahead += WIDTH
                    for rail in range(rails):
                        _round(
                            size_in,
                            table,
                            in_lanes.samples[p, rail:],
                            rails,
                            job.rule.successive,
                            *layers,
                        )
                        symbols, slack = in_lanes.symbols[p, rail:], in_lanes.equalized[p, rail:]
                        if clip is not None:
                            modulo_llrs(table, layers[0], layers[2], job.grid, clip, symbols)
                            continue
                        strays = _solve(
                            job, inverse, layers, rails, symbols, slack, equalized is not None
                        )
                        if doubts is not None and _is_doubtful(
                            table, layers[1], strays, in_lanes.doubts
                        ):
                            found = _list_doubts(tile, p, k, abreast, rail, doubts, found)
                for p in range(depth):
                    store_rows(in_lanes.symbols[p], tile.places[p], job.decided, given)
                    if equalized is not None:
                        store_rows(in_lanes.equalized[p], tile.places[p], equalized, given)
    return found


@routine
def _copy(given: Array, copy: Array) -> None:
    for i in range(copy.size):
        copy.flat[i] = given.flat[i]


@routine
def _spread(group: Array, t: int, copy: Array) -> None:
    """Fill each SIMD vector of the copy with lane t of the group's."""
    for i in range(copy.size):
        copy.flat[i] = group.flat[i * WIDTH + t]


@routine
def _round(
    size_in: Unrolled,
    table: Array,
    samples: Array,
    rails: int,
    successive: bool,
    integers: Array,
    errors: Array,
    misses: Array,
) -> None:
    """Filter one rail of the samples, and round each layer in turn."""
    m = len(size_in) or table.shape[1] - len(table) - TERMS
    for i in range(len(integers)):
        row = table[i]
        value = row[0] * samples[0]
        for j in range(1, m):
            value = fused(row[j], samples[np.uint64(j * rails)], value)
        if successive:
            for j in range(i):
                value += row[m + j] * errors[j]
        aimed = fused(row[GAIN], value, row[OFFSET])
        whole = min(row[HIGH], max(row[LOW], rint(aimed)))
        integers[i], errors[i], misses[i] = whole, value + row[OFFSET] - whole, aimed - whole


@routine
def _solve(
    job: _Job,
    inverse: Array,
    layers: Any,
    rails: int,
    symbols: Array,
    equalized: Array,
    equalizes: bool,
) -> Any:
    """Turn the layers into one rail of the symbols. Returns how far they had to be clamped."""
    (integers, _, misses), grid, strays = layers, job.grid, 0.0
    step, center, top = single(grid.step), single(grid.center), single(grid.side - 1)
    for i in range(len(integers)):
        total = integers[i]
        if job.steps.rounds:
            total = inverse[i, 0] * integers[0]
            for j in range(1, len(integers)):
                total += inverse[i, j] * integers[j]
        level = single(total & (grid.side - 1 if job.rule.wrap else -1))
        clamped = min(top, max(top - top, level))
        symbols[np.uint64(i * rails)] = step * (clamped - center)
        strays += abs(level - clamped)
        if equalizes:
            equalized[i * rails] = step * (level - center + misses[i])
    return strays


@routine
def _is_doubtful(table: Array, errors: Array, strays: Any, flags: Array) -> bool:
    """Whether any lane's successive decision may not be ML. Flags those lanes.

    Any other lattice point parts from the decision at some layer, where it has at best the
    second nearest integer. If that alone puts it further off, the decision is the nearest.
    """
    distance, rival = 0.0, np.inf
    for i in range(len(errors)):
        snr, error = table[i, SNR], abs(errors[i])
        rival = min(rival, distance + snr * (1.0 - error) * (1.0 - error))
        distance += snr * error * error
    flags[0] = where((distance < _MARGIN * rival) & (strays == 0), 0 * strays, 1)
    return some(flags[0] > 0)


@routine
def _list_doubts(
    tile: _Tile, p: int, k: int, abreast: bool, rail: int, doubts: Array, found: int
) -> int:
    for t in range(WIDTH):
        if tile.doubts[t] and tile.idle[p, t] <= 0:
            doubts[found, 0], doubts[found, 1] = k + t if abreast else k, tile.places[p, t]
            doubts[found, 2] = rail
            found += 1
    return found
