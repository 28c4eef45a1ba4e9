"""Faults that crash or hang Python blocks, so each runs in a process of its own."""

import mmap
import textwrap

import numpy as np
import pytest
from gnuradio import gr

import gr_upif.gnuradio as upif_gr
from gr_upif.gnuradio._bases import buffer_items
from gr_upif.stream import Port
from tests.support import run_python

PRELUDE = """
import gc, time, weakref
import numpy as np, pmt
from gnuradio import blocks, gr, pdu
import gr_upif as upif, gr_upif.gnuradio as upif_gr
from tests.gnuradio.flowgraphs import *
from tests.support import *
link = upif.Link()
bits = random_bits(link, 1000)
def wait_for(condition):
    while not condition():
        time.sleep(0.005)
"""


def check(program):
    return run_python(PRELUDE + textwrap.dedent(program))


def test_blocks_built_inline_outlive_the_garbage_collector():
    check("""
        class TheirHier(gr.hier_block2):
            def __init__(self):
                ports = gr.io_signature(1, 1, link.bits)
                super().__init__("theirs", ports, ports)
                self.connect(self, upif_gr.QamMapper(link), upif_gr.QamDemapper(link), self)

        flowgraph, sink = gr.top_block(), blocks.vector_sink_b(link.bits)
        flowgraph.connect(
            source_of(bits), *whole_link(link, es_n0_db=99, blocks=upif_gr), TheirHier(), sink
        )
        gc.collect()
        litter = [bytearray(n % 999) for n in range(99_999)]
        flowgraph.run()
        assert sink.data() == bits.ravel().tolist()
    """)


@pytest.mark.parametrize("branched", [False, True])
def test_a_fault_ends_an_endless_flowgraph_and_says_why(branched):
    done = check(f"""
        flowgraph = gr.top_block()
        mapper, receiver = upif_gr.QamMapper(link), upif_gr.IfReceiver(link)
        flowgraph.connect(source_of(bits, repeat=True), mapper, receiver, blocks.null_sink(32))
        if {branched}:
            flowgraph.connect(mapper, upif_gr.Awgn(link), blocks.null_sink(32))
        flowgraph.run()
        assert mapper.error is None
        print(receiver.error)
    """)
    assert done.stdout.startswith("IfReceiver, item 0: no 'effective_channel' tag has arrived")
    assert done.stdout in done.stderr
    assert "TypeError" not in done.stderr


def test_a_bad_tag_late_in_the_stream_is_placed_at_its_item():
    check("""
        tags = [stream_tag(at, "channel", c32(np.eye(n))) for at, n in ((0, 2), (700, 3))]
        block = upif_gr.SvdChannel(link)
        run([block], np.zeros((1000, 4), np.complex64), tags, max_items=64)
        assert str(block.error).startswith("SvdChannel, item 700: the 'channel' tag has shape (9,)")
    """)


def test_bad_feedback_is_ignored_and_good_feedback_steers():
    done = check("""
        flowgraph, precoder = gr.top_block(), upif_gr.UnitaryPrecoder(link, "svd", feedback=True)
        source, sink = source_of(np.ones((1, 4), np.complex64), repeat=True), sink_for(precoder)
        flowgraph.connect(source, blocks.throttle(32, 2000), precoder, sink)
        flowgraph.start()
        wait_for(lambda: sink.tags())
        good = pmt.cons(pmt.make_dict(), c32(np.diag([1, 2])))
        bad = [pmt.PMT_NIL, pmt.intern("x"), c32(np.eye(3)), c32(np.full(4, np.nan)), pmt.PMT_T]
        for message in [*bad, good, *bad]:
            precoder.to_basic_block()._post(pmt.intern("feedback"), message)
        wait_for(lambda: len(sink.tags()) > 1)
        flowgraph.stop(), flowgraph.wait()
        assert precoder.error is None
        assert values_of(tags_of(sink), "precoder").tolist() == [[1, 0, 0, 1], [0, 1, 1, 0]]
    """)
    assert done.stderr.count("Ignoring bad feedback") == 1


@pytest.mark.parametrize("batch_tags", [False, None])
def test_a_flowgraph_can_stop_restart_lock_and_unlock(batch_tags):
    done = check(f"""
        link = upif.Link(batch_tags={batch_tags})
        flowgraph, errors = gr.top_block(), upif_gr.ErrorRate(link)
        chain = whole_link(link, es_n0_db=99, blocks=upif_gr, coherence=10**12)
        source = blocks.null_source(link.bits)  # all alike, since a restart drops items
        flowgraph.connect(source, *chain, (errors, 1))
        flowgraph.connect(source, (errors, 0))

        def let_it_run():
            target = errors.codewords + 100_000
            wait_for(lambda: errors.codewords > target or any(block.error for block in chain))

        for _ in range(3):
            flowgraph.start()
            let_it_run()
            flowgraph.lock(), flowgraph.unlock()
            let_it_run()
            flowgraph.stop(), flowgraph.wait()

        # A receiver that joins later must be told the state that is already in force.
        fresh = upif_gr.MlReceiver(link)
        flowgraph.disconnect(*chain[4:7])
        flowgraph.connect(chain[4], fresh, chain[6])
        chain[5] = fresh
        flowgraph.start()
        let_it_run()
        flowgraph.stop(), flowgraph.wait()
        assert [block.error for block in chain] == [None] * 7
        assert errors.codeword_errors == 0
    """)
    assert "max output buffer" not in done.stdout + done.stderr


def test_a_restart_loses_only_what_the_buffers_held_and_the_bytes_stay_aligned():
    done = check("""
        link = upif.Link(tx=1, rx=1, qam=64)  # codewords of 6 bits
        data = np.random.default_rng(0).bytes(1_000_000)
        chain = upif_gr.Transmitter(link), upif_gr.Channel(link, np.inf), upif_gr.Receiver(link)
        for _ in range(2):  # blocks that are used again keep their buffers' sizes
            flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
            gate = blocks.throttle(1, 1e5)  # so that every buffer is full
            flowgraph.connect(blocks.vector_source_b(list(data)), *chain, gate, sink)
            flowgraph.start()
            wait_for(lambda: len(sink.data()) > 20_000)
            flowgraph.lock()
            before = len(sink.data())
            gate.set_sample_rate(1e9)
            flowgraph.unlock(), flowgraph.wait()
            got = bytes(sink.data())
            assert data.startswith(got[:before]) and data.endswith(got[-300_000:])
            assert len(data) - len(got) < 550_000  # of which the stock blocks held 190 kB
            flowgraph.disconnect_all()
    """)
    assert "max output buffer" not in done.stdout + done.stderr


@pytest.mark.parametrize("kind", ["search", "function"])
def test_a_slow_receiver_returns_to_the_scheduler_long_before_its_input_is_done(kind):
    """A flowgraph stops only between calls. All of this input would take a minute or more."""
    check(f"""
        link = upif.Link(8, 8, 256, length=1)
        def slow(received, channel, qam, noise_variance):
            time.sleep(0.05 * received[..., 0].size)
            return received
        receiver = upif_gr.FunctionReceiver(link, slow, 30)
        if {kind == "search"}:
            receiver = upif_gr.SoftReceiver(link, 30)
        rng, flowgraph = np.random.default_rng(0), gr.top_block()
        tags = [stream_tag(0, "effective_channel", c32(gaussian(rng, 8, 8)))]
        sink = sink_for(receiver)
        flowgraph.connect(source_of(9 * gaussian(rng, 2000, 8), tags), receiver, sink)
        flowgraph.start()
        wait_for(lambda: sink.data())
        flowgraph.stop(), flowgraph.wait()
        assert receiver.error is None and receiver.nitems_read(0) < 100
    """)


def test_pilots_that_reach_a_receiver_are_refused_with_the_remedy():
    link = upif_gr.Link(pilots=8)
    with pytest.raises(ValueError, match=r"itemsize mismatch.*put a ChannelEstimator before it"):
        gr.top_block().connect(upif_gr.Awgn(link), upif_gr.IfReceiver(link))


def test_a_hierarchical_block_may_be_filled_after_it_is_connected():
    check("""
        flowgraph, sink = gr.top_block(), blocks.vector_sink_b(link.bits)
        theirs = gr.hier_block2("theirs", *[gr.io_signature(1, 1, link.bits)] * 2)
        upif_gr.Awgn(link)
        flowgraph.connect(source_of(bits), theirs, sink)
        theirs.connect(theirs, upif_gr.QamMapper(link), upif_gr.QamDemapper(link), theirs)
        del theirs
        gc.collect()
        flowgraph.run()
        assert sink.data() == bits.ravel().tolist()
    """)


@pytest.mark.parametrize("is_nested", [False, True])
def test_many_flowgraphs_in_one_process_leave_nothing_behind(is_nested):
    check(f"""
        from tests.gnuradio.soak import resident_bytes
        sizes, watched = [], []
        for _ in range(30):
            chain = whole_link(link, es_n0_db=99, blocks=upif_gr, coherence=50)
            watched += map(weakref.ref, chain)
            if {is_nested}:
                theirs = gr.hier_block2("theirs", *[gr.io_signature(1, 1, link.bits)] * 2)
                theirs.connect(theirs, *chain, theirs)
                chain = [theirs, upif_gr.QamMapper(link), upif_gr.QamDemapper(link)]
            assert (run(chain, bits)[0] == bits).all()
            chain = theirs = None
            gc.collect()
            sizes.append(resident_bytes())
        assert not any(reference() for reference in watched)
        assert sizes[-1] - sizes[10] < 10e6, sizes  # one flowgraph's buffers are about that
    """)


def test_a_short_soak_loses_nothing():
    assert "none lost" in check("from tests.gnuradio.soak import soak; soak(seconds=3)").stdout


def test_the_last_codeword_is_sent_where_block_detail_has_no_binding():
    check("""
        del gr.block.detail  # as after 3.10
        flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
        chain = upif_gr.Transmitter(link), upif_gr.Channel(link, np.inf), upif_gr.Receiver(link)
        flowgraph.connect(blocks.vector_source_b([1, 2, 3]), *chain, sink)
        flowgraph.start()
        deadline = time.time() + 30
        wait_for(lambda: len(sink.data()) == 3 or time.time() > deadline)
        flowgraph.stop(), flowgraph.wait()
        assert sink.data() == [1, 2, 3]
    """)


def test_a_waiting_transmitter_idles_and_pads_nothing():
    check("""
        flowgraph, sink = gr.top_block(), blocks.vector_sink_c(4)
        source = pdu.pdu_to_tagged_stream(gr.types.byte_t)
        flowgraph.connect(source, upif_gr.Transmitter(link), sink)
        flowgraph.start()
        packet = pmt.cons(pmt.make_dict(), pmt.init_u8vector(3, [1, 2, 3]))
        source.to_basic_block()._post(pmt.intern("pdus"), packet)  # a codeword and a half
        wait_for(lambda: sink.data())
        before = time.process_time()
        time.sleep(0.5)
        assert time.process_time() - before < 0.25
        assert len(sink.data()) == 4
        source.to_basic_block()._post(pmt.intern("pdus"), packet)
        wait_for(lambda: len(sink.data()) == 12)
        assert not offsets_of(tags_of(sink), "padding_bits")
        source.to_basic_block()._post(pmt.intern("pdus"), packet)
        wait_for(lambda: len(sink.data()) == 16)
        flowgraph.stop(), flowgraph.wait()  # a block that waits can still be stopped
    """)


def test_buffers_are_whole_units_of_allocation_as_on_windows(monkeypatch):
    monkeypatch.setattr(mmap, "ALLOCATIONGRANULARITY", 65536)
    port = Port("odd", np.complex64, 9)
    assert buffer_items(port) * port.item_bytes % 65536 == 0
