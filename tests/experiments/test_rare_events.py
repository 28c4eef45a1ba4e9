"""Importance sampling agrees with theory and with plain counting, and knows when it is unsure."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

from gr_upif import Link
from gr_upif.experiments import sweep
from gr_upif.phy.precoding import PRECODERS
from tests.experiments.theory import agree, qpsk_cer

LINK = Link(tx=2, rx=2, qam=4)


@pytest.mark.parametrize(
    ("link", "gain", "es_n0_db"),
    [
        (Link(tx=1, rx=1, qam=4), stats.expon(), [0, 60, 120]),
        (Link(tx=1, rx=4, qam=4, length=3), stats.gamma(4), [5, 30, 120]),
        # So many antennas hardly fade: these errors are the noise's doing.
        (Link(tx=32, rx=1, qam=4), stats.gamma(32), [0, 5]),
    ],
)
def test_one_stream_meets_the_closed_form_at_any_depth(link, gain, es_n0_db):
    for point in sweep(link, es_n0_db, "svd", "zf", rare=True, errors=3000, seed=1).points:
        assert point.reliable
        assert agree(point, qpsk_cer(point.es_n0_db, gain, link.symbols))


def test_the_weakest_of_three_subchannels_meets_the_closed_form():
    # The least eigenvalue of an n×n Wishart matrix is exponential, of mean 1/n.
    results = sweep(Link(3, 3, 4), 100, "svd", "ml", rare=True, errors=3000, seed=1)
    assert agree(results.points[0], qpsk_cer(100, stats.expon(scale=1 / 3), symbols=3))


@pytest.mark.parametrize(
    ("link", "precoder", "receivers", "es_n0_db"),
    [
        (LINK, "type2", ["if", "successive-if", "ml", "zf", "mmse"], 10),
        (Link(2, 3, 16), "type2-iq", ["if", "ml"], 15),
        (Link(4, 3, 16, streams=2, length=1), "type1", ["if"], 11),
        (Link(4, 4, 4), "type2", ["if"], 9),
    ],
)
def test_it_agrees_with_plain_counting(link, precoder, receivers, es_n0_db):
    rare, plain = (
        sweep(link, es_n0_db, precoder, receivers, rare=rare, errors=1500, seed=1).points
        for rare in (True, False)
    )
    for weighted, counted in zip(rare, plain, strict=True):
        assert agree(weighted, counted.cer, counted.codewords)
        assert weighted.ber == pytest.approx(counted.ber, rel=0.2)


def test_two_antennas_reach_a_slope_of_four_with_no_floor():
    _, deep, deepest = sweep(LINK, [40, 60, 120], rare=True, seed=1).points
    assert deep.slope == pytest.approx(4, abs=0.15)
    assert deepest.slope == pytest.approx(4, abs=0.05)


def test_four_antennas_pass_the_slope_of_the_x_code():
    options = {"rare": True, "errors": 40, "seed": 1}
    xcode = sweep(Link(4, 4, 4), [45, 65], "xcode", "ml", **options).points[1]
    type2 = sweep(Link(4, 4, 4), [45, 65], "type2", "if", **options).points[1]
    assert xcode.slope == pytest.approx(9, abs=0.3)
    assert type2.slope >= 14


def test_intervals_cover_the_truth_about_as_often_as_they_say():
    link, truth = Link(tx=1, rx=2, qam=4), qpsk_cer(60, stats.gamma(2))
    points = [sweep(link, 60, "svd", "zf", rare=True, seed=seed).points[0] for seed in range(60)]
    assert sum(p.cer_low <= truth <= p.cer_high for p in points) >= 52
    claimed = np.mean([p.cer_high - p.cer_low for p in points]) / 3.92
    assert claimed == pytest.approx(np.std([p.cer for p in points]), rel=0.35)


def test_too_few_effective_errors_are_flagged():
    (point,) = sweep(Link(4, 4, 4), 40, rare=True, codewords=200, seed=1).points
    assert point.codeword_errors > 30
    assert not point.reliable


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k_factor": 1}, "Rician"),
        ({"rx_correlation": 0.5}, "antenna correlation"),
        ({"channels": np.eye(2)}, "measured channels"),
        ({"feedback_delay": 1}, "stale feedback"),
        ({"coherence": 10}, "coherence above 1"),
        ({"precoders": "none"}, "precoder none"),
        ({"link": Link(pilots=8)}, "pilots"),
        ({"link": Link(length=33)}, "length above 32"),
        ({"link": Link(9, 9, streams=2)}, "more than 8 antennas"),
        ({"es_n0_db": [10, 120.5]}, "above 120 dB"),
        ({"link": Link(1, 64), "es_n0_db": 100}, "beyond double precision"),
    ],
)
def test_what_the_method_does_not_cover_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sweep(**{"link": LINK, "es_n0_db": 10, **options}, rare=True, seed=1)


def test_a_precoder_instance_of_ones_own_is_sampled_like_ours():
    mine = dataclasses.replace(PRECODERS["type2"], name="mine")
    results = sweep(LINK, 30, ["type2", mine], rare=True, codewords=2000, seed=1)
    ours, own = results.points
    assert own.precoder == "mine" and own.cer == ours.cer > 0
