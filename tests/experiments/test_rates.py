"""Plain sweeps give the rates that theory and the blocks themselves give."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import gr_upif as upif
from gr_upif.experiments import Curve, sweep
from tests.experiments.theory import agree, qpsk_cer

SINGLE = upif.Link(tx=1, rx=1, qam=4)
LINK = upif.Link(tx=2, rx=2, qam=16)


def blocks_cer(link, *blocks, codewords=40_000, **options):
    errors = upif.ErrorRate(link)
    chain = upif.Pipeline(upif.QamMapper(link), *blocks, upif.QamDemapper(link), errors, **options)
    chain.run(np.random.default_rng(0).integers(0, 2, (codewords, link.bits)))
    return errors.cer, codewords


@pytest.mark.parametrize(
    ("link", "options", "gain"),
    [
        (SINGLE, {}, stats.expon()),
        (SINGLE, {"coherence": 7}, stats.expon()),
        (upif.Link(tx=3, rx=1, qam=4), {}, stats.gamma(3)),
        (SINGLE, {"k_factor": 3}, stats.ncx2(2, 6, scale=1 / 8)),
        (upif.Link(tx=2, rx=1, qam=4), {"tx_correlation": 1}, stats.expon(scale=2)),
        (upif.Link(tx=1, rx=2, qam=4), {"rx_correlation": 1}, stats.expon(scale=2)),
        # Beamforming for an unrelated channel leaves the gain of a single antenna.
        (upif.Link(tx=3, rx=1, qam=4), {"feedback_delay": 1}, stats.expon()),
    ],
)
def test_one_stream_meets_the_closed_form(link, options, gain):
    results = sweep(link, [0, 8], "svd", "zf", codewords=50_000, errors=0, seed=1, **options)
    for point in results.points:
        assert agree(point, qpsk_cer(point.es_n0_db, gain))


def test_the_bit_error_rate_meets_the_closed_form():
    (point,) = sweep(SINGLE, 10, "svd", "zf", codewords=200_000, errors=0, seed=1).points
    assert point.ber == pytest.approx((1 - (5 / 6) ** 0.5) / 2, rel=0.04)


@pytest.mark.parametrize(
    ("precoder", "name", "options", "receiver"),
    [
        ("type1", "if", {"wrap": True}, upif.IfReceiver(LINK, successive=False, wrap=True)),
        ("type2", "successive-if", {}, upif.IfReceiver(LINK, successive=True)),
        ("xcode", "ml", {}, upif.MlReceiver(LINK)),
        ("none", "mmse", {}, upif.LinearReceiver(LINK, "mmse")),
    ],
)
def test_a_scheme_is_the_chain_of_blocks_that_it_names(precoder, name, options, receiver):
    results = sweep(LINK, 14, precoder, name, codewords=40_000, errors=0, seed=1, **options)
    source = upif.ChannelState(LINK, 1, seed=2), upif.UnitaryPrecoder(LINK, precoder, 14)
    channel = upif.SvdChannel(LINK), upif.Awgn(LINK, 14, seed=2)
    assert agree(results.points[0], *blocks_cer(LINK, *source, *channel, receiver))


def test_stale_feedback_agrees_with_the_true_loop():
    # Long sounding makes the loop's estimate nearly exact, as the sweep's is unless told.
    loop = upif.Link(tx=4, rx=1, qam=4, pilots=16, sounding=64)
    delay, correlation = 8, 0.96
    cer, codewords = blocks_cer(
        loop,
        upif.ChannelState(loop, 1, seed=2, time_correlation=correlation),
        upif.UnitaryPrecoder(loop, "svd", feedback=True),
        upif.SvdChannel(loop, diagonalize=False),
        upif.Awgn(loop, 3, seed=2),
        upif.ChannelEstimator(loop),
        upif.LinearReceiver(loop, "zf"),
        codewords=16_000,
        feedback_delay=delay,
    )

    def point(delay):
        link = upif.Link(tx=4, rx=1, qam=4, pilots=16)
        options = {"time_correlation": correlation, "feedback_delay": delay, "seed": 1}
        return sweep(link, 3, "svd", "zf", codewords=40_000, errors=0, **options).points[0]

    # The loop's errors are correlated in time, so its codewords count for less.
    assert agree(point(delay), cer, codewords / 3)
    assert not agree(point(delay // 2), cer, codewords / 3)
    assert not agree(point(delay * 2), cer, codewords / 3)


def test_eight_pilots_lose_at_most_one_and_a_half_decibels():
    def crossing(pilots):
        results = sweep(upif.Link(pilots=pilots), [25, 27.5], errors=300, seed=1)
        return results.curves[0].crossing(1e-3)

    assert 0.5 < crossing(8) - crossing(0) <= 1.5


def test_pilots_serve_a_precoder_that_mixes_i_and_q():
    (point,) = sweep(upif.Link(pilots=8), 50, "type2-iq", codewords=2000, seed=1).points
    assert point.codeword_errors == 0


def test_schemes_see_the_same_bits_channels_and_noise():
    # With one stream these are all the same link, so only the random numbers could differ.
    results = sweep(SINGLE, 5, ["svd", "xcode"], ["zf", "mmse", "ml"], errors=2000, seed=1)
    assert len({(p.codewords, p.codeword_errors, p.bit_errors) for p in results.points}) == 1


@pytest.mark.parametrize("options", [{}, {"coherence": 30}, {"rare": True}])
def test_counts_depend_on_neither_the_workers_nor_the_other_points(options):
    options = {"codewords": 30_000, "errors": 100, "seed": 0, **options}
    one = sweep(LINK, [15, 25], ["type2", "type1"], workers=1, **options)
    assert sweep(LINK, [25, 15], ["type2", "type1"], workers=5, **options) == one
    (alone,) = sweep(LINK, 15, "type1", **options).points
    assert alone == one.curve("type1", "if").points[0]


def test_seeds_differ_and_a_drawn_one_is_reported():
    first, second = (sweep(LINK, [5, 10, 15], errors=2000) for _ in range(2))
    assert first.points != second.points
    assert sweep(LINK, [5, 10, 15], errors=2000, seed=first.seed) == first


def test_a_point_ends_at_either_limit():
    noisy, clean = sweep(LINK, [10, 60], codewords=12_345, errors=500, seed=1).points
    assert 500 <= noisy.codeword_errors < 1100
    assert (clean.codewords, clean.codeword_errors) == (12_345, 0)
    assert sweep(LINK, 10, codewords=12_345, errors=0, seed=1).points[0].codewords == 12_345


def test_one_deep_fade_does_not_end_a_point():
    (point,) = sweep(SINGLE, 20, "svd", "zf", coherence=2000, errors=20, seed=1).points
    assert point.codewords >= 20 * 2000


def test_a_channel_holds_through_an_interval_longer_than_a_batch():
    # Without noise, all of an interval is right, or all of it is wrong.
    link, coherence = upif.Link(tx=1, rx=1, qam=16, length=512), 700
    options = {"coherence": coherence, "codewords": 4 * coherence, "errors": 0, "seed": 1}
    (point,) = sweep(link, 100, "svd", "zf", channels=[[[1]], [[0]]], **options).points
    assert point.codeword_errors == 2 * coherence


def test_a_short_point_samples_the_whole_of_a_recording():
    channels = np.repeat([0.0, 1.0], 5000).reshape(-1, 1, 1)
    link = upif.Link(tx=1, rx=1, qam=4096)
    (point,) = sweep(link, 100, "svd", "zf", channels=channels, codewords=100, seed=1).points
    assert 47 <= point.codeword_errors <= 53


def test_delayed_feedback_from_a_recording_is_the_matrix_that_far_back():
    link, channels = upif.Link(tx=2, rx=1, qam=4096), [[[1, 0]], [[0, 1]]] * 5

    def cer(delay):
        results = sweep(
            link, 90, "svd", "zf", channels=channels, feedback_delay=delay, codewords=99
        )
        return results.points[0].cer

    assert (cer(2), cer(3) > 0.9) == (0, True)


def test_exhausted_searches_are_counted_without_a_warning_for_each_batch(caplog):
    link = upif.Link(tx=4, rx=4, qam=64)
    short, ample = (
        sweep(link, 10, "type2", "ml", budget=budget, codewords=400, errors=0, seed=1).points[0]
        for budget in (32, None)
    )
    assert 0 == ample.exhausted < short.exhausted <= 400
    assert not caplog.records


def test_the_crossing_interpolates_the_logarithm():
    (point,) = sweep(SINGLE, 0, codewords=1).points
    rates = {10: 1e-1, 20: 1e-2, 30: 1e-6, 40: 0}
    points = tuple(dataclasses.replace(point, es_n0_db=db, cer=cer) for db, cer in rates.items())
    curve = Curve("type2", "if", points)
    assert curve.crossing(1e-3) == pytest.approx(22.5)
    assert curve.crossing(0.5) is None
    assert curve.crossing(1e-9) is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precoders": "type3"}, "precoder must be one of none, svd"),
        ({"receivers": ["if", "sic"]}, "receiver must be one of if, successive-if"),
        ({"es_n0_db": []}, "1 to 2000 points"),
        ({"es_n0_db": range(10**12)}, "1 to 2000 points"),
        ({"es_n0_db": float("nan")}, "Es/N0 in dB must be a number"),
        ({"codewords": 0}, "codewords must be a whole number"),
        ({"errors": -1}, "errors must be a whole number"),
        ({"workers": 0}, "workers must be"),
        ({"workers": 2, "scheduler": "unused"}, "not both"),
        ({"link": (2, 2)}, "must be a gr_upif.Link"),
        ({"link": (2, 2), "channels": np.eye(2)}, "must be a gr_upif.Link"),
        ({"sounding": 1}, "a channel use for each of 2 antennas"),
        ({"link": upif.Link(5, 5), "precoders": "type1"}, "at most 4 streams"),
        ({"link": upif.Link(pilots=3), "precoders": "type2-iq"}, "needs at least 5"),
        ({"channels": np.ones((4, 3, 2))}, r"shape \(..., rx=2, tx=2\)"),
        ({"channels": np.eye(2), "k_factor": 1}, "replayed as they are"),
        ({"channels": "h.npy"}, "read_channels"),
    ],
)
def test_bad_arguments_are_refused_before_a_file_is_made(options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        sweep(**{"link": LINK, "es_n0_db": 10, **options}, out=tmp_path / "results.csv")
    assert not list(tmp_path.iterdir())
