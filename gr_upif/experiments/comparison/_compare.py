"""Fill a folder with every contender's curve and the table, and judge the paper's claims."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from gr_upif._settings import Link
from gr_upif.experiments.comparison._contenders import ANTENNAS, REFERENCE, Contender, families
from gr_upif.experiments.comparison._measure import (
    DEPTHS,
    SLOW_COHERENCE,
    receiver_seconds,
    sweeps_of,
)
from gr_upif.experiments.paper import (
    TARGET_CER,
    UNKNOWN,
    Claim,
    Estimate,
    Folder,
    crossing,
    printed,
    slope,
)
from gr_upif.experiments.plots import new_figure, plot
from gr_upif.experiments.results import Curve, Results


class Standing(NamedTuple):
    link: Link
    contender: Contender
    es_n0_db: Estimate  # at the target rate
    slope: Estimate  # over the decade above it
    final_slope: Estimate | None
    seconds: tuple[float, float]  # the receiver's, for a codeword in fast and in slow fading
    exhausted: int  # codewords on which ML was not exact


def standing(contender: Contender, near: Results, far: Results | None, depth: str) -> Standing:
    link, (curve,) = near.link, near.curves
    place = crossing(curve, TARGET_CER)
    timed_at = place.value if place.reliable else curve.points[-1].es_n0_db
    count = DEPTHS[depth].timed_symbols // link.symbols
    fast = receiver_seconds(link, contender, timed_at, 1, count)
    slow = receiver_seconds(link, contender, timed_at, SLOW_COHERENCE, 4 * count)
    final = slope(*far.points) if far else None
    exhausted = sum(point.exhausted for point in curve.points)
    return Standing(link, contender, place, _last_decade(curve), final, (fast, slow), exhausted)


def _last_decade(curve: Curve) -> Estimate:
    span = crossing(curve, TARGET_CER).minus(crossing(curve, 10 * TARGET_CER))
    if not span.reliable:
        return UNKNOWN
    return Estimate(10 / span.value, 10 * span.margin / span.value**2)


def diversity_claims(standings: Sequence[Standing]) -> Iterator[Claim]:
    """The paper's introduction gives Y-codes (n/2 + 1)², and calls `dmin` full-diversity."""
    for each in standings:
        n, name = each.link.tx, each.contender.precoder
        paired = (n // 2 + 1) ** 2
        orders = {"ycode": paired, "yprecoder": paired, "dmin": n * n}
        if name in orders and each.final_slope:
            topic = "The diversity that the paper states, against the final slope"
            yield Claim(topic, f"{n}x{n}: {name}", printed(str(orders[name])), each.final_slope)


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


def compare(folder: Folder, qam: int) -> list[Standing]:
    """Run the sweeps, or what is left of them, and then time the receivers and draw anew."""
    pictures = {Link(n, n, qam): f"compare-{n}x{n}-{qam}qam" for n in ANTENNAS}
    folder.reserve([f"compare-{qam}qam"], pictures.values())
    plan = [(link, c) for link in pictures for group in families(link).values() for c in group]
    near, far = {}, {}
    for number, (link, each) in enumerate(plan, 1):
        folder.announce(f"Scheme {number} of {len(plan)}: {link.tx}x{link.rx} {each}")
        near[link, each], far[link, each] = sweeps_of(folder, link, each)
    folder.announce("Timing the receivers")
    standings = [standing(c, near[link, c], far[link, c], folder.depth) for link, c in plan]
    for link, name in pictures.items():
        folder.save_picture(name, _drawn(link, near))
    rows = list(map(_row, standings))
    folder.save_table(f"compare-{qam}qam", {name: [row[name] for row in rows] for name in rows[0]})
    return standings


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
        axes.locator_params(axis="x", integer=True, steps=[1, 2, 4, 5, 10])
    figure.suptitle(f"{link.tx}×{link.rx}, {link.qam}-QAM, at equal rate and power")
    return figure
