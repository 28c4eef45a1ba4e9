"""Timed bursts into a stand-in for gr-uhd's sink, and overflows as its source tags them."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import gr_upif.gnuradio as upif
from gr_upif.gnuradio._pmt import to_pdu
from gr_upif.stream import BurstTimer
from tests.gnuradio.flowgraphs import stream_tag
from tests.gnuradio.simulated_radio import async_message
from tests.gnuradio.test_wifi_blocks import finish, post, wire

RATE = 20e6


class MockSink(gr.sync_block):
    """Its clock runs only while its input is full, as behind a transmitter that is fast enough."""

    def __init__(self):
        super().__init__("mock sink", [np.complex64] * 2, None)
        self.now, self.bursts = 100.0, []  # of each: the start on both channels, and the length
        self._origin, self.buffer = 0.0, 0

    def work(self, input_items, output_items):
        count = 8192
        if len(input_items[0]) < self.buffer - count:
            time.sleep(0.001)
            return 0
        lengths, *times = (
            self.get_tags_in_window(port, 0, count, pmt.intern(key))
            for port, key in ((0, "packet_len"), (0, "tx_time"), (1, "tx_time"))
        )
        for length, *tags in zip(lengths, *times, strict=False):
            starts = [
                pmt.to_uint64(pmt.tuple_ref(t.value, 0)) + pmt.to_double(pmt.tuple_ref(t.value, 1))
                for t in tags
            ]
            self.bursts.append((*starts, pmt.to_long(length.value)))
            self._origin = starts[0] - length.offset / RATE
        self.now = self._origin + (self.nitems_read(0) + count) / RATE
        return -1 if len(self.bursts) > 100 else count


@pytest.mark.parametrize("modem", ["wifi", "ofdm"])
def test_timed_bursts_start_together_and_leave_a_b2x0_time_to_go_idle(modem):
    graph, sink = gr.top_block(), MockSink()
    if modem == "wifi":
        sender = upif.WifiTransmitter(2, 8, gap=20_000, clock=lambda: sink.now)
        post(sender, [to_pdu({}, bytes(100))] * 200)
    else:
        sender = upif.OfdmModulator(upif.Link(), gap=20_000, clock=lambda: sink.now)
        graph.connect(blocks.null_source(32), sender)
    sink.buffer = vars(sender).get("_worker", sender).min_output_buffer(0)
    wire(graph, 2, sender, sink)
    finish(graph)
    first, second, lengths = np.transpose(sink.bursts)
    assert len(first) > 100 and (first == second).all()
    assert np.diff(first) * RATE == pytest.approx(lengths[:-1] + 8, abs=0.01)


def test_a_burst_after_a_pause_is_timed_ahead_and_unix_time_loses_no_sample():
    now = 1.8e9
    timer = BurstTimer(lambda: now, RATE)
    fractions = [timer.next_time(1001)[1] for _ in range(3)]
    assert np.diff(fractions) * RATE == pytest.approx(1009, abs=1e-6)
    now += 2.96875
    assert timer.next_time(1) == (1_800_000_003, pytest.approx(0.01875))


def test_the_sinks_reports_of_late_bursts_are_counted():
    graph, sender = gr.top_block(), upif.WifiTransmitter(1, 0)
    graph.connect(sender, blocks.null_sink(8))
    reports = [
        async_message(e, c) for e in ("time_error", "burst_ack", "time_error") for c in (0, 1)
    ]
    for message in pmt.PMT_NIL, to_pdu({}, b"x"), *reports:
        sender._post(pmt.intern("async_msgs"), message)
    post(sender, [])
    finish(graph)
    assert sender.counts["late"] == 2


def test_an_overflow_is_a_gap_and_a_retune_is_not():
    def stamp(offset, skipped):
        seconds, fraction = divmod(0.9999 + (offset + skipped) / RATE, 1)
        when = pmt.make_tuple(pmt.from_uint64(1_800_000_000 + int(seconds)), pmt.to_pmt(fraction))
        return stream_tag(offset, "rx_time", when)

    graph, receiver = gr.top_block(), upif.WifiReceiver(1)
    tags = [stamp(0, 0), stamp(1000, 0), stamp(3000, 0), stamp(4000, 1), stamp(5000, 1)]
    graph.connect(blocks.vector_source_c([0] * 6000, False, 1, tags), receiver)
    finish(graph)
    assert receiver.counts["gaps"] == 1
