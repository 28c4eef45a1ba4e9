"""PDUs through the framer and the deframer, and through the whole link between them."""

import random

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import gr_upif as upif
import gr_upif.gnuradio as upif_gr
from gr_upif.gnuradio import _packets
from gr_upif.gnuradio._pmt import from_pdu, to_pdu
from tests.blocks.test_one_link import FEC, LINK
from tests.gnuradio.flowgraphs import sink_for, source_of
from tests.gnuradio.test_wifi_blocks import finish, wire
from tests.gnuradio.test_wifi_feedback import until

FRAME = 52 * 486 // 8


def packets_of(sizes):
    rng = np.random.default_rng(0)
    return [rng.bytes(size) for size in sizes]


def post(framer, packets):
    for packet in packets:
        framer.to_basic_block()._post(pmt.intern("pdus"), to_pdu({}, packet))


def stored(store):
    return [from_pdu(store.get_message(n))[1] for n in range(store.num_messages())]


def framed(packets):
    """The messages, as (frames, items, bits)."""
    framer, graph = upif_gr.PacketFramer(LINK, FEC), gr.top_block()
    graph.connect(framer, sink := sink_for(framer))
    post(framer, packets)
    framer.to_basic_block()._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.to_pmt(1)))
    finish(graph)
    return np.array(sink.data(), np.uint8).reshape(-1, 52, 486), framer.counts


def deframed(frames):
    deframer, store, graph = (
        upif_gr.PacketDeframer(LINK, FEC),
        blocks.message_debug(),
        gr.top_block(),
    )
    graph.connect(source_of(frames.reshape(-1, 486)), deframer)
    graph.msg_connect(deframer, "pdus", store, "store")
    finish(graph)
    return stored(store), deframer.counts


def test_packets_of_any_size_share_frames_whose_bits_are_balanced():
    packets = packets_of([1, FRAME - 17 - 16 - 11, 2, 70_000, FRAME - 16, *range(1, 40)])
    frames, counts = framed([bytes(5000), *packets])
    assert len(frames) <= (sum(map(len, packets)) + 5000 + 16 * 45) // FRAME + 2
    assert abs(frames.mean(axis=(1, 2)) - 0.5).max() < 0.02
    assert deframed(frames) == ([bytes(5000), *packets], {"delivered": counts["sent"], "lost": 0})


@pytest.mark.parametrize(
    ("fault", "lost"), [("zeros", range(3, 7)), ("gone", range(3, 7)), ("codeword", [4])]
)
def test_a_loss_costs_only_the_packets_in_it(fault, lost):
    """Packet n is bytes 1000·n to 1000·(n + 1), and frame 1 is bytes 3,159 to 6,318."""
    packets = packets_of([984] * 12)
    frames, _ = framed(packets)
    frames[1, 14 if fault == "codeword" else slice(None)] = 0
    got, counts = deframed(np.delete(frames, 1, axis=0) if fault == "gone" else frames)
    assert got == [packet for n, packet in enumerate(packets) if n not in lost]
    assert counts == {"delivered": 12 - len(lost), "lost": len(lost)}


def test_a_packet_that_holds_framed_packets_gives_none_of_them():
    inner = _packets._Frame(LINK, FEC).data(framed([b"inner"] * 9)[0][0])
    frames, _ = framed([bytes(100) + inner])
    frames[0, 0] = 0
    assert deframed(frames)[0] == []


def test_what_cannot_be_sent_is_counted_and_logged(caplog, monkeypatch):
    monkeypatch.setattr(_packets, "MAX_BACKLOG", 100)
    assert framed([b"", bytes(60), bytes(60)])[1] == {"sent": 1, "refused": 1, "dropped": 1}
    assert "refused a PDU" in caplog.text and "dropped a PDU" in caplog.text
    with pytest.raises(ValueError, match="a frame carries 6 bytes"):
        upif_gr.PacketFramer(upif.Link(1, 1, qam=2))


class Unreliable(gr.basic_block):
    """Holds messages back, and passes them on in any order or not at all."""

    def __init__(self):
        gr.basic_block.__init__(self, "Unreliable", None, None)
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(pmt.intern("out"))
        self.set_msg_handler(pmt.intern("in"), self.take)
        self.held, self.rng = [], random.Random(0)

    def take(self, message):
        self.held.append(message)
        if len(self.held) > 3:
            late = self.held.pop(self.rng.randrange(4))
            if self.rng.random() < 0.7:
                self.message_port_pub(pmt.intern("out"), late)


def test_lone_packets_cross_the_link_at_once_under_late_lost_and_reordered_feedback():
    graph, store, back = gr.top_block(), blocks.message_debug(), Unreliable()
    framer, deframer = upif_gr.PacketFramer(LINK, FEC), upif_gr.PacketDeframer(LINK, FEC)
    precoder = upif_gr.UnitaryPrecoder(LINK, receiver="soft-if", feedback=True)
    estimator = upif_gr.ChannelEstimator(LINK, precoder="type2", receiver="soft-if")
    ofdm = (
        upif_gr.OfdmModulator(LINK),
        upif_gr.Air(snr_db=40, seed=0),
        upif_gr.OfdmDemodulator(LINK),
    )
    graph.connect(framer, upif_gr.FecEncoder(LINK, FEC), upif_gr.QamMapper(LINK), precoder, ofdm[0])
    wire(graph, 2, *ofdm)
    deciders = upif_gr.SoftReceiver(LINK, method="if"), upif_gr.FecDecoder(LINK, FEC)
    graph.connect(ofdm[2], estimator, *deciders, deframer)
    graph.connect(ofdm[2], heard := blocks.vector_sink_c(2 * LINK.uses))
    graph.msg_connect(estimator, "feedback", back, "in")
    graph.msg_connect(back, "out", precoder, "feedback")
    graph.msg_connect(deframer, "pdus", store, "store")
    packets = packets_of([1, 1500, *np.random.default_rng(0).integers(1, 1501, 28)])
    graph.start()
    try:
        for count, packet in enumerate(packets, 1):
            post(framer, [packet])
            until(lambda count=count: store.num_messages() == count)
    finally:
        graph.stop(), graph.wait()
    assert stored(store) == packets
    numbers = [pmt.to_long(t.value) for t in heard.tags() if str(t.key) == "feedback_number"]
    assert len(set(numbers)) > 10 and (np.diff(numbers) < 0).any()
