"""A contender's sweeps, and what its receiver costs on this machine."""

import functools
import math
import time
from typing import NamedTuple

import numpy as np

from gr_upif._settings import Link
from gr_upif.blocks import Awgn, ChannelState, PowerPrecoder, QamMapper, ReceiverBlock, SvdChannel
from gr_upif.experiments.comparison._contenders import BUDGET, Contender
from gr_upif.experiments.paper import SEED, TARGET_CER, Folder
from gr_upif.experiments.rare import covers_precoder
from gr_upif.experiments.results import Point, Results, read_results
from gr_upif.phy.detection import detector
from gr_upif.phy.precoding import PRECODERS
from gr_upif.stream import Pipeline

_LAST_DB = 100
_STEP_DECADES = 0.4
_FINAL_DB = 60, 80
SLOW_COHERENCE = 100
_ROUNDS = 7
_ENOUGH_SECONDS = 0.3


class Depth(NamedTuple):
    codewords: int  # the limit for 2×2; a larger link gets as many symbols
    errors: int
    rare_codewords: int  # none, to leave the final slopes out
    timed_symbols: int


DEPTHS = {
    "quick": Depth(40_000, 40, 0, 8_000),
    "default": Depth(1_000_000, 400, 60_000, 64_000),
    "deep": Depth(10_000_000, 4000, 1_000_000, 640_000),
}


def sweeps_of(folder: Folder, link: Link, contender: Contender) -> tuple[Results, Results | None]:
    """Down to the target, and two points on the final slope if importance sampling reaches it."""
    depth, (precoder, receiver, _) = DEPTHS[folder.depth], contender
    name = f"{link.tx}x{link.rx}-{link.qam}qam-{precoder}-{receiver}"
    sweep = functools.partial(
        folder.sweep, precoders=precoder, receivers=receiver, errors=depth.errors, budget=BUDGET
    )
    path = folder.checkpoints / f"{name}.csv"
    saved = read_results(path).points if path.exists() else ()
    places = [point.es_n0_db for point in saved] or [_first_db(link)]
    while True:  # each point follows from those before
        near = sweep(name, link, places, codewords=depth.codewords * 4 // link.symbols)
        last = near.points[-1]
        if last.cer_high < TARGET_CER or last.es_n0_db >= _LAST_DB:
            break
        places.append(last.es_n0_db + _step_db(last))
    if not (depth.rare_codewords and covers_precoder(PRECODERS[precoder], link)):
        return near, None
    return near, sweep(f"{name}-rare", link, _FINAL_DB, codewords=depth.rare_codewords, rare=True)


def _first_db(link: Link) -> float:
    """Where the best contender still loses well over one codeword in a hundred."""
    return round(12 * math.log10(link.qam - 1)) - 3


def _step_db(last: Point) -> int:
    if last.cer > 0.1 or not last.slope or last.slope < 0:
        return 2  # the curve has yet to show how steep it gets
    return min(max(round(10 * _STEP_DECADES / last.slope), 1), 4)


def receiver_seconds(
    link: Link, contender: Contender, es_n0_db: float, coherence: int, count: int
) -> float:
    """CPU time for a codeword, with its share of the work for each channel."""
    bits = np.random.default_rng(SEED).integers(0, 2, (count, link.bits), dtype=np.uint8)
    received = Pipeline(
        QamMapper(link),
        ChannelState(link, coherence, seed=SEED),
        PowerPrecoder(link, contender.precoder, es_n0_db, contender.receiver),
        SvdChannel(link),
        Awgn(link, es_n0_db, seed=SEED),
    ).run(bits)
    receiver = Pipeline(
        ReceiverBlock(link, detector(contender.receiver).with_options(budget=BUDGET))
    )
    times: list[float] = []
    # The first round may load or compile kernels, so there is always a second.
    while len(times) < _ROUNDS and sum(times[1:]) < _ENOUGH_SECONDS:
        start = time.process_time()
        receiver.run(received.items, received.tags)
        times.append(time.process_time() - start)
    return min(times) / count
