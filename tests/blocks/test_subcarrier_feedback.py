import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import gr_upif as upif
from gr_upif import ofdm, phy
from gr_upif.stream import Column
from tests.support import gaussian, random_bits, values_of

LINK = upif.Link(tx=2, rx=2, qam=16, length=4, pilots=8, sounding=4)
BOOK = phy.codebook(2, 2, 2).astype(np.complex64)
NUMBERS = st.one_of(st.integers(-2, 5), st.integers(), st.floats(), st.complex_numbers())
MESSAGES = st.one_of(
    st.recursive(st.one_of(NUMBERS, st.none(), st.text(max_size=3), st.booleans()), st.lists),
    arrays.arrays(
        st.sampled_from(["u1", "i8", "u8", "f4", "c8", "c16", "?"]),
        st.sampled_from([(), (0,), (4,), (13,), (52,), (53,), (2, 2), (3, 3), (5, 2, 2), (212,)]),
    ),
)


def loop(precoder, groups, link=LINK, delay=1, decide=True, **air):
    codebook = precoder if precoder.startswith("codebook") else None
    return upif.Pipeline(
        upif.QamMapper(link),
        upif.UnitaryPrecoder(link, precoder, feedback=True),
        upif.OfdmModulator(link),
        upif.Air(link.tx, link.rx, seed=1, **air),
        upif.OfdmDemodulator(link),
        upif.ChannelEstimator(link, codebook=codebook, groups=groups),
        *([upif.IfReceiver(link), upif.QamDemapper(link)] if decide else []),
        feedback_delay=delay,
    )


def used(block, count, *messages):
    """The matrix that each item meets, given messages as (offset, value)."""
    columns = [Column("feedback", np.array([at]), [value]) for at, value in messages]
    items, out = np.ones((count, block.inputs[0].size), np.complex64), block.outputs[0].empty(count)
    tags = [tag for column in block.process([items], [out], columns) for tag in column.tags()]
    matrices = np.full((count, 2, 2), np.nan, np.complex64)
    for tag in tags:
        matrices[tag.offset :] = tag.value
    return matrices


def test_each_subcarrier_takes_its_groups_entry_until_the_next_good_message():
    block = upif.UnitaryPrecoder(LINK, "codebook-2", feedback=True)
    first = used(block, 117, (5, [1, 2, 3, 0]), (60, [9, 9]))
    in_turn = np.repeat([1, 2, 3, 0], 13)
    assert np.array_equal(first, BOOK[[0] * 5 + [*in_turn, *in_turn, *in_turn][5:117]])
    assert np.array_equal(used(block, 80, (30, 2)), BOOK[[*in_turn[13:43], *[2] * 50]])


@pytest.mark.parametrize("groups", [1, 5, 52])
def test_a_groups_index_is_the_best_for_its_worst_subcarrier(groups):
    channels = gaussian(np.random.default_rng(groups), 52, 2, 2)
    sent = upif.Pipeline(upif.QamMapper(LINK), upif.UnitaryPrecoder(LINK, "none"))
    items = sent.run(random_bits(LINK, 52)).items.reshape(52, -1, 2) @ channels.swapaxes(1, 2)
    block = upif.ChannelEstimator(LINK, codebook="codebook-2", receiver="zf", groups=groups)
    items = np.concatenate([items, 0 * items]).reshape(104, -1)  # a lost burst has no message
    message = block.process([items], [block.outputs[0].empty(104)], [])[-1]
    noise = (abs(np.linalg.inv(channels[:, None] @ BOOK)) ** 2).sum(axis=3).max(axis=2)
    group = np.arange(52) * groups // 52
    worst = np.array([noise[group == g].max(axis=0) for g in range(groups)])
    assert message.offsets.tolist() == [51]
    assert worst[range(groups), message.values[0]] == pytest.approx(worst.min(axis=1), rel=1e-3)


@pytest.mark.parametrize(("delay", "plain_bursts"), [(1, 1), (53, 2)])
def test_channels_fed_back_make_each_subcarriers_streams_orthogonal(delay, plain_bursts):
    out = loop("svd", 52, delay=delay, decide=False, snr_db=60).run(random_bits(LINK, 4 * 52))
    channels = values_of(out.tags, "effective_channel")
    grams = abs(channels.conj().swapaxes(1, 2) @ channels)
    leaks = (grams[:, 0, 1] / grams[:, 0, 0]).reshape(4, 52).max(axis=1)
    assert (leaks < 0.03).tolist() == [False] * plain_bursts + [True] * (4 - plain_bursts)


@pytest.mark.parametrize("precoder", ["type2", "codebook-2"])
def test_feedback_wins_and_does_not_depend_on_the_cuts(precoder):
    link = upif.Link(tx=4, rx=2, qam=16, length=20, pilots=8, sounding=8)
    bits = random_bits(link, 52 * 20)
    air = {"snr_db": 20, "doppler_hz": 50}
    never, closed, cut = (
        loop(precoder, 13, link, delay, **air).run(bits, chunk=chunk).items
        for delay, chunk in ((10**6, None), (1, None), (1, 30))
    )
    assert np.array_equal(closed, cut)
    assert 2 * (closed != bits).any(axis=1).sum() < (never != bits).any(axis=1).sum()


@pytest.mark.filterwarnings("ignore:Creating an ndarray from ragged")
@pytest.mark.parametrize("precoder", ["type2", "codebook-2"])
@given(messages=st.lists(st.tuples(st.integers(0, 59), MESSAGES), max_size=3))
def test_whatever_comes_as_feedback_the_precoder_stays_unitary(precoder, messages):
    block = upif.UnitaryPrecoder(LINK, precoder, feedback=True)
    matrices = used(block, 60, *sorted(messages, key=lambda message: message[0]))
    assert np.allclose(matrices.conj().swapaxes(1, 2) @ matrices, np.eye(2), atol=1e-4)


@pytest.mark.filterwarnings("ignore:Creating an ndarray from ragged")
@pytest.mark.parametrize("precoder", ["type2", "codebook-2"])
@given(messages=st.lists(st.tuples(st.integers(0, 59), MESSAGES), max_size=3))
def test_no_message_costs_a_bit_on_a_clear_channel(precoder, messages):
    """Whether none comes, or one that is wrong, malformed or in the middle of a burst."""
    bits, block = random_bits(LINK, 60), upif.UnitaryPrecoder(LINK, precoder, feedback=True)
    ordered = sorted(messages, key=lambda message: message[0])
    columns = [Column("feedback", np.array([at]), [value]) for at, value in ordered]
    symbols, items = upif.Pipeline(upif.QamMapper(LINK)).run(bits).items, block.outputs[0].empty(60)
    block.process([symbols], [items], columns)
    rest = upif.Pipeline(
        upif.OfdmModulator(LINK),
        upif.OfdmDemodulator(LINK),
        upif.ChannelEstimator(LINK),
        upif.IfReceiver(LINK),
        upif.QamDemapper(LINK),
    )
    assert np.array_equal(rest.run(items).items, bits)


@pytest.mark.parametrize("precoder", ["rzf", "waterfilling"])
@given(arrays.arrays("c8", (2, 2)))
def test_no_channel_fed_back_raises_the_power(precoder, channel):
    matrices = used(upif.PowerPrecoder(LINK, precoder, 20, feedback=True), 1, (0, channel))
    assert np.linalg.norm(matrices) ** 2 < 2.001


@pytest.mark.parametrize("codebook", [None, "codebook-2"])
@given(st.integers(0, 51), st.integers(1, 52 * 32), st.complex_numbers(width=64))
def test_a_damaged_burst_gives_a_message_that_the_sender_takes(codebook, item, length, value):
    sent = upif.Pipeline(upif.QamMapper(LINK), upif.UnitaryPrecoder(LINK, "none"))
    items = sent.run(random_bits(LINK, 52)).items
    items[item:].ravel()[:length] = value
    block = upif.ChannelEstimator(LINK, codebook=codebook, groups=13)
    for column in block.process([items], [block.outputs[0].empty(52)], [])[2:]:
        assert ofdm.read_feedback(column.values, LINK, 4 * bool(codebook), 52).shape[:2] == (1, 13)


def test_indices_are_dropped_with_their_codebook():
    block = upif.UnitaryPrecoder(LINK, "codebook-2", feedback=True)
    used(block, 1, (0, 3))
    block.set_es_n0_db(10)
    assert np.array_equal(used(block, 1), BOOK[[3]])
    block.set_precoder(BOOK[::-1])
    assert np.array_equal(used(block, 1), BOOK[[3]])  # the new codebook's first


def test_indices_without_a_codebook_are_not_taken_for_channels(caplog):
    block = upif.UnitaryPrecoder(LINK, "svd", feedback=True)
    assert (used(block, 52, (0, np.arange(52, dtype=np.uint8) % 4)) == np.eye(2)).all()
    assert "same codebook at both ends" in caplog.text


def test_groups_need_sounding_and_a_subcarrier_each():
    with pytest.raises(ValueError, match=r"groups .* to 52"):
        upif.ChannelEstimator(LINK, groups=53)
    with pytest.raises(ValueError, match=r"give the link sounding"):
        upif.ChannelEstimator(upif.Link(pilots=8), groups=13)
