"""The link of the README, from blocks, across a channel that carries no tags."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import gr_upif as upif
from gr_upif import lattice, phy
from gr_upif.blocks._feedback import LIFETIME
from gr_upif.stream import Column
from tests.support import offsets_of, values_of
from tests.test_own_stages import mine

LINK = upif.Link(tx=2, rx=2, qam=64, length=54, pilots=8, sounding=8, subcarriers=52)
SHORT = dataclasses.replace(LINK, qam=16, length=12)
FEC = "ldpc-3/4"


def messages(link, count, seed=0):
    return np.random.default_rng(seed).integers(0, 2, (count, phy.message_bits(link, FEC)), "u1")


def sender(link, precoder="type2", receiver="soft-if", **options):
    return [
        upif.FecEncoder(link, FEC),
        upif.QamMapper(link),
        upif.UnitaryPrecoder(link, precoder, receiver=receiver, feedback=True),
        upif.OfdmModulator(link, **options),
    ]


def listener(link, precoder="type2", receiver="soft-if", **options):
    return [
        upif.OfdmDemodulator(link),
        upif.ChannelEstimator(link, precoder=precoder, receiver=receiver, **options),
        upif.FunctionReceiver(link, receiver, soft=True),
        upif.FecDecoder(link, FEC),
    ]


def loop(link=LINK, delay=52, scheme=(), options=None, **air):
    channel = upif.Air(link.tx, link.rx, **{"carrier_offset_hz": 60e3, "clock_ppm": 20, **air})
    ends = sender(link, *scheme), listener(link, *scheme, **options or {})
    return upif.Pipeline(*ends[0], channel, *ends[1], feedback_delay=delay)


def lost(chain, sent):
    return (chain.run(sent).items != sent).any(axis=1)


def test_it_loses_under_one_codeword_in_a_hundred_at_24_5_db_once_feedback_has_arrived(caplog):
    sent = messages(LINK, 4 * 52)
    losses = np.array([lost(loop(snr_db=24.5, seed=seed), sent) for seed in range(40)])
    assert losses[:, 104:].mean() <= 0.01 < losses[:, :104].mean()
    assert not caplog.text  # such as of a mismatch


def test_without_feedback_it_detects_as_soft_fast_does():
    sent, schemes = messages(LINK, 104), [("type2", "soft-if"), ("type2", "soft-fast")]
    ours, fast = (loop(LINK, 10**6, s, snr_db=20, seed=0).run(sent).items for s in schemes)
    assert np.array_equal(ours, fast) and (ours != sent).any()


@pytest.mark.parametrize(
    ("link", "scheme", "options"),
    [
        (SHORT, ("type2", mine), {"groups": 13}),
        (SHORT, ("type2-iq", "soft-if"), {}),
        (SHORT, ("none", "soft-if"), {"reduction": lambda b: lattice.reduce_basis(b)[1]}),
        (dataclasses.replace(SHORT, tx=4), ("codebook-3", "soft-fast"), {"groups": 5}),
    ],
)
def test_any_scheme_comes_out_whole_however_the_stream_is_cut(link, scheme, options):
    sent, air = messages(link, 52 * 4 + 9), {"snr_db": 50, "seed": 1}
    whole, cut, paused = (loop(link, 1, scheme, options, **air) for _ in range(3))
    out = whole.run(sent)
    assert np.array_equal(out.items, sent)
    pieces = list(cut.stream(np.array_split(sent, 11)))
    assert np.array_equal(np.concatenate(pieces), sent)
    for part in np.split(sent, [30, 31, 140]):
        assert np.array_equal(paused.run(part).items, part)


def test_behind_the_subcarrier_mapper_a_stream_that_ends_inside_a_frame_loses_nothing():
    sent = messages(SHORT, 104)
    stock = upif.SubcarrierMapper(SHORT), upif.SubcarrierDemapper(SHORT)
    ends = sender(SHORT, receiver="soft")[:3], listener(SHORT, receiver="soft")[1:]
    chain = upif.Pipeline(*ends[0], *stock, *ends[1])
    assert not len(chain.run(sent[:30], flush=False).items)
    assert np.array_equal(chain.run(sent[30:60]).items, np.pad(sent[:60], ((0, 44), (0, 0))))
    assert np.array_equal(chain.run(sent).items, sent)


def test_a_recording_of_a_sender_that_paused_inside_frames_decodes():
    sent = messages(SHORT, 150)
    with pytest.warns(UserWarning, match="no block here sends"):
        transmitter = upif.Pipeline(*sender(SHORT))
    samples = np.concatenate([transmitter.run(part) for part in np.split(sent, [30, 31, 140])])
    assert np.array_equal(upif.Pipeline(*listener(SHORT)).run(samples).items, sent)


def test_a_frame_carries_codewords_across_dead_subcarriers_and_reports_those_that_fail():
    sent = messages(LINK, 60)
    for spread, failures in (True, []), (False, [3, 4, 20]):
        words = upif.Pipeline(upif.FecEncoder(LINK, FEC, spread=spread)).run(sent, chunk=7).items
        llrs = 2.0 * words - 1
        llrs[[3, 4, 20]] = 0
        out = upif.Pipeline(decoder := upif.FecDecoder(LINK, FEC, spread=spread)).run(llrs)
        assert np.flatnonzero((out.items != sent).any(axis=1)).tolist() == failures
        assert offsets_of(out.tags, "failed") == failures and decoder.failed == len(failures)


def test_a_frame_too_large_to_interleave_is_refused():
    with pytest.raises(ValueError, match=r"a frame has .* spread=False"):
        upif.FecEncoder(upif.Link(length=1024, subcarriers=8192), FEC)


def test_tags_wait_with_their_items():
    tags = [upif.Tag(at, "mark", at) for at in (0, 51, 52, 69)]
    chain = upif.Pipeline(upif.FecEncoder(SHORT, FEC))
    first = chain.run(messages(SHORT, 70), tags, flush=False)
    assert (len(first.items), offsets_of(first.tags, "mark")) == (52, [0, 51])
    rest = chain.run(messages(SHORT, 1))
    assert list(map(tuple, rest.tags)) == [(0, "mark", 52), (17, "mark", 69)]


@pytest.mark.parametrize("precoder", ["none", "type2"])
def test_smoothing_leaves_under_half_of_the_error_although_u_jumps(precoder):
    link = SHORT
    estimator = upif.ChannelEstimator(link, precoder=precoder, groups=13)
    air = upif.Air(snr_db=15, seed=2)
    bits = np.random.default_rng(0).integers(0, 2, (156, link.bits), "u1")
    chain = *sender(link, precoder, "soft")[1:], air, upif.OfdmDemodulator(link), estimator
    out = upif.Pipeline(*chain).run(bits)
    symbols, g = (
        phy.modulate(bits, 16).reshape(156, -1, 2),
        values_of(out.tags, "effective_channel"),
    )
    misses = abs(out.items.reshape(156, -1, 2) - symbols @ g.swapaxes(1, 2))[52:] ** 2
    # Data meets the noise and the estimate's error, which unsmoothed is streams/pilots of it.
    noise = 0.2**2 * 10**-1.5 * 56 / 64
    assert misses.mean() == pytest.approx(
        values_of(out.tags, "noise_variance")[52:].mean(), rel=0.05
    )
    assert 1 < misses.mean() / noise < 1 + 0.5 * 2 / 8


def test_a_stale_a_is_noticed_and_withheld():
    """Each burst meets a new channel, so any feedback is of another."""
    sent, air = messages(LINK, 30 * 52), {"snr_db": 28, "renew": True, "seed": 1}
    never, stale = (lost(loop(delay=delay, **air), sent)[156:].mean() for delay in (10**6, 1))
    assert stale < never + 0.05


def numbers_sent(block, frames, *arrivals):
    columns = [Column("feedback", np.array([at]), [value]) for at, value in arrivals]
    items = np.zeros((52 * frames, block.inputs[0].size), np.complex64)
    written = block.process([items], [block.outputs[0].empty(len(items))], columns)
    numbers = np.full(len(items), -1)
    for tag in (tag for c in written if c.key == "feedback_number" for tag in c.tags()):
        numbers[tag.offset :] = tag.value
    return numbers.reshape(frames, 52)


def test_a_message_waits_for_the_next_frame_and_its_a_lapses():
    u, a = np.eye(2, dtype=np.complex64)[None], np.array([[[1, 1], [0, 1]]], np.complex64)
    block = sender(SHORT)[2]
    numbers = numbers_sent(block, 3, (1, (7, u, a)), (60, (5, u, 2 * a)), (155, (9, u, a)))
    assert (numbers.T == [0, 7, 7]).all()
    assert (numbers_sent(block, LIFETIME + 2).T == [9] * LIFETIME + [0, 0]).all()


MATRICES = arrays.arrays(st.sampled_from(["c8", "f4", "c16", "i8"]), st.sampled_from([0, 4, 5, 16]))


@given(st.one_of(st.integers(-1, 1025), st.none()), MATRICES, st.one_of(st.none(), MATRICES))
def test_no_numbered_message_stops_the_precoder_or_raises_its_power(number, u, a):
    block, items = sender(SHORT)[2], np.full((1, 40), (1 + 1j) / 10**0.5, np.complex64)
    out = block.outputs[0].empty(1)
    block.process([items], [out], [Column("feedback", np.zeros(1, np.int64), [(number, u, a)])])
    assert np.linalg.norm(out[0, 16:]) ** 2 < 2.1 * 40 * 1.8


def test_a_restarted_receiver_marks_what_it_cannot_know_and_recovers():
    sent, transmitter = messages(SHORT, 52 * 3), sender(SHORT)
    for expected in [False] * 3, [True, False, False]:
        ends = [*transmitter, upif.OfdmDemodulator(SHORT, max_lost=0), *listener(SHORT)[1:]]
        out = upif.Pipeline(*ends).run(sent)
        assert (out.items != sent).reshape(3, -1).any(axis=1).tolist() == expected
        assert len(offsets_of(out.tags, "failed")) == 52 * sum(expected)


@pytest.mark.parametrize(("rate", "cfo"), [(2e6, -280e3), (20e6, 600e3)])
def test_bursts_take_the_modems_cfo_and_sfo(rate, cfo):
    air = upif.Air(snr_db=35, sample_rate=rate, carrier_offset_hz=cfo, clock_ppm=200, seed=1)
    ends = sender(LINK, sample_rate=rate), listener(LINK)[1:]
    chain = upif.Pipeline(*ends[0], air, upif.OfdmDemodulator(LINK, sample_rate=rate), *ends[1])
    assert not lost(chain, messages(LINK, 156)).any()


def test_a_link_that_could_not_tell_the_receiver_its_a_is_refused():
    with pytest.raises(ValueError, match="no header to tell the receiver which A"):
        upif.Pipeline(*sender(LINK)[:3], upif.SubcarrierMapper(LINK))
    own_choice = upif.UnitaryPrecoder(LINK, "type2", 20, "soft-if")
    with pytest.raises(ValueError, match="chooses its own: give that feedback=True"):
        upif.Pipeline(own_choice, upif.OfdmModulator(LINK), *listener(LINK))
