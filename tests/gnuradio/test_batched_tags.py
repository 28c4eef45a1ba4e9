"""Tags are batched where that is safe, and everyone else gets ordinary ones."""

import socket

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zeromq
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_upif as upif
import gr_upif.gnuradio as upif_gr
from gr_upif.gnuradio import _tags
from gr_upif.gnuradio._pmt import to_pmt, to_pmts
from gr_upif.gnuradio._tags import from_batch, to_batch
from gr_upif.stream import Column
from tests.gnuradio.flowgraphs import c32, run, sink_for, source_of, stream_tag, tags_of
from tests.gnuradio.test_wifi_feedback import until
from tests.support import comparable, random_bits, whole_link

LINK = upif.Link()
VOUCHED = upif.Link(batch_tags=True)
BITS = random_bits(LINK, 3000)
LINKS = [
    ({}, "type2", "successive-if"),
    ({}, "type2-iq", "mmse"),
    ({}, "golden", "successive-if"),
    ({"pilots": 4}, "type2", "if"),  # the estimator replaces tags
    ({"tx": 1, "rx": 1}, "none", "zf"),  # matrices of one entry
]


def link_with(*middle, link=VOUCHED, coherence=1):
    """At an Es/N0 where only a wrong channel gives wrong bits."""
    chain = whole_link(link, es_n0_db=99, blocks=upif_gr, coherence=coherence)
    return [*chain[:5], *middle, *chain[5:]]


@pytest.fixture
def ordinary(monkeypatch):
    """The names of the blocks that have written an ordinary tag."""
    names, write = set(), _tags.TagCarrier._write_ordinary

    def noting(self, port, column):
        names.add(self._gateway.name())
        write(self, port, column)

    monkeypatch.setattr(_tags.TagCarrier, "_write_ordinary", noting)
    return names


def hierarchical(block, size):
    outer = gr.hier_block2("theirs", *[gr.io_signature(1, 1, size)] * 2)
    outer.connect(outer, block, outer)
    return outer


STOCK = {
    "none": lambda size: [],
    "copy": lambda size: [blocks.copy(size)],
    "head": lambda size: [blocks.head(size, 10**9)],
    "scalars": lambda size: [blocks.vector_to_stream(1, size), blocks.stream_to_vector(1, size)],
    "nested": lambda size: [hierarchical(blocks.copy(size), size)],
    "unbatch": lambda size: [upif_gr.UnbatchTags(size), blocks.copy(size)],
}


@settings(max_examples=30, deadline=None)
@given(
    st.sampled_from(LINKS),
    st.sampled_from([None, None, True, False]),
    st.integers(1, 150),
    st.sampled_from([1, 2, 7, 1000]),
    st.lists(st.sampled_from([1, 2, 3, 16, 50, 10**6]), min_size=8, max_size=8),
    st.dictionaries(st.integers(0, 7), st.sampled_from(list(STOCK)), max_size=4),
    st.sets(st.integers(0, 7), max_size=3),
)
def test_stock_blocks_and_readers_anywhere_get_the_pipelines_items_and_tags(
    case, batch_tags, count, coherence, cuts, stock, readers
):
    sizes, precoder, receiver = case
    link, graph = upif.Link(**sizes, batch_tags=batch_tags), gr.top_block()
    bits, theirs = random_bits(link, count), [(count // 2, "mine", 7)]

    def chain(module):
        return whole_link(link, precoder, receiver, 12, module, coherence=coherence)

    ours, sinks = chain(upif_gr), {}
    row = [source_of(bits, [stream_tag(count // 2, "mine", pmt.from_long(7))])]
    for index, block in enumerate(ours):
        block.set_max_noutput_items(cuts[index])
        size = block.output_signature().sizeof_stream_item(0)
        row += [block, *STOCK[stock.get(index, "none")](size)]
        if index in readers or block is ours[-1]:
            graph.connect(row[-1], sinks.setdefault(index, sink_for(block)))
    graph.connect(*row, blocks.null_sink(link.bits))
    graph.run()
    for index, sink in sinks.items():
        expected = upif.Pipeline(*chain(upif)[: index + 1]).run(bits, theirs)
        assert sink.data() == expected.items.ravel().tolist()
        assert comparable(tags_of(sink)) == comparable(expected.tags)


@pytest.mark.parametrize(
    ("batch_tags", "middle", "writers"),
    [
        (None, "none", set()),
        (None, "copy", {"Awgn"}),
        (True, "copy", set()),
        (True, "nested", set()),
        (True, "unbatch", {"UnbatchTags"}),
        (
            False,
            "none",
            {"ChannelState", "UnitaryPrecoder", "SvdChannel", "Awgn", "IfReceiver"},
        ),
    ],
)
def test_only_a_block_ahead_of_a_stock_one_writes_ordinary_tags(
    ordinary, batch_tags, middle, writers
):
    chain = link_with(*STOCK[middle](32), link=upif.Link(batch_tags=batch_tags))
    chain[3] = hierarchical(chain[3], 32)
    items, tags = run(chain, BITS)
    assert np.array_equal(items, BITS) and not tags
    assert ordinary == writers


def test_a_reader_that_joins_at_unlock_gets_ordinary_tags(ordinary):
    graph, chain, meter = gr.top_block(), link_with(link=LINK), upif_gr.ErrorRate(LINK)
    graph.connect(source := blocks.null_source(LINK.bits), *chain, (meter, 1))
    graph.connect(source, meter)
    graph.start(500)
    until(lambda: meter.codewords)
    assert not ordinary
    graph.lock()
    graph.connect(chain[3], sink := sink_for(chain[3]))
    graph.unlock()
    until(lambda: sink.data())
    graph.stop(), graph.wait()
    first = {tag.key: tag.value.shape for tag in tags_of(sink) if tag.offset == 0}
    assert first == dict.fromkeys(("channel", "precoder", "effective_channel"), (4,))
    assert meter.codeword_errors == 0


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize(
    ("link", "precoder", "coherence"), [(LINK, "type2", 1), (VOUCHED, "golden", 7)]
)
def test_a_recorded_link_replays_into_another_receiver(
    tmp_path, link, precoder, coherence, detached
):
    def chain(receiver, module):
        return whole_link(link, precoder, receiver, 12, module, coherence=coherence)

    graph, live, path = gr.top_block(), chain("if", upif_gr), str(tmp_path / "link.dat")
    recorder = blocks.file_meta_sink(
        32, path, 1, 1, blocks.GR_FILE_FLOAT, True, 10**6, pmt.make_dict(), detached
    )
    graph.connect(source_of(BITS[:400]), *live, blocks.null_sink(link.bits))
    graph.connect(live[4], recorder)
    graph.run()
    recorder.close()

    graph, sink = gr.top_block(), blocks.vector_sink_b(link.bits)
    graph.connect(blocks.file_meta_source(path, False, detached), *chain("ml", upif_gr)[5:], sink)
    graph.run()
    expected = upif.Pipeline(*chain("ml", upif)).run(BITS[:400]).items
    assert sink.data() == expected.ravel().tolist() and (expected != BITS[:400]).any()


def test_pre_inversion_crosses_the_ready_made_blocks_in_batches(ordinary):
    link, data = upif.Link(length=100), list(range(256)) * 8
    graph, sink, options = gr.top_block(), blocks.vector_sink_b(), {"fec": "conv-1/2"}
    options["receiver"] = "soft-if"
    sender = upif_gr.Transmitter(link, es_n0_db=40, coherence=1, seed=1, **options)
    chain = sender, upif_gr.Channel(link, 40, seed=1), upif_gr.Receiver(link, **options)
    graph.connect(blocks.vector_source_b(data), *chain, sink)
    graph.run()
    assert sink.data() == data and not sink.tags() and not ordinary


class Marker(upif.SyncBlock):
    VALUES = (1, "text", None, [1, (2.5, "x")], np.arange(4, dtype=np.int32), ("a", 2))

    def run(self, items, tags):
        for offset in range(len(items)):
            self.add_tag(offset, "mine", self.VALUES[(self.position + offset) % 6])
        return items


def test_a_users_own_tags_are_the_same_after_a_batch(ordinary):
    def tags(link):
        marker = Marker((np.complex64, 4), (np.complex64, 4), writes="mine")
        chain = upif_gr.Pipeline(upif.QamMapper(link), marker), upif_gr.QamDemapper(link)
        graph, sink = gr.top_block(), blocks.vector_sink_b(link.bits)
        graph.connect(source_of(BITS[:60]), *chain, sink)
        graph.run()
        return [(tag.offset, pmt.serialize_str(tag.value)) for tag in sink.tags()]

    batched = tags(LINK)
    assert ordinary == {"QamDemapper"}
    assert batched == tags(upif.Link(batch_tags=False)) and len(batched) == 60


def test_batches_survive_scalar_streams_and_two_paths_into_an_adder(ordinary):
    graph, chain, sink = gr.top_block(), link_with(), blocks.vector_sink_b(LINK.bits)
    halves, adder = blocks.multiply_const_cc(0.5), blocks.add_cc()
    graph.connect(source_of(BITS), *chain[:5], blocks.vector_to_stream(8, 4), halves, adder)
    graph.connect(halves, (adder, 1))
    graph.connect(adder, blocks.stream_to_vector(8, 4), *chain[5:], sink)
    graph.run()
    assert sink.data() == BITS.ravel().tolist() and not ordinary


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


@pytest.mark.parametrize("link", [LINK, VOUCHED])
def test_tags_cross_zeromq(ordinary, link):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    graph, chain, sink = gr.top_block(), link_with(link=link), blocks.vector_sink_b(LINK.bits)
    graph.connect(source_of(BITS), *chain[:5], zeromq.push_sink(8, 4, address, 100, True))
    graph.connect(zeromq.pull_source(8, 4, address, 100, True), *chain[5:], sink)
    graph.start()
    until(lambda: len(sink.data()) == BITS.size or chain[5].error)
    graph.stop(), graph.wait()
    assert sink.data() == BITS.ravel().tolist() and bool(ordinary) == (link is LINK)


@pytest.mark.parametrize(
    ("make", "kept"),
    [
        (lambda: blocks.skiphead(32, 5), np.s_[5:]),
        (lambda: blocks.head(32, 1234), np.s_[:1234]),
    ],
)
def test_by_default_a_stock_block_may_drop_items(make, kept):
    chain = whole_link(upif.Link(), receiver="ml", es_n0_db=99, blocks=upif_gr)
    assert np.array_equal(run([*chain[:5], make(), *chain[5:]], BITS)[0], BITS[kept])


def test_an_ordinary_tag_within_a_batch_holds_until_the_next_state():
    batch = to_batch(Column("noise_variance", np.array([1, 4, 8]), np.array([1.0, 2.0, 3.0])))
    tags = [stream_tag(1, "upif_batch", batch), stream_tag(2, "noise_variance", pmt.from_double(9))]
    _, out = run([upif_gr.Awgn(LINK, np.inf)], np.zeros((10, 4), np.complex64), tags)
    assert [tag[::2] for tag in out] == [(0, 0), (1, 1), (2, 9), (4, 2), (8, 3)]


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
@given(st.dictionaries(st.integers(0, 4), ANY_PMT, max_size=2), st.sampled_from([1, 3, 4, 4, 4, 5]))
def test_a_damaged_batch_gives_sound_tags_or_an_error(changes, fields):
    good = to_batch(Column("k", np.array([0, 2, 3]), np.ones((3, 2, 2), np.complex64)))
    parts = [changes.get(n, pmt.tuple_ref(good, min(n, 3))) for n in range(fields)]
    try:
        _, offsets, values = from_batch(pmt.make_tuple(*parts), 0)
    except ValueError as error:
        assert "malformed" in str(error)
        return
    assert len(offsets) == len(to_pmts(values)) and offsets.tolist() == sorted(abs(offsets))


def test_an_output_of_much_larger_items_gets_its_calls_too():
    link, graph = upif.Link(qam=2), gr.top_block()
    chain, bits = whole_link(link, "svd", es_n0_db=99), random_bits(link, 100_000)
    whole = upif_gr.Pipeline(*chain[:5], upif.IfReceiver(link, equalized=True), chain[-1])
    graph.connect(source_of(bits), whole, sink := sink_for(whole))
    graph.connect((whole, 1), blocks.null_sink(8 * link.symbols))
    graph.start()
    until(lambda: whole.nitems_written(0) == len(bits))
    graph.wait()
    assert sink.data() == bits.ravel().tolist()
