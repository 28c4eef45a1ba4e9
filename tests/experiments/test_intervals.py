"""Intervals cover the truth, also when errors come in bursts."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from gr_upif import Link
from gr_upif.experiments import sweep
from gr_upif.experiments.trials._tally import Outcome, Tally, summarize
from tests.experiments.theory import qpsk_cer

LINK = Link(tx=1, rx=1, qam=4)


@pytest.mark.parametrize("es_n0_db", [-20, 10, 25, 90])
def test_independent_errors_get_the_exact_binomial_interval(es_n0_db):
    (point,) = sweep(LINK, es_n0_db, codewords=1000, errors=0, seed=1).points
    exact = stats.binomtest(point.codeword_errors, 1000).proportion_ci()
    assert (point.cer_low, point.cer_high) == pytest.approx(exact, abs=1e-9)


def test_without_errors_the_bound_counts_channels_and_not_codewords():
    (point,) = sweep(LINK, 90, codewords=5000, coherence=100, seed=1).points
    assert (point.cer, point.cer_low) == (0, 0)
    assert point.cer_high == pytest.approx(1 - 0.025 ** (1 / 50))


def test_intervals_allow_for_bursts_where_binomial_ones_fail():
    truth = qpsk_cer(15, stats.expon())
    options = {"coherence": 100, "codewords": 12_800, "errors": 0}
    points = [sweep(LINK, 15, "svd", "zf", seed=seed, **options).points[0] for seed in range(100)]
    binomial = [stats.binomtest(p.codeword_errors, p.codewords).proportion_ci() for p in points]
    assert sum(p.cer_low <= truth <= p.cer_high for p in points) >= 90
    assert sum(low <= truth <= high for low, high in binomial) < 60
    # Honest, but not idle: within twice the width that the scatter over seeds calls for.
    width = np.mean([p.cer_high - p.cer_low for p in points])
    assert width < 2 * 3.92 * np.std([p.cer for p in points])


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 2), min_size=1, max_size=40), st.integers(1, 12), st.data())
def test_bursts_add_up_however_the_codewords_are_cut(bit_errors, coherence, data):
    count = len(bit_errors)
    cuts = {0, count, *data.draw(st.lists(st.integers(0, count)))}
    # As in a sweep, what begins inside an interval does not pass its end.
    cuts = sorted(cuts | {min(cut + -cut % coherence, count) for cut in cuts})
    outcome, tally = Outcome(np.array(bit_errors), np.zeros(count, bool)), Tally()
    for start, stop in itertools.pairwise(cuts):
        tally = tally.plus(summarize(outcome, 0, range(start, stop), coherence), coherence)
    bursts = [np.count_nonzero(bit_errors[k : k + coherence]) for k in range(0, count, coherence)]
    assert tally.bursts == np.count_nonzero(bursts)
    assert tally.burst_squares == sum(burst**2 for burst in bursts)
    assert tally.open_burst == (bursts[-1] if count % coherence else 0)
