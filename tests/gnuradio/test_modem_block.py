"""The packet modem on GNU Radio's scheduler."""

import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import gr_upif.gnuradio as upif
from gr_upif import modem
from gr_upif.gnuradio._pmt import from_pdu, to_pdu
from gr_upif.phy.detection import detector
from tests.gnuradio.simulated_radio import running
from tests.modem.test_ports import bound, free_port

PACKETS = [bytes([n]) * size for n, size in enumerate((1, 9000, 1500, 60) * 5)]


class Poster(gr.basic_block):
    def __init__(self):
        gr.basic_block.__init__(self, "Poster", None, None)
        self.message_port_register_out(pmt.intern("out"))

    def post(self, message):
        self.message_port_pub(pmt.intern("out"), message)


def wait_until(condition):
    limit = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < limit
        time.sleep(0.01)


class Pair(gr.top_block):
    """Two ends and their channels. `a` sends to `b`, whose packets go to the consumer."""

    def __init__(self, antennas=(1, 1), consumer=None, port="store", **at_a):
        super().__init__()
        self.a, self.b = upif.Modem(antennas[0], **at_a), upif.Modem(antennas[1])
        self.poster, self.store = Poster(), consumer or blocks.message_debug()
        for sender, receiver, sizes in (self.a, self.b, antennas), (self.b, self.a, antennas[::-1]):
            air = upif.Air(*sizes, snr_db=28, seed=1)
            for antenna in range(sizes[0]):
                self.connect((sender, antenna), (air, antenna))
            for antenna in range(sizes[1]):
                self.connect((air, antenna), (receiver, antenna))
        self.msg_connect(self.poster, "out", self.a, "pdus")
        self.msg_connect(self.b, "packets", self.store, port)

    def send(self, packets):
        for packet in packets:
            self.poster.post(to_pdu({}, packet))

    def wait_for(self, count):
        wait_until(lambda: self.a.statistics().acknowledged == self.store.num_messages() == count)

    def packets(self):
        return [from_pdu(self.store.get_message(n))[1] for n in range(self.store.num_messages())]


def numbered(count):
    return [number.to_bytes(2, "big") * 20 for number in range(count)]


def test_two_ends_and_their_channels_run_in_one_flowgraph():
    pair, shown = Pair((2, 1)), blocks.message_debug()
    pair.msg_connect(pair.b, "symbols", shown, "store")
    with running(pair):
        pair.poster.post(pmt.PMT_T)
        pair.send([bytes(9001), *PACKETS])
        pair.wait_for(len(PACKETS))
    assert pair.packets() == PACKETS
    assert pmt.is_c32vector(pmt.cdr(shown.get_message(0)))
    assert pair.a.counts == {"invalid": 2, "dropped": 0, "overflows": 0, "late": 0, "underruns": 0}
    assert pair.a.error is pair.b.error is None


def test_a_thousand_pdus_at_once_all_arrive():
    pair = Pair()
    for packet in numbered(1000):  # before any can leave
        pair.a._receiver._post(pmt.intern("pdus"), to_pdu({}, packet))
    with running(pair):
        pair.wait_for(1000)
    assert pair.packets() == numbered(1000)


def test_each_pdu_beyond_the_backlog_is_counted_and_logged(caplog):
    graph, end, poster = gr.top_block(), upif.Modem(1), Poster()
    graph.connect(blocks.null_source(8), blocks.throttle(8, 10_000), end, blocks.null_sink(8))
    graph.msg_connect(poster, "out", end, "pdus")
    with running(graph):
        for _ in range(8200):
            poster.post(to_pdu({}, b"x"))
        wait_until(lambda: end.counts["dropped"] == 8)
    assert end.statistics().accepted == 8192
    assert caplog.messages[-1] == "Packets dropped so far at the full queue: 8"


@pytest.mark.parametrize("interruption", [("lock", "unlock"), ("stop", "wait", "start")])
def test_two_ends_carry_on(interruption):
    packets = numbered(400)
    with running(Pair()) as pair:
        for first in range(0, 400, 40):
            pair.send(packets[first : first + 40])
            wait_until(lambda first=first: pair.store.num_messages() > first)
            for step in interruption:
                getattr(pair, step)()
        pair.wait_for(400)
    assert pair.packets() == packets


def test_the_news_of_one_runs_end_does_not_end_the_consumer_in_the_next():
    """It stays in the consumer's queue if that block's thread was the first to stop."""
    with running(Pair()) as pair:
        pair.stop()
        pair.wait()
        pair.store._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        pair.start()
        pair.send(PACKETS)
        pair.wait_for(len(PACKETS))


def test_a_slow_consumer_makes_the_sender_wait():
    consumer = gr.basic_block("Consumer", None, None)
    consumer.message_port_register_in(port := pmt.intern("store"))  # with no handler, they queue
    taken = []

    def take():
        taken.extend(consumer.delete_head_nowait(port) for _ in range(consumer.nmsgs(port)))
        return len(taken) == 2000

    with running(Pair(consumer=consumer)) as pair:
        pair.send(numbered(2000))
        wait_until(lambda: consumer.nmsgs(port) >= 256)
        bursts = pair.a.statistics().bursts_received
        wait_until(lambda: pair.a.statistics().bursts_received > bursts + 5)
        assert pair.a.statistics().acknowledged <= consumer.nmsgs(port) == 256
        wait_until(take)
    assert [from_pdu(message)[1] for message in taken] == numbered(2000)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows its sockets")
def test_nothing_is_acknowledged_until_a_program_reads_the_udp_port():
    udp = upif.UdpPackets(free_port(), deliver := free_port())
    with running(Pair(consumer=udp, port="packets")) as pair:
        pair.send(numbered(300))
        wait_until(lambda: pair.a.statistics().bursts_received > 5)
        assert pair.a.statistics().acknowledged == 0
        with bound(deliver) as reader:
            assert [reader.recv(100) for _ in range(300)] == numbered(300)


def test_the_key_comes_from_a_file_and_a_different_one_is_logged(tmp_path, caplog):
    modem.make_key(tmp_path / "other.key")
    with running(Pair(key=tmp_path / "other.key")) as pair:
        pair.send([b"secret"])
        wait_until(lambda: "The keys differ" in caplog.text and "not answer" in caplog.text)
    assert not pair.packets()
    for key in modem.read_key(), modem.read_key(tmp_path / "other.key"):
        assert key.hex() not in caplog.text
    with pytest.raises(ValueError, match="a file's name"):
        upif.Modem(key=bytes(32))


def test_an_end_detects_with_a_users_own_function():
    calls = []

    def own(received, channel, qam, noise_variance):
        calls.append(qam)
        return detector("soft-mmse").detect(received, channel, qam, noise_variance)

    pair = Pair(precoder="svd", receiver=own)
    pair.msg_connect(pair.poster, "out", pair.b, "pdus")
    calls.clear()  # of the warm-up
    with running(pair):
        pair.send(PACKETS)
        wait_until(lambda: pair.a.statistics().delivered == len(PACKETS))
    assert calls


def test_udp_packets_counts_what_is_no_pdu_and_carries_on():
    with bound() as reader:
        graph, poster = gr.top_block(), Poster()
        udp = upif.UdpPackets(free_port(), reader.getsockname()[1])
        graph.msg_connect(poster, "out", udp, "packets")
        with running(graph):
            for message in pmt.PMT_T, to_pdu({}, b""), to_pdu({}, b"whole"):
                poster.post(message)
            assert [reader.recv(10), reader.recv(10)] == [b"", b"whole"]
    assert udp.counts == {"lost": 1}


def test_timed_bursts_without_a_time_end_the_flowgraph_with_the_cause():
    graph, end = gr.top_block(), upif.Modem(1, timed=True)
    graph.connect(blocks.vector_source_c(np.zeros(5000)), end, blocks.null_sink(8))
    graph.run()
    assert "need an rx_time tag" in str(end.error)
