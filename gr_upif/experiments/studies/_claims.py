"""What is read off error-rate curves, with its 95% margin, and its verdict on a stated number."""

import itertools
import math
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

from gr_upif.experiments.results import Curve, Point, Table

ROUNDING = 1e-9


class Estimate(NamedTuple):
    value: float
    margin: float = 0.0
    reliable: bool = True

    def minus(self, other: "Estimate") -> "Estimate":
        """As if independent. Curves share their channels and noise, so this margin is generous."""
        margin = math.hypot(self.margin, other.margin)
        return Estimate(self.value - other.value, margin, self.reliable and other.reliable)

    def text(self, decimals: int) -> str:
        """The margin is rounded up."""
        unit = 10**-decimals
        spread = f" +/- {math.ceil(self.margin / unit) * unit:.{decimals}f}" if self.margin else ""
        return f"{self.value:.{decimals}f}{spread}"


UNKNOWN = Estimate(math.nan, math.nan, reliable=False)


def crossing(curve: Curve, cer: float) -> Estimate:
    """The Es/N0 at a rate. The margin reaches to where the ends of the intervals cross it."""
    ends = "cer", "cer_low", "cer_high"
    middle, low, high = (curve._crossing(cer, "es_n0_db", end) for end in ends)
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
        is_borne_out = self.paper.low - reach <= value <= self.paper.high + reach
        return "consistent" if is_borne_out else "DIFFERS"

    @property
    def reading(self) -> str:
        is_known = not math.isnan(self.measured.value)
        return self.measured.text(self.decimals) if is_known else "too few errors"

    @property
    def row(self) -> dict[str, object]:
        value, margin, _ = self.measured
        words = {"topic": self.topic, "subject": self.subject, "paper": self.paper.text}
        return {**words, "measured": value, "margin": margin, "verdict": self.verdict}


def claims_table(claims: Iterable[Claim]) -> Table:
    rows = []
    for topic, group in itertools.groupby(claims, lambda claim: claim.topic):
        rows += [[line] for line in textwrap.wrap(topic, 48)]
        rows += [[f"  {c.subject}", c.paper.text, c.reading, c.verdict] for c in group]
    return Table(["", "paper", "measured", "verdict"], rows, left=1)


def printed(number: str) -> Stated:
    """A number stands for all that round to it."""
    half = 0.5 * 10 ** -len(number.partition(".")[2])
    return Stated(number, float(number) - half, float(number) + half)
