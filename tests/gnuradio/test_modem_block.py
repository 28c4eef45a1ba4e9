"""The packet modem on GNU Radio's scheduler. No radio is opened: stock blocks stand in for one."""

import itertools
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import gr_upif.gnuradio as upif
from gr_upif import modem
from gr_upif.gnuradio import _radio_link
from gr_upif.gnuradio._pdus import from_pdu, to_pdu

PACKETS = [bytes([n]) * size for n, size in enumerate((1, 9000, 1500, 60) * 5)]


class Poster(gr.basic_block):
    def __init__(self):
        gr.basic_block.__init__(self, "Poster", None, None)
        self.message_port_register_out(pmt.intern("out"))

    def post(self, message):
        self.message_port_pub(pmt.intern("out"), message)


def wait_until(condition):
    limit = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < limit
        time.sleep(0.01)


def rx_time(offset, seconds, fraction):
    value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
    return gr.python_to_tag({"offset": offset, "key": pmt.intern("rx_time"), "value": value})


def test_two_ends_and_their_channels_run_in_one_flowgraph():
    graph, poster, store, shown = gr.top_block(), Poster(), *(blocks.message_debug() for _ in "ab")
    a, b = upif.Modem(2), upif.Modem(1)
    for sender, receiver, sizes in (a, b, (2, 1)), (b, a, (1, 2)):
        air = upif.Air(*sizes, snr_db=28, seed=1)
        for antenna in range(sizes[0]):
            graph.connect((sender, antenna), (air, antenna))
        for antenna in range(sizes[1]):
            graph.connect((air, antenna), (receiver, antenna))
    graph.msg_connect(poster, "out", a, "pdus")
    graph.msg_connect(b, "packets", store, "store")
    graph.msg_connect(b, "symbols", shown, "store")
    graph.start()
    for message in pmt.PMT_T, to_pdu({}, bytes(9001)), *(to_pdu({}, p) for p in PACKETS):
        poster.post(message)
    wait_until(lambda: a.statistics().acknowledged == store.num_messages() == len(PACKETS))
    graph.stop()
    graph.wait()
    assert [from_pdu(store.get_message(n))[1] for n in range(len(PACKETS))] == PACKETS
    assert pmt.is_c32vector(pmt.cdr(shown.get_message(0)))
    assert a.counts == {"invalid": 2, "dropped": 0, "late": 0}
    assert a.error is b.error is None


@pytest.mark.parametrize("radio", ["uhd", "soapy"])
def test_a_radio_link_answers_at_the_receivers_pace(monkeypatch, radio):
    """A peer says hello three times, and the radio overflows before the last."""
    peer, rate = modem.Modem(1, 2e6, session=1), 2e6
    peer.send(b"hello")
    hellos, lone = peer.transmit(100_000), modem.Modem(1, 2e6, one_way=True, session=2)
    lone.send(b"one way")
    samples = np.concatenate([hellos, lone.transmit(10_000)])[:, 0]
    source = blocks.vector_source_c(samples, tags=[rx_time(0, 7, 0.99), rx_time(60_000, 9, 0.5)])
    throttle, sink, delivered = blocks.throttle(8, rate / 5), blocks.vector_sink_c(), []
    throttle.set_max_noutput_items(2000)
    monkeypatch.setitem(_radio_link.RADIOS, radio, lambda *_: (throttle, sink))
    tunings, settings = (upif.Tuning(1e9, 0),) * 2, {"antennas": 1, "sample_rate": rate}
    graph = upif.RadioLink(radio, "", tunings, settings, delivered.append)
    graph.connect(source, throttle)
    graph.start()
    wait_until(lambda: delivered and graph.modem.statistics().bursts_received == 4)
    wait_until(lambda: radio == "uhd" or len(sink.data()) == len(samples) + 40_000)
    graph.stop()
    graph.wait()
    assert delivered == [b"one way"]
    peer.receive(np.pad(np.array(sink.data(), np.complex64), (0, 2000)))
    assert peer.statistics.bursts_received >= 1 == peer.statistics.bad_headers + 1
    tags = {key: [t for t in sink.tags() if str(t.key) == key] for key in ("tx_time", "packet_len")}
    times = [sum(pmt.to_python(tag.value)) for tag in tags["tx_time"]]
    lengths = [pmt.to_long(tag.value) for tag in tags["packet_len"]]
    assert len(times) == len(lengths) == (radio == "uhd") * peer.statistics.bursts_received
    if radio == "uhd":
        assert sum(lengths) == len(sink.data())
        assert all(7.99 <= t < 8.05 or 9.47 <= t < 9.55 for t in times)
        assert all(b - a >= lengths[0] / rate - 1e-9 for a, b in itertools.pairwise(times))


def test_timed_bursts_without_a_time_end_the_flowgraph_with_the_cause():
    graph, end = gr.top_block(), upif.Modem(1, timed=True)
    graph.connect(blocks.vector_source_c(np.zeros(5000)), end, blocks.null_sink(8))
    graph.run()
    assert "need an rx_time tag" in str(end.error)
