"""A contender's row of the table, and what the rows say of the paper's claims."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from gr_upif._settings import Link
from gr_upif.experiments.comparison._contenders import Contender
from gr_upif.experiments.comparison._cost import SLOW_COHERENCE, receiver_seconds
from gr_upif.experiments.comparison._curves import TARGET_CER, Depth
from gr_upif.experiments.paper import UNKNOWN, Claim, Estimate, crossing, printed, slope
from gr_upif.experiments.results import Curve, Results


class Standing(NamedTuple):
    link: Link
    contender: Contender
    es_n0_db: Estimate  # at the target rate
    slope: Estimate  # over the decade above it
    final_slope: Estimate | None
    seconds: tuple[float, float]  # the receiver's, for a codeword in fast and in slow fading
    exhausted: int  # codewords on which ML was not exact


def standing(contender: Contender, near: Results, far: Results | None, depth: Depth) -> Standing:
    link, (curve,) = near.link, near.curves
    place = crossing(curve, TARGET_CER)
    timed_at = place.value if place.reliable else curve.points[-1].es_n0_db
    count = depth.timed_symbols // link.symbols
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


def as_table(standings: Sequence[Standing]) -> dict[str, list[Any]]:
    rows = [_row(each) for each in standings]
    return {column: [row[column] for row in rows] for column in rows[0]}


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
