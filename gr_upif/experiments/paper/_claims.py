"""What is read off error-rate curves, with its 95% margin, and its verdict on a stated number."""

import dataclasses
import math
from typing import NamedTuple

from gr_upif.experiments.results import Curve, Point

ROUNDING = 1e-9


class Estimate(NamedTuple):
    value: float
    margin: float = 0.0
    reliable: bool = True

    def minus(self, other: "Estimate") -> "Estimate":
        """As if independent. Curves share their channels and noise, so this margin is generous."""
        margin = math.hypot(self.margin, other.margin)
        return Estimate(self.value - other.value, margin, self.reliable and other.reliable)


UNKNOWN = Estimate(math.nan, math.nan, reliable=False)


def crossing(curve: Curve, cer: float) -> Estimate:
    """The Es/N0 at a rate. The margin reaches to where the ends of the intervals cross it."""
    middle, low, high = (_along(curve, end).crossing(cer) for end in ("cer", "cer_low", "cer_high"))
    if middle is None or low is None or high is None:
        return UNKNOWN
    return Estimate(middle, max(middle - low, high - middle))


def slope(before: Point, point: Point) -> Estimate:
    """The local diversity between two neighbouring points."""
    if point.slope is None or not (before.cer_low and point.cer_low):
        return UNKNOWN
    decades = (math.log10(each.cer_high / each.cer_low) / 2 for each in (before, point))
    margin = 10 * math.hypot(*decades) / (point.es_n0_db - before.es_n0_db)
    return Estimate(point.slope, margin, before.reliable and point.reliable)


def _along(curve: Curve, end: str) -> Curve:
    points = (dataclasses.replace(point, cer=getattr(point, end)) for point in curve.points)
    return dataclasses.replace(curve, points=tuple(points))


class Stated(NamedTuple):
    """The paper's words, and the values that would bear them out."""

    text: str
    low: float
    high: float


class Claim(NamedTuple):
    topic: str
    subject: str
    paper: Stated
    measured: Estimate
    decimals: int = 2

    @property
    def verdict(self) -> str:
        value, margin, reliable = self.measured
        if not reliable:
            return "unsettled"
        reach = margin + ROUNDING
        return (
            "consistent"
            if self.paper.low - reach <= value <= self.paper.high + reach
            else "DIFFERS"
        )

    @property
    def reading(self) -> str:
        value, margin, _ = self.measured
        if math.isnan(value):
            return "too few errors"
        unit = 10**-self.decimals
        spread = f" +/- {math.ceil(margin / unit) * unit:.{self.decimals}f}" if margin else ""
        return f"{value:.{self.decimals}f}{spread}"


def printed(number: str) -> Stated:
    """A number stands for all that round to it."""
    half = 0.5 * 10 ** -len(number.partition(".")[2])
    return Stated(number, float(number) - half, float(number) + half)
