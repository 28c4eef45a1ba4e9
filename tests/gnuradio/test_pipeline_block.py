"""`gr_upif.gnuradio.Pipeline` on the real scheduler, against the NumPy one."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from hypothesis import given
from hypothesis import strategies as st

import gr_upif as upif
import gr_upif.gnuradio as upif_gr
from gr_upif.gnuradio import _tags
from tests.gnuradio.flowgraphs import run, sink_for, source_of, stream_tag, tags_of
from tests.support import comparable, offsets_of, random_bits, values_of, whole_link

LINK = upif.Link()
BITS = random_bits(LINK, 300)
LOOP = upif.Link(tx=4, rx=2, length=4, pilots=4, sounding=4)


def chain():
    return whole_link(LINK, es_n0_db=12)


def expected():
    return upif.Pipeline(*chain()).run(BITS)


@pytest.mark.parametrize("max_items", [7, 10_000_000])
@pytest.mark.parametrize("wrap", [list, lambda parts: [upif.Pipeline(*parts)]])
def test_a_whole_link_gives_the_same_bits_and_converts_no_tag(monkeypatch, wrap, max_items):
    monkeypatch.setattr(_tags, "to_pmts", None)
    theirs = [stream_tag(5, "mine", pmt.from_long(1)), stream_tag(6, "channel", pmt.PMT_T)]
    items, tags = run([upif_gr.Pipeline(*wrap(chain()))], BITS, theirs, max_items)
    assert (items == expected().items).all() and (items != BITS).any()
    assert tags == [upif.Tag(5, "mine", 1)]


@pytest.mark.parametrize("cut", range(1, 7))
def test_a_link_can_be_cut_anywhere(cut):
    parts = chain()
    items, _ = run([upif_gr.Pipeline(*parts[:cut]), upif_gr.Pipeline(*parts[cut:])], BITS)
    assert (items == expected().items).all()


def test_chosen_tags_come_out():
    _, tags = run([upif_gr.Pipeline(*chain(), tags=["effective_snr"])], BITS, max_items=64)
    assert comparable(tags) == comparable(upif.Pipeline(*chain()[:6]).run(BITS).tags) != []


@pytest.mark.parametrize("key", ["integers", "noise_variance"])
def test_a_declared_tag_comes_out_of_a_block_that_reads_the_channel(key):
    class Mine(upif.SyncBlock):
        def run(self, items, tags):
            for tag in tags:
                self.add_tag(tag.offset, key, 5)
            return items

    block = Mine((np.complex64, 4), (np.complex64, 4), reads="effective_channel", writes=key)
    _, tags = run([*whole_link(LINK, blocks=upif_gr)[:4], upif_gr.Pipeline(block)], BITS)
    assert values_of(tags, key).tolist() == [5] * len(BITS)


@pytest.mark.parametrize("connected", [0, 1, 4])
def test_error_rates_and_side_outputs(connected):
    def measured():
        receiver, errors = upif.IfReceiver(LINK, equalized=True), upif.ErrorRate(LINK)
        return [*chain()[:5], receiver, upif.QamDemapper(LINK), errors]

    out = upif.Pipeline(*(reference := measured())).run(BITS)
    graph, block = gr.top_block(), upif_gr.Pipeline(*measured())
    sinks = [*(blocks.vector_sink_f() for _ in range(3)), blocks.vector_sink_c(4)][:connected]
    graph.connect(source_of(BITS, [stream_tag(0, "channel", pmt.PMT_T)]), block)
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run(50)
    assert block.blocks[-1].bit_errors == reference[-1].bit_errors > 0
    results = out.items, out.side["ser"], out.side["ber"], out.side["equalized"]
    for sink, result in zip(sinks, results, strict=False):
        assert sink.data() == result.ravel().tolist() and not sink.tags()


def closed_loop():
    return [
        upif.QamMapper(LOOP),
        upif.UnitaryPrecoder(LOOP, feedback=True),
        Air(),
        upif.ChannelEstimator(LOOP),
        upif.IfReceiver(LOOP),
        upif.QamDemapper(LOOP),
    ]


class Air(upif.SyncBlock):
    """Nearly deaf to the first two antennas, which are all that is used until feedback comes."""

    def __init__(self):
        super().__init__((np.complex64, 4 * LOOP.uses), (np.complex64, 2 * LOOP.uses))
        self.random = np.random.default_rng(0)

    def run(self, items, tags):
        received = items.reshape(len(items), -1, 4) @ np.array([[0, 0, 1, 0], [0, 0, 0, 1]]).T
        noise = self.random.normal(0, 1e-3, (*received.shape, 2)) @ [1, 1j]
        return (received + noise).reshape(len(items), -1)


def test_feedback_inside_keeps_its_delay():
    bits = random_bits(LOOP, 40)
    items, _ = run([upif_gr.Pipeline(*closed_loop(), feedback_delay=9)], bits, max_items=7)
    assert np.flatnonzero((items != bits).any(axis=1)).tolist() == list(range(9))


def test_feedback_with_one_end_outside_travels_by_message():
    parts, bits = closed_loop(), random_bits(LOOP, 1)
    near, far = upif_gr.Pipeline(*parts[:2]), upif_gr.Pipeline(*parts[2:])
    graph, sink = gr.top_block(), sink_for(far)
    graph.connect(source_of(bits, repeat=True), blocks.throttle(LOOP.bits, 500), near, far, sink)
    graph.msg_connect(far, "feedback", near, "feedback")
    graph.start(8)
    deadline = time.monotonic() + 60
    while sink.data()[-LOOP.bits :] != bits[0].tolist() and time.monotonic() < deadline:
        time.sleep(0.01)
    graph.stop(), graph.wait()
    assert sink.data()[: LOOP.bits] != bits[0].tolist() == sink.data()[-LOOP.bits :]


def test_a_setter_reaches_the_blocks_inside_and_gnuradios_own_still_work():
    block = upif_gr.Pipeline(*chain()[:5])
    block.set_es_n0_db(30), block.set_coherence(100), block.set_block_alias("mine")
    _, tags = run([block], BITS)
    assert values_of(tags, "noise_variance") == pytest.approx([1e-3])
    assert offsets_of(tags, "channel") == [0, 100, 200] and block.alias() == "mine"
    assert not hasattr(block, "set_nothing")


class Writer(upif.SyncBlock):
    def __init__(self, value):
        super().__init__((np.uint8, 1), (np.uint8, 1), writes=["note"])
        self.value = value

    def run(self, items, tags):
        for row in np.flatnonzero(items):
            self.add_tag(row, "note", self.value)
        return items


class Reader(upif.SyncBlock):
    def __init__(self):
        super().__init__((np.uint8, 1), (np.uint8, 1), reads=["note"])
        self.seen = []

    def run(self, items, tags):
        self.seen += [(self.position + tag.offset, tag.value) for tag in tags]
        return items


MARKS = np.array([[0], [1], [0], [0], [1]], np.uint8)


def carried(value):
    """What arrives in one user's block from another, through GNU Radio."""
    writer, reader = upif_gr.Pipeline(Writer(value)), Reader()
    graph = gr.top_block()
    graph.connect(source_of(MARKS), writer, upif_gr.Pipeline(reader), blocks.null_sink(1))
    graph.run(3)
    assert writer.error is None
    assert [offset for offset, _ in reader.seen] == [1, 4]
    return reader.seen[1][1]


plain = st.one_of(
    st.integers(-(2**63), 2**64 - 1),
    st.floats(allow_nan=False),
    st.complex_numbers(allow_nan=False),
    st.booleans(),
    st.text(),
    st.none(),
)


@given(
    st.recursive(
        plain,
        lambda inner: (
            st.lists(inner)
            | st.tuples(inner, inner)
            | st.dictionaries(st.text(), inner, min_size=1)
        ),
        max_leaves=5,
    )
)
def test_a_users_tag_arrives_as_it_left(value):
    arrived = carried(value)
    assert arrived == value and type(arrived) is type(value)


@pytest.mark.parametrize("dtype", "?bBhHiIlLefdFDU")
def test_a_users_array_arrives_flat_with_its_values(dtype):
    matrix = np.array([[0, 1 / 3], [100, 7]]).astype(dtype).T
    assert list(carried(matrix)) == matrix.ravel().tolist()
    assert carried(matrix[1, 0]) == matrix[1, 0]
    assert len(carried(matrix[:0])) == 0


def test_a_users_tag_that_is_read_inside_stays_inside_whatever_it_is():
    reader = Reader()
    assert run([upif_gr.Pipeline(Writer(print), reader)], MARKS)[1] == []
    assert reader.seen == [(1, print), (4, print)]


def test_a_tag_that_cannot_travel_ends_the_flowgraph_and_is_named():
    run([block := upif_gr.Pipeline(Writer({1, 2}))], MARKS)
    assert "the 'note' tag: GNU Radio carries numbers" in str(block.error)


@pytest.mark.parametrize(
    "value", [pmt.cons(pmt.PMT_T, pmt.PMT_F), pmt.list2(pmt.PMT_T, pmt.PMT_F), pmt.PMT_EOF]
)
def test_a_pmt_with_no_counterpart_reaches_a_users_block_as_it_is(value):
    assert pmt.equal(carried(value), value)


def test_a_fault_inside_names_its_block():
    graph, block = gr.top_block(), upif_gr.Pipeline(upif.QamMapper(LINK), upif.SvdChannel(LINK))
    graph.connect(source_of(BITS, repeat=True), block, sink := sink_for(block))
    graph.run()
    assert str(block.error).startswith("SvdChannel, item 0: no 'channel' tag")
    assert not tags_of(sink)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: upif_gr.Pipeline(), "one or more blocks"),
        (lambda: upif_gr.Pipeline(upif_gr.QamMapper(LINK)), "from gr_upif, not gr_upif.gnuradio"),
        (lambda: upif_gr.Pipeline(upif.Awgn(LINK), tags="snr"), "'snr', only: noise_variance"),
        (lambda: upif_gr.Pipeline(upif.Pipeline(*chain()), feedback_delay=2), "pipeline inside"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
