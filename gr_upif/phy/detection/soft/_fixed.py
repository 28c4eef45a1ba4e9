"""LLRs at a fixed cost, with a vector in each SIMD lane: the list search, and soft MMSE.

Each lane has its own channel's terms, so few vectors a channel run as well as many.
"""

import functools
import math
import threading
from typing import NamedTuple

import numpy as np

from gr_upif._accel import (
    WIDTH,
    fused,
    kernel,
    load_rows,
    prefetch_rows,
    routine,
    simd_view,
    simd_zeros,
    single,
    store_rows,
    where,
)
from gr_upif._types import Array
from gr_upif.phy.detection.soft._design import SHARES, Design
from gr_upif.phy.detection.soft._list import BATCH, Candidates, Scores, search_pass
from gr_upif.phy.detection.soft._search import LIST, ONE_LAYER, Search
from gr_upif.phy.detection.soft._short_cuts import LEVEL_ROWS, one_layer, two_layers
from gr_upif.phy.modulation import Grid

# A kernel is deaf to Ctrl-C, so one call slices no more symbols: some tenths of a second.
_SLICES_A_CALL = 1 << 30


class FixedPlan(NamedTuple):
    design: Design
    search: Search
    grid: Grid
    bits: int  # of a symbol


class _Scratch(NamedTuple):
    places: Array  # of the vectors in hand
    lanes: Array  # 0 to WIDTH − 1
    samples: Array  # (2·rx,)
    terms: Array  # (passes, layers, terms)
    estimates: Array  # (streams, 2): x̂ in steps of the grid
    levels: Array
    minima: Array  # (streams, bits, 2): the least metric met with a 0 there, and with a 1
    llrs: Array  # (streams, bits)
    results: Array  # (streams·bits,)


def fixed_decide(plan: FixedPlan, clip: float, bounds: Array, received: Array, llrs: Array) -> None:
    """Fill `llrs` (vectors, streams, bits) from complex64 `received` (vectors, rx)."""
    sizes = 2 * received.shape[1], plan.design.terms.shape[2], *llrs.shape[1:]
    scratch, batch = _scratch(threading.get_ident(), *sizes)
    # With None for a batch, Numba compiles only the short cuts, and otherwise only the list.
    batch_or_none = batch if plan.search.route == LIST else None
    step = _SLICES_A_CALL // (plan.search.limits[..., 0].size * llrs.shape[1])
    for start in range(bounds[0], bounds[-1], step):
        some = bounds if step >= len(received) else bounds.clip(start, start + step)
        _decide(*plan[:3], clip, some, received.view(np.float32), llrs, scratch, batch_or_none)


@functools.lru_cache(256)
def _scratch(
    _thread: int, m: int, depth: int, streams: int, bits: int
) -> tuple[_Scratch, Candidates]:
    def zeros(*shape: int) -> Array:
        return simd_zeros(shape, np.float32)

    scores = [Scores(simd_zeros((depth, BATCH), np.int32), zeros(BATCH)) for _ in range(2)]
    scratch = _Scratch(
        simd_zeros((1,), np.int64),
        np.arange(WIDTH, dtype=np.int64),
        simd_zeros((m,), np.float64),
        zeros(streams, depth, SHARES + 4 * (depth - 1)),
        zeros(streams, 2),
        zeros(LEVEL_ROWS, 1 << (bits + 1) // 2),
        zeros(streams, bits, 2),
        zeros(streams, bits),
        zeros(streams * bits),
    )
    return scratch, Candidates(zeros(2, BATCH), zeros(depth, 2, BATCH), *scores)


@kernel
@routine
def _decide(
    design: Design,
    search: Search,
    grid: Grid,
    clip: float,
    bounds: Array,
    received: Array,
    out: Array,
    scratch: _Scratch,
    batch: Candidates | None,
) -> None:
    places, lanes, samples, terms, estimates, levels, minima, llrs, results = simd_view(scratch)
    streams, bits = out.shape[1:]
    k, loaded = 0, -1  # the channel in hand, and one whose terms fill all lanes
    for start in range(bounds[0], bounds[-1], WIDTH):
        stop = min(start + WIDTH, bounds[-1])
        places[0] = min(lanes[0] + start, stop - 1)
        prefetch_rows(received, start + 4 * WIDTH, len(samples))
        prefetch_rows(out, start + 4 * WIDTH, len(results))
        load_rows(received, scratch.places, samples, len(samples))
        while bounds[k] < stop:
            is_own = lanes[0] >= max(bounds[k] - start, 0)  # later channels overwrite the rest
            _estimate(design.filters[k // WIDTH], k % WIDTH, is_own, samples, grid, estimates)
            if k != loaded:
                _load(design.terms[k // WIDTH], k % WIDTH, is_own, terms)
                loaded = k if bounds[k] <= start else -1
            if bounds[k + 1] > stop:
                break
            k += 1

        if batch is not None:
            for s, b in np.ndindex(streams, bits):
                minima[s, b, 0] = minima[s, b, 1] = math.inf
            for s in range(streams):
                search_pass(s, terms[s], estimates, search, grid, batch, minima)
            for s, b in np.ndindex(streams, bits):
                llrs[s, b] = minima[s, b, 0] - minima[s, b, 1]
        else:
            for s in range(streams):
                if search.route == ONE_LAYER:
                    one_layer(terms[s, 0], estimates[s], grid, llrs[s])
                else:
                    two_layers(terms[s], estimates[s], estimates[1 - s], grid, levels, llrs[s])

        _finish(search, grid, clip, llrs, results)
        store_rows(results, scratch.places, out, len(results))


@routine
def _finish(search: Search, grid: Grid, clip: float, llrs: Array, done: Array) -> None:
    """Scale and clip a SIMD vector's LLRs, and put them in the labelling's order."""
    scale, top, bits = single(grid.step**2), single(clip), llrs.shape[1]
    for s in range(len(llrs)):
        for b in range(bits):
            llr = search.signs[b] * scale * llrs[s, np.uint64(search.sources[b])]
            # A sample that is not finite says nothing of its bits.
            done[s * bits + b] = where(llr == llr, min(max(llr, -top), top), 0.0)


@routine
def _estimate(
    filters: Array, place: int, is_own: Array, samples: Array, grid: Grid, estimates: Array
) -> None:
    for s in range(len(estimates)):
        i_filter, q_filter = filters[2 * s, place:], filters[2 * s + 1, place:]
        i = q = 0.0
        for c in range(len(samples)):
            i = fused(i_filter[c * WIDTH], samples[c], i)
            q = fused(q_filter[c * WIDTH], samples[c], q)
        estimates[s, 0] = where(is_own, single(i * (1 / grid.step)), estimates[s, 0])
        estimates[s, 1] = where(is_own, single(q * (1 / grid.step)), estimates[s, 1])


@routine
def _load(group: Array, place: int, is_own: Array, terms: Array) -> None:
    for s in range(len(terms)):
        for i in range(terms.shape[1]):
            given, row = group[s, i, place:], terms[s, i]
            for c in range(SHARES + 4 * i):
                row[c] = where(is_own, given[c * WIDTH], row[c])
