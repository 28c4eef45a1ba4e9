import math

import pytest

from gr_upif.experiments import Curve, Point
from gr_upif.experiments.studies._claims import Claim, Estimate, Stated, crossing, printed, slope


def point(es_n0_db, cer, spread=2, slope=None, reliable=True):
    interval = cer / spread, cer * spread
    return Point("type2", "if", es_n0_db, 1, 1, cer, *interval, 0, 0, slope, 0, reliable, True)


def test_a_crossing_is_as_uncertain_as_its_rates_over_the_slope():
    curve = Curve("type2", "if", (point(10, 1e-1), point(20, 1e-5)))
    assert crossing(curve, 1e-3) == pytest.approx((15, 10 * math.log10(2) / 4, True))


def test_a_curve_that_stops_short_settles_nothing():
    curve = Curve("type2", "if", (point(10, 1e-1), point(20, 9e-4)))
    claim = Claim("", "", printed("1"), crossing(curve, 1e-3).minus(Estimate(19, 0.1)))
    assert (claim.reading, claim.verdict) == ("too few errors", "unsettled")


def test_a_slope_carries_the_doubts_of_both_its_points():
    before, after = point(10, 1e-2, 10**0.3, reliable=False), point(30, 1e-10, 10**0.4, slope=4)
    assert slope(before, after) == pytest.approx((4, 0.25, False))


@pytest.mark.parametrize(
    ("paper", "measured", "verdict"),
    [
        (printed("2"), Estimate(2.4), "consistent"),
        (printed("2.0"), Estimate(2.4), "DIFFERS"),
        (printed("2.2"), Estimate(2.0, 0.2), "consistent"),
        (printed("2.2"), Estimate(2.0, 0.1), "DIFFERS"),
        (Stated("0 to 1", 0, 1), Estimate(-0.3, 0.2), "DIFFERS"),
        (printed("16"), Estimate(16, 0.1, reliable=False), "unsettled"),
    ],
)
def test_a_verdict_allows_for_the_margin_and_the_papers_rounding(paper, measured, verdict):
    assert Claim("", "", paper, measured).verdict == verdict


def test_a_margin_is_rounded_up():
    assert Claim("", "", printed("1"), Estimate(0.814, 0.001)).reading == "0.81 +/- 0.01"
