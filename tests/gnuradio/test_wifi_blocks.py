"""The modem's blocks on the real scheduler."""

import threading
import time
import zlib
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu

import gr_upif.gnuradio as upif
from gr_upif import wifi
from gr_upif.gnuradio._pmt import from_pdu, to_pdu
from gr_upif.phy.channels import Emulator
from tests import captures
from tests.gnuradio.flowgraphs import stream_tag, tags_of
from tests.gnuradio.wifi_soak import soak

PAYLOADS = [np.random.default_rng(n).bytes(n) for n in (1, 2, 100, 1500, 333)]


def finish(graph, max_items=10_000_000):
    """Run to the end, which must come."""
    graph.start(max_items)
    (waiter := threading.Thread(target=graph.wait, daemon=True)).start()
    waiter.join(60)
    has_hung = waiter.is_alive()
    graph.stop()
    assert not has_hung


def post(block, messages):
    for message in messages:
        block.to_basic_block()._post(pmt.intern("pdus"), message)
    done = pmt.cons(pmt.intern("done"), pmt.from_long(1))
    block.to_basic_block()._post(pmt.intern("system"), done)


def wire(graph, antennas, *chain):
    for antenna in range(antennas):
        graph.connect(*((block, antenna) for block in chain))


def play(graph, samples, block):
    for antenna, column in enumerate(samples.T):
        graph.connect(blocks.vector_source_c(column.tolist()), (block, antenna))


def record(graph, block, antennas):
    sinks = [blocks.vector_sink_c() for _ in range(antennas)]
    for antenna, sink in enumerate(sinks):
        graph.connect((block, antenna), sink)
    return sinks


def listen(graph, receiver, port="pdus"):
    """A function that gives the (metadata, bytes) that came."""
    store = blocks.message_debug()
    graph.msg_connect(receiver, port, store, "store")

    def heard():
        pairs = (from_pdu(store.get_message(n)) for n in range(store.num_messages()))
        return [(pmt.to_python(fields), data) for fields, data in pairs]

    return heard


def test_packets_cross_the_air_from_stock_blocks_and_the_flowgraph_ends():
    graph, size = gr.top_block(), 200
    data = np.random.default_rng(0).bytes(30 * size)
    packets = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    cutter = blocks.stream_to_tagged_stream(1, 1, size, "length")
    graph.connect(blocks.vector_source_b(list(data)), cutter, packets)
    steering = np.linalg.qr(np.random.default_rng(1).standard_normal((3, 2)))[0]
    sender, receiver = upif.WifiTransmitter(3, 11, steering=steering), upif.WifiReceiver(3)
    graph.msg_connect(packets, "pdus", sender, "pdus")
    wire(graph, 3, sender, upif.Air(3, 3, carrier_offset_hz=1e5, clock_ppm=-40, seed=1), receiver)
    heard = listen(graph, receiver)
    finish(graph)
    assert b"".join(data for _, data in heard()) == data
    fields = heard()[0][0]
    assert fields["mcs"] == 11 and fields["carrier_offset_hz"] == pytest.approx(1e5, abs=2e3)
    assert receiver.counts["good"] == sender.counts["sent"] == 30


@pytest.mark.parametrize(("max_items", "ldpc"), [(97, False), (100_000, True)])
def test_bursts_are_the_modems_frames_with_uhds_tags(max_items, ldpc):
    graph, sender = gr.top_block(), upif.WifiTransmitter(2, 9, gap=50, clock=lambda: 7.0, ldpc=ldpc)
    sinks = record(graph, sender, 2)
    post(sender, [to_pdu({}, data) for data in PAYLOADS])
    finish(graph, max_items)
    frames = [
        wifi.transmit(wifi.append_fcs(p), 9, scrambler_seed=n + 1, ldpc=ldpc)
        for n, p in enumerate(PAYLOADS)
    ]
    bursts = [np.pad(0.2 * frame, [(0, 50), (0, 0)]) for frame in frames]
    assert np.allclose(np.transpose([sink.data() for sink in sinks]), np.concatenate(bursts))
    expected, start = [], 0
    for number, burst in enumerate(bursts):
        seconds = 0.05 + (start + 8 * number) / 20e6
        expected += [(start, "tx_sob", True), (start, "packet_len", len(burst))]
        expected += [(start, "tx_time", (7, pytest.approx(seconds, abs=1e-9)))]
        start += len(burst)
        expected += [(start - 1, "tx_eob", True)]
    for sink in sinks:
        assert [(tag.offset, tag.key, tag.value) for tag in tags_of(sink)] == expected


def test_a_bad_pdu_is_counted_and_the_next_one_goes(caplog):
    graph, sender = gr.top_block(), upif.WifiTransmitter(1, 0)
    (sink,) = record(graph, sender, 1)
    when = pmt.make_tuple(pmt.from_uint64(3), pmt.from_double(0.5))
    timed = pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), when)
    good = pmt.cons(timed, pmt.init_u8vector(2, [1, 2]))
    post(sender, [pmt.intern("text"), to_pdu({}, bytes(9000)), good])
    finish(graph)
    assert sender.counts == {"sent": 1, "refused": 2, "dropped": 0, "late": 0}
    assert "refused" in caplog.text
    assert [tag.value for tag in tags_of(sink) if tag.key == "tx_time"] == [(3, 0.5)]


@pytest.mark.parametrize("max_items", [61, 100_000])
def test_the_air_block_is_the_model_and_passes_no_tag(max_items):
    graph, options = gr.top_block(), {"snr_db": 10, "clock_ppm": -1000, "renew": True, "seed": 3}
    sent = np.tile(np.pad(wifi.transmit(bytes(99), 0), [(0, 99), (0, 0)]), (3, 1))
    air = upif.Air(1, 2, amplitude=1, **options)
    source = blocks.vector_source_c(sent[:, 0].tolist(), False, 1, [stream_tag(0, "a", pmt.PMT_T)])
    graph.connect(source, air)
    sinks = record(graph, air, 2)
    finish(graph, max_items)
    model = Emulator(1, 2, **options)
    expected = np.concatenate([model.feed(sent), model.flush()])
    assert np.array_equal(np.transpose([sink.data() for sink in sinks]), expected)
    assert not sinks[0].tags()


def test_a_frame_that_ends_the_stream_arrives_on_every_run():
    graph, receiver = gr.top_block(), upif.WifiReceiver(1)
    psdus = [wifi.append_fcs(b"first"), b"a bad FCS", wifi.append_fcs(b"third")]
    source = blocks.vector_source_c(wifi.transmit(psdus, 3)[:, 0].tolist())
    graph.connect(source, receiver)
    packets, frames = listen(graph, receiver), listen(graph, receiver, "frames")
    for _ in range(3):
        source.rewind()
        finish(graph)
    assert [data for _, data in packets()] == [b"first", b"third"] * 3
    assert [(f["fcs_ok"], f["channel"].shape) for f, _ in frames()] == [(False, (56,))] * 3
    assert (receiver.counts["good"], receiver.counts["bad"]) == (6, 3)


def test_a_receiver_with_no_listener_counts_and_ends():
    graph, receiver = gr.top_block(), upif.WifiReceiver(1)
    play(graph, wifi.transmit(wifi.append_fcs(b"alone"), 3), receiver)
    finish(graph)
    assert receiver.counts["good"] == 1


@pytest.mark.parametrize("workers", [1, 2])
def test_packets_come_when_the_input_pauses_also_after_the_flowgraph_is_locked(workers):
    graph, sender = gr.top_block(), upif.WifiTransmitter(1, 3)
    receiver = upif.WifiReceiver(1, workers=workers)
    graph.connect(sender, receiver)
    heard = listen(graph, receiver)
    graph.start()
    for count in 1, 2, 3:
        sender._post(pmt.intern("pdus"), to_pdu({}, b"again"))
        limit = time.monotonic() + 60
        while len(heard()) < count and time.monotonic() < limit:
            time.sleep(0.01)
        assert len(heard()) == count
        graph.lock()
        graph.unlock()
    graph.stop()
    graph.wait()
    assert [data for _, data in heard()] == [b"again"] * 3


def test_a_fault_in_a_users_detector_ends_the_flowgraph():
    def detector(received, channel, qam, noise_variance):
        return 1 / 0 if is_running else np.ones((*received.shape[:2], channel.shape[-1]), complex)

    is_running = False
    graph, receiver = gr.top_block(), upif.WifiReceiver(1, detector)
    is_running = True
    graph.connect(blocks.vector_source_c(wifi.transmit(bytes(9), 3)[:, 0].tolist(), True), receiver)
    listen(graph, receiver)
    finish(graph)
    assert "ZeroDivisionError" in str(receiver.error)


def test_the_monitor_counts_frames_that_were_never_found(monkeypatch):
    monkeypatch.setattr("gr_upif.gnuradio._wifi_monitor._PATIENCE_SECONDS", 600)
    graph, receiver, monitor = (
        gr.top_block(),
        upif.WifiReceiver(2, symbols=True),
        upif.WifiMonitor(),
    )
    for data in PAYLOADS:
        monitor._take_sent(to_pdu({}, data))  # a queue could be read after the frames
    frames = [wifi.transmit(wifi.append_fcs(PAYLOADS[n]), 9) for n in (0, 2, 4)]
    play(graph, np.concatenate(frames) @ [[1, 0.1], [0.5, 1]], receiver)
    graph.msg_connect(receiver, "frames", monitor, "frames")
    kinds = [blocks.vector_sink_f] * 2 + [blocks.vector_sink_c] * 2 + [blocks.vector_sink_f] * 4
    sinks = [kind(size) for kind, size in zip(kinds, [1, 1, 512, 512, *[57] * 4], strict=True)]
    for port, sink in enumerate(sinks):
        graph.connect((monitor, port), sink)
    finish(graph)
    assert monitor.lost == pytest.approx(2 / 5) == sinks[0].data()[-1]
    assert np.allclose(np.abs(sinks[3].data()[-512:]), 1, atol=0.02)
    gains = np.array([sink.data()[-57:] for sink in sinks[4:]])
    assert np.allclose((gains - gains[0]).T, 20 * np.log10([1, 0.5, 0.1, 1]), atol=0.2)


@pytest.mark.parametrize("is_nested", [False, True])
def test_the_backlog_holds_for_a_stock_block_that_no_variable_names(is_nested):
    graph, receiver = gr.top_block(), upif.WifiReceiver(1, backlog=3)
    play(graph, wifi.transmit([wifi.append_fcs(b"packet")] * 10, 3), receiver)
    holder, source = graph, receiver
    if is_nested:
        holder = source = gr.hier_block2("theirs", *[gr.io_signature(0, 0, 0)] * 2)
        holder.message_port_register_hier_in("pdus")
        graph.msg_connect(receiver, "pdus", holder, "pdus")
    # This block takes messages only as it has room for their bytes, and it never has.
    stuck = [pdu.pdu_to_tagged_stream(gr.types.byte_t)]
    stuck[0].set_max_noutput_items(1)
    holder.msg_connect(source, "pdus", stuck[0], "pdus")
    holder.connect(stuck.pop(), blocks.head(1, 0), blocks.null_sink(1))
    finish(graph)
    assert receiver.counts["good"] == 10 and receiver.counts["dropped"] >= 6


def test_pdus_past_the_limit_that_the_manual_states_are_dropped_and_counted():
    sender, message = upif.WifiTransmitter(1, 7), to_pdu({}, b"x")
    for _ in range(12_000):
        sender._take(message)
    manual = (Path(__file__).parents[2] / "docs" / "radio.md").read_text("utf-8")
    assert f"{12_000 - sender.counts['dropped']:,}" in manual


def test_a_pdu_that_came_just_ahead_of_its_senders_end_is_sent():
    """The scheduler may look at its port, then hear of that end, and call for the last time."""
    sender = upif.WifiTransmitter(1, 7)
    post(sender, [to_pdu({}, b"last")])
    assert sender._next_burst() is not None and sender.counts["sent"] == 1


def test_the_modem_survives_a_short_soak():
    soak(2, backlog=8)  # which asserts that every loss is counted


@pytest.mark.skipif(not captures.FOLDER.exists(), reason="the captures are not at hand")
def test_every_listed_frame_of_a_real_access_point_decodes():
    count = 0
    for path, wanted in captures.listed().items():
        graph, receiver = gr.top_block(), upif.WifiReceiver(1)
        source = blocks.file_source(gr.sizeof_short, str(path))
        graph.connect(source, blocks.interleaved_short_to_complex(), receiver)
        heard = listen(graph, receiver)
        finish(graph)
        found = [
            (fields["start"], len(data) + 4, zlib.crc32(data).to_bytes(4, "little").hex())
            for fields, data in heard()
        ]
        assert captures.missing(wanted, found) == []
        count += len(wanted)
    assert count == 310
