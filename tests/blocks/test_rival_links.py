import itertools

import numpy as np
import pytest

import gr_upif as upif
from gr_upif.experiments import sweep
from tests.support import RECEIVERS, gaussian, random_bits, values_of, whole_link

LINK = upif.Link()


def zero_forcing(received, channel, qam, noise_variance):
    return received @ np.linalg.pinv(channel).swapaxes(1, 2)


@pytest.mark.parametrize(
    ("link", "precoder", "receiver"),
    [
        *((LINK, "golden", receiver) for receiver in RECEIVERS),
        (upif.Link(2, 3, 2, length=6), "golden", "ml"),
        (upif.Link(3, 3, 16), "perfect", "successive-if"),
        (upif.Link(4, 4, 4), "perfect", "ml"),
        (upif.Link(3, 3, 64), "dmin", "ml"),
        (upif.Link(4, 4, 4), "e-dmin", "ml"),
        (upif.Link(4, 4, 4096), "ycode", "ml"),
        (upif.Link(3, 2, 64, pilots=8), "yprecoder", "ml"),
        *((LINK, name, "mmse") for name in ("waterfilling", "mmse-loading", "rzf")),
    ],
)
def test_bits_come_through_a_quiet_link(link, precoder, receiver):
    bits = random_bits(link, 60)
    out = upif.Pipeline(*whole_link(link, precoder, receiver, 100, coherence=7)).run(bits, chunk=25)
    assert (out.items == bits).all()


@pytest.mark.parametrize("precoder", ["golden", "dmin", "e-dmin", "ycode", "yprecoder", "rzf"])
def test_singular_channels_give_finite_output(precoder):
    link, channels = upif.Link(qam=4), [np.zeros((2, 2)), np.ones((2, 2))]
    chain = whole_link(link, precoder, "ml", 60, channels=channels)[:-1]
    assert np.isfinite(upif.Pipeline(*chain).run(random_bits(link, 4)).items).all()


@pytest.mark.parametrize(
    ("link", "precoder", "error"),
    [
        (upif.Link(2, 2, 4), "golden", 0.5),
        (upif.Link(2, 2, 16, length=1), "ycode", 0),
        (upif.Link(2, 3, 16, length=1), "ycode", 0.5),
        (upif.Link(4, 4, 4, length=1), "yprecoder", 0),
        (upif.Link(4, 4, 4, length=1), "yprecoder", 0.5),
    ],
)
def test_ml_finds_the_nearest_codeword_also_if_the_sender_had_another_channel(
    link, precoder, error
):
    rng = np.random.default_rng(0)
    every = np.array(list(itertools.product([0, 1], repeat=link.bits)))
    for known in gaussian(rng, 4, link.rx, link.tx):
        sender = upif.Pipeline(upif.QamMapper(link), upif.PowerPrecoder(link, precoder))
        sent = sender.run(every, [upif.Tag(0, "channel", known)])
        assert np.mean(np.abs(sent.items) ** 2) == pytest.approx(1, rel=1e-4)
        actual = upif.Tag(0, "channel", known + error * gaussian(rng, link.rx, link.tx))
        clean = upif.Pipeline(upif.SvdChannel(link)).run(sent.items, [*sent.tags, actual])
        noisy = clean.items + 0.5 * gaussian(rng, *clean.items.shape)
        nearest = (np.abs(noisy[:, None] - clean.items) ** 2).sum(axis=2).argmin(axis=1)
        receiver = upif.Pipeline(upif.MlReceiver(link), upif.QamDemapper(link))
        assert (receiver.run(noisy, clean.tags).items == every[nearest]).all()


def test_neighbours_on_the_zigzag_differ_in_one_bit():
    link = upif.Link(qam=16, length=1)
    bits = np.array(list(itertools.product([0, 1], repeat=8)))
    bits = bits[~bits[:, [2, 3, 6, 7]].any(axis=1)]  # Q holds still
    chain = upif.Pipeline(upif.QamMapper(link), upif.PowerPrecoder(link, "ycode"))
    sent = chain.run(bits, [upif.Tag(0, "channel", np.diag([2, 1]))]).items
    assert (np.abs(np.diff(bits[sent[:, 0].real.argsort()], axis=0)).sum(axis=1) == 1).all()


@pytest.mark.parametrize("chunk", [None, 3])
def test_a_receiver_follows_the_sender_from_one_precoder_to_the_next(chunk):
    mapper, fading, _, *rest = whole_link(LINK, "dmin", "ml", 80, coherence=7)
    block = upif.PowerPrecoder(LINK)
    sender, bits, items, tags = upif.Pipeline(mapper, fading, block), random_bits(LINK, 60), [], []
    for k, name in enumerate(["type2", "golden", "ycode", "type2-iq", "golden", "dmin"]):
        block.set_precoder(name)
        out = sender.run(bits[10 * k : 10 * k + 10])
        items += [out.items]
        tags += [tag._replace(offset=tag.offset + 10 * k) for tag in out.tags]
    assert (upif.Pipeline(*rest).run(np.vstack(items), tags, chunk).items == bits).all()


@pytest.mark.parametrize("precoder", ["golden", "ycode", "type2-iq"])
def test_without_the_senders_tags_the_estimator_is_told_the_precoder(precoder):
    link = upif.Link(pilots=8)
    bits = random_bits(link, 20)
    samples = upif.Pipeline(*whole_link(link, precoder, "ml", 80)[:5]).run(bits).items
    estimator = upif.ChannelEstimator(link, precoder=precoder)
    chain = upif.Pipeline(estimator, upif.MlReceiver(link), upif.QamDemapper(link))
    assert (chain.run(samples).items == bits).all()


def test_the_golden_code_needs_no_channel_and_others_write_no_symbol_map():
    symbols = np.ones((2, LINK.symbols))
    for name, expected in ("golden", ["golden"]), ("none", []):
        out = upif.Pipeline(upif.UnitaryPrecoder(LINK, name)).run(symbols)
        assert values_of(out.tags, "symbol_map").tolist() == expected


@pytest.mark.parametrize(
    ("options", "receivers"),
    [
        ({}, [zero_forcing]),
        ({"whiten": True, "evm_db": -60, "interferer_db": -60}, ["successive-if"]),
        ({"fec": "conv-1/2"}, ["soft", "soft-fast", "soft-mmse"]),
    ],
)
def test_the_golden_code_runs_in_any_sweep(options, receivers):
    link = upif.Link(length=8, pilots=8)
    results = sweep(link, [0, 70], "golden", receivers, codewords=50, seed=1, workers=1, **options)
    for noisy, quiet in (curve.points for curve in results.curves):
        assert noisy.cer > 0.5 and quiet.cer == 0


@pytest.mark.parametrize(
    ("receiver", "reduction", "db"),
    # The best A for cancellation is HKZ's. With LLL's, successive-if needs 0.25 dB more.
    [("if", "lll", 17.9), ("successive-if", "hkz", 16.2), ("ml", "lll", 14.5)],
)
def test_the_golden_code_meets_an_independent_simulation(receiver, reduction, db):
    """Within 0.3 dB, which moves the rate by a fifth: five deviations of a count of 500 errors."""
    options = {"reduction": reduction, "errors": 500, "seed": 1, "workers": 1}
    (point,) = sweep(upif.Link(qam=4), db, "golden", receiver, **options).points
    assert 0.8e-3 < point.cer < 1.25e-3


@pytest.mark.parametrize("precoder", ["yprecoder", "e-dmin", "golden"])
def test_rare_events_agree_with_plain_counts(precoder):
    rare, plain = (
        sweep(
            upif.Link(qam=4), 10, precoder, "ml", rare=rare, errors=1000, seed=1, workers=1
        ).points[0]
        for rare in (True, False)
    )
    assert rare.cer_low < plain.cer_high and plain.cer_low < rare.cer_high


@pytest.mark.parametrize(
    ("link", "precoder", "options", "message"),
    [
        (upif.Link(4, 4), "golden", {}, "use perfect"),
        (upif.Link(5, 5), "perfect", {}, "2 to 4 transmit antennas"),
        (upif.Link(2, 1), "golden", {}, "2 streams and at least as many receive"),
        (upif.Link(length=3), "golden", {}, "a multiple of 2"),
        (upif.Link(length=20), "golden", {"fec": "lattice-1/2"}, "use a conv or ldpc code"),
        (upif.Link(4, 4), "perfect", {"rare": True}, "does not cover the precoder perfect"),
        (LINK, "rzf", {"rare": True}, "does not cover the precoder rzf"),
        (LINK, "e-dmin", {}, "use dmin"),
        (upif.Link(qam=2), "dmin", {}, "qam=4 or more"),
        (upif.Link(3, 3), "ycode", {}, "an even number"),
        (LINK, "ycode", {"receivers": "if"}, "only the receiver ml"),
        (LINK, "ycode", {"receivers": "ml", "evm_db": -20}, "drop it"),
        (upif.Link(2, 3), "rzf", {}, "rx = streams"),
        (LINK, np.zeros((2, 2)), {}, "no finite power"),
    ],
)
def test_a_sweep_says_what_would_do(link, precoder, options, message):
    with pytest.raises(ValueError, match=message):
        sweep(link, 10, precoder, **options)


def test_blocks_refuse_what_is_not_theirs():
    with pytest.raises(ValueError, match="dmin is not unitary: use PowerPrecoder"):
        upif.UnitaryPrecoder(LINK).set_precoder("dmin")
    with pytest.raises(ValueError, match=r"IfReceiver, item 0: .* only the receiver ml"):
        upif.Pipeline(*whole_link(LINK, "ycode")).run(random_bits(LINK, 1))
    for value in "silver", 3, [1, 2]:
        with pytest.raises(ValueError, match="item 1: the 'symbol_map' tag must be one of none"):
            upif.Pipeline(upif.MlReceiver(LINK)).run(np.ones((2, 4)), [(1, "symbol_map", value)])


@pytest.mark.parametrize("receiver", ["if", "mmse", "ml", "soft-fast"])
@pytest.mark.parametrize("channel", [np.zeros((2, 2)), np.eye(2)])
def test_a_zero_or_real_channel_under_the_golden_code_gives_finite_output(receiver, channel):
    tags = [(0, "symbol_map", "golden"), (0, "effective_channel", channel)]
    block = upif.FunctionReceiver(LINK, receiver, es_n0_db=20)
    assert np.isfinite(upif.Pipeline(block).run(np.ones((2, 4)), tags).items).all()


def test_alamoutis_channel_without_its_symbol_map_is_refused():
    block = upif.MlReceiver(upif.Link(2, 2, streams=1, length=2))
    with pytest.raises(ValueError, match="item 1: G has Alamouti's two columns"):
        tags = [(0, "effective_channel", [1, 1j]), (1, "effective_channel", np.eye(2))]
        upif.Pipeline(block).run(np.ones((2, 4)), tags)
