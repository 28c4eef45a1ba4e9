"""Every precoder at equal rate and power: its curve, what it must know, and what it costs."""

import functools
import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gr_upif._settings import Link
from gr_upif.blocks import Awgn, ChannelState, PowerPrecoder, QamMapper, ReceiverBlock, SvdChannel
from gr_upif.experiments.plots import new_figure, plot
from gr_upif.experiments.results import Point, Results, Table, read_results
from gr_upif.experiments.studies._claims import UNKNOWN, Estimate, crossing, slope
from gr_upif.experiments.studies._folder import SEED, TARGET_CER, Folder
from gr_upif.experiments.trials import covers_precoder
from gr_upif.phy.detection import detector
from gr_upif.phy.precoding import PRECODERS, precoder_entry
from gr_upif.stream import Pipeline

# So that ML is exact in the 32 real dimensions of the 4×4 space-time code.
_BUDGET = 10**7
# In a space-time codeword. With more, its ML curve would outlast all the others together.
_MAX_SEARCHED_BITS = 32
_LAST_DB = 100
_STEP_DECADES = 0.4
_FINAL_DB = 60, 80
_SLOW_COHERENCE = 100
_ROUNDS = 7
_ENOUGH_SECONDS = 0.3
_HEADING = (
    *("precoder", "receiver", "transmitter knows"),
    *("Es/N0", "slope", "final slope", "cost, fast", "slow"),
)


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


class Contender(NamedTuple):
    precoder: str
    receiver: str
    knowledge: str  # of the channel H = W·Σ·Vʰ and the noise

    def __str__(self) -> str:
        return f"{self.precoder} {self.receiver}"


REFERENCE = Contender("type2", "successive-if", "V")
_FAMILIES = {
    "The paper's precoders": (
        REFERENCE,
        Contender("type2", "if", "V"),
        Contender("type1", "successive-if", "V, gains, Es/N0"),
        Contender("type2", "ml", "V"),
        Contender("type2-iq", "ml", "V"),
    ),
    "Pairs of subchannels": (
        Contender("xcode", "ml", "V"),
        Contender("xprecoder", "ml", "V, gains"),
        Contender("ycode", "ml", "V"),
        Contender("yprecoder", "ml", "V, gains"),
        Contender("dmin", "ml", "V, gains"),
        Contender("dmin", "successive-if", "V, gains"),
        Contender("e-dmin", "ml", "V, gains"),
    ),
    "Little or no feedback": (
        Contender("codebook-4", "successive-if", "4 bits"),
        Contender("perfect", "successive-if", "nothing"),
        Contender("perfect", "ml", "nothing"),
        Contender("none", "successive-if", "nothing"),
        Contender("none", "ml", "nothing"),
    ),
    "Linear receivers": (
        Contender("none", "mmse", "nothing"),
        Contender("svd", "mmse", "V"),
        Contender("waterfilling", "mmse", "V, gains, Es/N0"),
        Contender("mmse-loading", "mmse", "V, gains, Es/N0"),
        Contender("rzf", "mmse", "H, Es/N0"),
    ),
}


class Standing(NamedTuple):
    link: Link
    contender: Contender
    es_n0_db: Estimate  # at the target rate
    slope: Estimate  # over the decade above it
    final_slope: Estimate | None
    seconds: tuple[float, float]  # the receiver's, for a codeword in fast and in slow fading
    exhausted: int  # codewords on which ML was not exact


def compare(folder: Folder, qam: int) -> list[Table]:
    """Run the sweeps, or what is left of them, and then time the receivers and draw anew."""
    pictures = {Link(n, n, qam): f"compare-{n}x{n}-{qam}qam" for n in (2, 4)}
    folder.reserve([f"compare-{qam}qam"], pictures.values())
    plan = [(link, c) for link in pictures for group in families(link).values() for c in group]
    near, far = {}, {}
    for number, (link, each) in enumerate(plan, 1):
        folder.announce(f"Scheme {number} of {len(plan)}: {link.tx}x{link.rx} {each}")
        near[link, each], far[link, each] = _sweeps_of(folder, link, each)
    folder.announce("Timing the receivers")
    standings = [_standing(c, near[link, c], far[link, c], folder.depth) for link, c in plan]
    for link, name in pictures.items():
        folder.save_picture(name, _drawn(link, near))
    folder.save_table(f"compare-{qam}qam", map(_row, standings))
    return [_table([each for each in standings if each.link == link]) for link in pictures]


def families(link: Link) -> dict[str, list[Contender]]:
    """The contenders that can run on a link, by the title of their panel."""
    return {
        title: [_as_known(each, link) for each in members if _fits(each, link)]
        for title, members in _FAMILIES.items()
    }


def _fits(contender: Contender, link: Link) -> bool:
    try:
        entry = precoder_entry(contender.precoder, link)
    except ValueError:
        return False
    return not (entry.spreading and contender.receiver == "ml" and link.bits > _MAX_SEARCHED_BITS)


def _as_known(contender: Contender, link: Link) -> Contender:
    is_golden = (contender.precoder, link.tx) == ("perfect", 2)
    return contender._replace(precoder="golden") if is_golden else contender


def _sweeps_of(folder: Folder, link: Link, contender: Contender) -> tuple[Results, Results | None]:
    """Down to the target, and two points on the final slope if importance sampling reaches it."""
    depth, (precoder, receiver, _) = DEPTHS[folder.depth], contender
    name = f"{link.tx}x{link.rx}-{link.qam}qam-{precoder}-{receiver}"
    sweep = functools.partial(
        folder.sweep, precoders=precoder, receivers=receiver, errors=depth.errors, budget=_BUDGET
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


def _standing(contender: Contender, near: Results, far: Results | None, depth: str) -> Standing:
    link, (curve,) = near.link, near.curves
    place = crossing(curve, TARGET_CER)
    decade, steepness = place.minus(crossing(curve, 10 * TARGET_CER)), UNKNOWN
    if decade.reliable:
        steepness = Estimate(10 / decade.value, 10 * decade.margin / decade.value**2)
    timed_at = place.value if place.reliable else curve.points[-1].es_n0_db
    count = DEPTHS[depth].timed_symbols // link.symbols
    fast = _receiver_seconds(link, contender, timed_at, 1, count)
    slow = _receiver_seconds(link, contender, timed_at, _SLOW_COHERENCE, 4 * count)
    final = slope(*far.points) if far else None
    exhausted = sum(point.exhausted for point in curve.points)
    return Standing(link, contender, place, steepness, final, (fast, slow), exhausted)


def _receiver_seconds(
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
    patient = detector(contender.receiver).with_options(budget=_BUDGET)
    receiver = Pipeline(ReceiverBlock(link, patient))
    times: list[float] = []
    # The first round may load or compile kernels, so there is always a second.
    while len(times) < _ROUNDS and sum(times[1:]) < _ENOUGH_SECONDS:
        start = time.process_time()
        receiver.run(received.items, received.tags)
        times.append(time.process_time() - start)
    return min(times) / count


def _table(standings: list[Standing]) -> Table:
    """Of one link."""
    link, units = next((s.link, s.seconds) for s in standings if s.contender == REFERENCE)
    rows, notes = [], []
    for each in standings:
        readings = map(_reading, (each.es_n0_db, each.slope, each.final_slope))
        # A coarse clock, as on Windows, may not have ticked.
        pairs = zip(each.seconds, units, strict=True)
        costs = (f"{seconds / unit:.1f}" if seconds and unit else "?" for seconds, unit in pairs)
        rows.append([*each.contender, *readings, *costs])
        if each.exhausted:
            notes.append(f"{each.contender} gave up the exact search on {each.exhausted} codewords")
    return Table(_HEADING, rows, 3, f"{link.tx}x{link.rx}, {link.qam}-QAM", notes)


def _reading(estimate: Estimate | None) -> str:
    if estimate is None:
        return "-"
    if math.isnan(estimate.value):
        return "?"
    return f"{'' if estimate.reliable else '?'}{estimate.text(1)}"


def _row(each: Standing) -> dict[str, Any]:
    row: dict[str, Any] = {"antennas": each.link.tx, "qam": each.link.qam}
    row |= zip(("precoder", "receiver", "sender_knows"), each.contender, strict=True)
    for name in "es_n0_db", "slope", "final_slope":
        value, margin, _ = getattr(each, name) or UNKNOWN
        row[name], row[f"{name}_margin"] = (_rounded(value), _rounded(margin))
    row["final_slope_reliable"] = each.final_slope.reliable if each.final_slope else ""
    fast, slow = (_rounded(1e6 * seconds) for seconds in each.seconds)
    return row | {"fast_fading_us": fast, "slow_fading_us": slow, "exhausted": each.exhausted}


def _rounded(value: float) -> float | str:
    return "" if math.isnan(value) else float(f"{value:.4g}")


def _drawn(link: Link, sweeps: Mapping[tuple[Link, Contender], Results]) -> Any:
    """A panel for each family, with the same curve first in all."""
    figure = new_figure((10, 8), dpi=100)
    panels = figure.subplots(2, 2, sharey=True).flat
    for axes, (title, members) in zip(panels, families(link).items(), strict=True):
        drawn = dict.fromkeys([REFERENCE, *members])
        curves = (sweeps[link, each] for each in drawn)
        plot(*curves, axes=axes, title=title, labels=map(str, drawn))
        axes.axhline(TARGET_CER, color="grey", linewidth=0.8, zorder=0)
        axes.set_ylim(TARGET_CER / 5, 1)
    figure.suptitle(f"{link.tx}×{link.rx}, {link.qam}-QAM, at equal rate and power")
    return figure
