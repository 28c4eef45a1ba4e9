import socket
import types

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zeromq
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_upif as upif
import gr_upif.gnuradio as upif_gr
from gr_upif.gnuradio import _waiting
from gr_upif.gnuradio._batches import TagReader, to_batches
from gr_upif.gnuradio._pmt import to_pmt, to_pmts
from gr_upif.stream import Column, Tags
from tests.gnuradio.flowgraphs import c32, run, sink_for, source_of, stream_tag
from tests.gnuradio.test_wifi_feedback import until
from tests.support import comparable, offsets_of, random_bits, whole_link

LINK = upif.Link(batch_tags=True)
BITS = random_bits(LINK, 3000)
LINKS = [
    ({}, "type2", "successive-if"),
    ({}, "type2-iq", "mmse"),
    ({}, "golden", "successive-if"),
    ({"pilots": 4}, "type2", "if"),  # the estimator replaces tags
    ({"tx": 1, "rx": 1}, "none", "zf"),  # matrices of one entry
]


def link_with(*middle, coherence=1):
    """At an Es/N0 where only a wrong channel gives wrong bits."""
    chain = whole_link(LINK, es_n0_db=99, blocks=upif_gr, coherence=coherence)
    return [*chain[:5], *middle, *chain[5:]]


@settings(max_examples=25, deadline=None)
@given(
    st.sampled_from(LINKS),
    st.integers(1, 150),
    st.sampled_from([1, 2, 7, 1000]),
    st.lists(st.sampled_from([1, 2, 3, 16, 50, 10**6]), min_size=9, max_size=9),
    st.lists(st.booleans(), min_size=8, max_size=8),
)
def test_either_form_gives_the_pipelines_bits_and_tags(case, count, coherence, cuts, forms):
    sizes, precoder, receiver = case

    def chain(module, batch_tags):
        link = upif.Link(**sizes, batch_tags=batch_tags)
        return whole_link(link, precoder, receiver, 12, module, coherence=coherence)

    link = upif.Link(**sizes)
    bits = random_bits(link, count)
    expected = upif.Pipeline(*chain(upif, True)).run(bits)
    for choices in [True] * 8, forms:  # of form, block by block
        pairs = zip(chain(upif_gr, False), chain(upif_gr, True), strict=True)
        parts = [pair[choice] for pair, choice in zip(pairs, choices, strict=False)]
        parts.insert(5, blocks.copy(8 * link.rx * link.uses))
        for block, cut in zip(parts, cuts, strict=False):
            block.set_max_noutput_items(cut)
        items, tags = run([*parts, upif_gr.UnbatchTags(link.bits)], bits)
        assert np.array_equal(items, expected.items)
        assert comparable(tags) == comparable(expected.tags)


def test_pre_inversion_crosses_the_ready_made_blocks_in_batches():
    link, data = upif.Link(length=100, batch_tags=True), list(range(256)) * 8
    graph, sink, options = gr.top_block(), blocks.vector_sink_b(), {"fec": "conv-1/2"}
    options["receiver"] = "soft-if"
    sender = upif_gr.Transmitter(link, es_n0_db=40, coherence=1, seed=1, **options)
    chain = sender, upif_gr.Channel(link, 40, seed=1), upif_gr.Receiver(link, **options)
    graph.connect(blocks.vector_source_b(data), *chain, sink)
    graph.run()
    assert sink.data() == data and not sink.tags()


def test_a_batch_is_the_documented_pmt_and_there_are_few():
    channels = np.arange(12_000).reshape(3000, 2, 2) * 1j
    graph, block = gr.top_block(), upif_gr.ChannelState(LINK, 1, channels=channels)
    graph.connect(source_of(np.zeros((3000, 4), np.complex64)), block, sink := sink_for(block))
    graph.run()
    found, due = np.zeros((3000, 4), complex), 0
    for tag in sink.tags():
        copy = pmt.deserialize_str(pmt.serialize_str(tag.value))
        mark, number, items, offsets, size, values = pmt.to_python(copy)
        assert (str(tag.key), mark, number, tag.offset) == ("channel", "upif_batch", due, due)
        found[tag.offset + offsets], due = values.reshape(-1, size), due + items
    assert (found.ravel() == channels.ravel()).all() and len(sink.tags()) < 50


class Marker(upif.SyncBlock):
    VALUES = (1, "text", None, [1, (2.5, "x")], np.arange(4, dtype=np.int32), ("a", 2))

    def run(self, items, tags):
        for offset in range(len(items)):
            self.add_tag(offset, "mine", self.VALUES[(self.position + offset) % 6])
        return items


def test_a_users_own_key_is_batched_too():
    def tags(link):
        marker = Marker((np.complex64, 4), (np.complex64, 4), writes="mine")
        whole = upif_gr.Pipeline(upif.QamMapper(link), marker)
        graph, sinks = gr.top_block(), [blocks.vector_sink_c(4) for _ in range(2)]
        graph.connect(source_of(BITS[:60]), whole, upif_gr.UnbatchTags(32), sinks[0])
        graph.connect(whole, sinks[1])
        graph.run()
        return [(t.offset, pmt.serialize_str(t.value)) for t in sinks[0].tags()], len(
            sinks[1].tags()
        )

    (batched, few), (ordinary, many) = tags(LINK), tags(upif.Link())
    assert batched == ordinary and few < many == 60


def test_batches_survive_scalar_streams_and_two_paths_into_an_adder():
    graph, chain, sink = gr.top_block(), link_with(), blocks.vector_sink_b(LINK.bits)
    halves, adder = blocks.multiply_const_cc(0.5), blocks.add_cc()
    graph.connect(source_of(BITS), *chain[:5], blocks.vector_to_stream(8, 4), halves, adder)
    graph.connect(halves, (adder, 1))
    graph.connect(adder, blocks.stream_to_vector(8, 4), *chain[5:], sink)
    graph.run()
    assert sink.data() == BITS.ravel().tolist()


def test_batches_survive_a_delay():
    graph, chain, sink = gr.top_block(), link_with(), blocks.vector_sink_b(LINK.bits)
    # The delay's zeros come with no channel, so another path gives them one.
    first = [("effective_channel", c32(np.eye(2))), ("noise_variance", pmt.from_double(1))]
    zeros = source_of(np.zeros((3000, 4), np.complex64), [stream_tag(0, *tag) for tag in first])
    adder = blocks.add_cc(4)
    graph.connect(source_of(BITS), *chain[:5], blocks.delay(32, 7), adder, *chain[5:], sink)
    graph.connect(zeros, (adder, 1))
    graph.run()
    assert sink.data()[7 * LINK.bits :] == BITS[:-7].ravel().tolist()


def test_batches_cross_zeromq():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    graph, chain, sink = gr.top_block(), link_with(), blocks.vector_sink_b(LINK.bits)
    graph.connect(source_of(BITS), *chain[:5], zeromq.push_sink(8, 4, address, 100, True))
    graph.connect(zeromq.pull_source(8, 4, address, 100, True), *chain[5:], sink)
    graph.start()
    until(lambda: len(sink.data()) == BITS.size or chain[5].error)
    graph.stop(), graph.wait()
    assert sink.data() == BITS.ravel().tolist()


class Dropper(gr.basic_block):
    """Drops some items with their tags, as a full queue does."""

    def __init__(self, start, stop):
        super().__init__("dropper", *[[(np.complex64, 4)]] * 2)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._start, self._stop = start, stop

    def general_work(self, inputs, outputs):
        first, count = self.nitems_read(0), min(len(inputs[0]), len(outputs[0]))
        places = first + np.arange(count)
        kept = places[(places < self._start) | (places >= self._stop)]
        outputs[0][: len(kept)] = inputs[0][kept - first]
        for tag in self.get_tags_in_window(0, 0, count):
            if tag.offset in kept:
                offset = self.nitems_written(0) + int(kept.searchsorted(tag.offset))
                self.add_item_tag(0, offset, tag.key, tag.value)
        self.consume_each(count)
        return len(kept)


@pytest.mark.parametrize(
    "make",
    [
        lambda: blocks.skiphead(32, 5),
        lambda: blocks.keep_one_in_n(32, 2),
        lambda: Dropper(2990, 2991),  # in the last batch
        lambda: Dropper(100, 2000),
    ],
)
@pytest.mark.parametrize("unbatch", [False, True])
def test_dropped_items_are_an_error_that_says_why_and_no_wrong_item_leaves(
    make, unbatch, monkeypatch
):
    monkeypatch.setattr(_waiting, "_PAUSE_SECONDS", 20)  # so that a busy machine is no pause
    dropper = make()
    dropper.set_max_noutput_items(50)  # the reader learns of the drop long after it
    chain = link_with(dropper, *[upif_gr.UnbatchTags(32)] * unbatch)
    items, _ = run(chain, BITS)
    assert any("has dropped" in str(block.error) for block in chain[6:])
    assert np.array_equal(items, BITS[: len(items)])


def test_a_batch_longer_than_a_stock_buffer_is_checked_whole(monkeypatch):
    monkeypatch.setattr(_waiting, "_PAUSE_SECONDS", 20)
    bits, chain = random_bits(LINK, 200_000), link_with(Dropper(100_000, 100_001), coherence=7)
    graph, source, sink = gr.top_block(), source_of(bits), blocks.vector_sink_b(LINK.bits)
    source.set_min_output_buffer(2**18)
    graph.connect(source, *chain, sink)
    graph.run()
    assert "has dropped" in str(chain[6].error)
    assert len(sink.data()) <= 100_000 * LINK.bits
    assert sink.data() == bits.ravel()[: len(sink.data())].tolist()


def test_a_stream_that_ends_within_a_batch_comes_out_whole():
    assert np.array_equal(run(link_with(blocks.head(32, 1234)), BITS)[0], BITS[:1234])


def test_a_block_that_keeps_the_end_of_each_batch_stalls_no_loop():
    """The source waits for the meter, the meter for the receiver, and that for the last items."""
    graph, chain, meter = gr.top_block(), link_with(), upif_gr.ErrorRate(LINK)
    source, lagging = source_of(random_bits(LINK, 50_000)), blocks.copy(32)
    lagging.set_output_multiple(1000)
    graph.connect(source, *chain[:5], lagging, *chain[5:], (meter, 1))
    graph.connect(source, meter)
    graph.run()
    assert (meter.codewords, meter.codeword_errors) == (50_000, 0)


def test_items_may_be_dropped_once_the_tags_are_unbatched():
    chain = link_with(upif_gr.UnbatchTags(32), Dropper(100, 2000))
    assert np.array_equal(run(chain, BITS)[0], np.delete(BITS, np.s_[100:2000], axis=0))


def test_an_ordinary_tag_within_a_batch_holds_until_the_next_state():
    reader, values = TagReader("k"), np.array([1.0, 2.0, 3.0])
    body, end = to_batches([Column("k", np.array([0, 4, 8]), values)], 0, 10)
    reader.read(as_tags([body, (2, pmt.from_double(9)), end]), 10)
    assert [tag[::2] for tag in Tags(reader.take(0, 10))] == [(0, 1), (2, 9), (4, 2), (8, 3)]


def as_tags(pairs):
    return [types.SimpleNamespace(offset=offset, value=value) for offset, value in pairs]


@settings(max_examples=300, deadline=None)
@given(
    st.lists(st.integers(1, 6), min_size=1, max_size=6),
    st.sampled_from([1, 2, 5]),
    st.sets(st.integers(0, 35), max_size=8)
    | st.builds(range, st.integers(0, 9), st.integers(0, 30)),
)
def test_whatever_is_dropped_the_states_are_right_or_refused(calls, coherence, dropped):
    """Each state is the number of the item that it begins on."""
    tags, total = [], 0
    for items in calls:
        starts = np.arange(-total % coherence, items, coherence)
        columns = Tags([Column("k", starts, (starts + total).astype(float))]).columns
        tags += [(total + at, value) for at, value in to_batches(columns, total, items)]
        total += items
    kept = [item for item in range(total) if item not in dropped or item == total - 1]
    reader = TagReader("k")
    try:
        reader.read(as_tags((kept.index(at), v) for at, v in tags if at in kept), len(kept))
    except ValueError as error:
        assert len(kept) < total and "dropped or added items" in str(error)
        return
    states = np.full(len(kept), np.nan)
    for tag in Tags(reader.take(0, len(kept))):
        states[tag.offset :] = tag.value
    assert states.tolist() == [item - item % coherence for item in kept]


ANY_PMT = st.one_of(
    st.recursive(
        st.one_of(
            st.none(), st.integers(-2, 5), st.integers(-(2**63), 2**64 - 1), st.text(max_size=70)
        ),
        lambda inner: st.lists(inner, max_size=4) | st.tuples(inner),
    ).map(to_pmt),
    st.integers(0, 2**64 - 1).map(pmt.from_uint64),
    st.builds(
        lambda numbers, kind: to_pmt(np.array(numbers).astype(kind)),
        st.lists(st.integers(-1, 9), max_size=13),
        st.sampled_from(["i4", "u1", "f4", "f8", "c8"]),
    ),
)


@settings(max_examples=300, deadline=None)
@given(st.dictionaries(st.integers(1, 6), ANY_PMT, max_size=3), st.sampled_from([1, 5, 6, 6, 6, 7]))
def test_a_damaged_batch_gives_sound_tags_or_an_error(changes, fields):
    column = Column("k", np.array([0, 2, 3]), np.ones((3, 2, 2), np.complex64))
    (_, good), _ = to_batches([column], 0, 9)
    parts = [changes.get(n, pmt.tuple_ref(good, min(n, 5))) for n in range(fields)]
    reader = TagReader("k")
    try:
        reader.read(as_tags([(0, pmt.make_tuple(*parts))]), 1)
    except ValueError as error:
        assert str(error).startswith("item 0: ")
        return
    for _, offsets, values in reader.take(0, 2**40):
        assert len(offsets) == len(to_pmts(values)) and offsets.tolist() == sorted(abs(offsets))


def test_a_stream_longer_than_the_buffers_comes_out_whole_with_few_tags():
    bits = random_bits(LINK, 100_001)
    items, tags = run(link_with(coherence=3), bits)
    assert (items == bits).all() and len(offsets_of(tags, "channel")) < 1000


def test_an_output_of_much_larger_items_gets_its_calls_too():
    link, graph = upif.Link(qam=2, batch_tags=True), gr.top_block()
    chain, bits = whole_link(link, "svd", es_n0_db=99), random_bits(link, 100_000)
    whole = upif_gr.Pipeline(*chain[:5], upif.IfReceiver(link, equalized=True), chain[-1])
    graph.connect(source_of(bits), whole, sink := sink_for(whole))
    graph.connect((whole, 1), blocks.null_sink(8 * link.symbols))
    graph.start()
    until(lambda: whole.nitems_written(0) == len(bits))
    graph.wait()
    assert sink.data() == bits.ravel().tolist()
