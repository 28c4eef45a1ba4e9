"""The modem's closed loop on the real scheduler."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import gr_upif.gnuradio as upif
from gr_upif import wifi
from gr_upif.gnuradio._pmt import to_pdu
from tests.gnuradio.flowgraphs import c32
from tests.gnuradio.test_wifi_blocks import finish, post, record, wire


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def frames_of(sinks):
    return wifi.receive(np.transpose([sink.data() for sink in sinks]))


@pytest.mark.parametrize(("precoder", "codebook"), [("type2", None), ("codebook-2", "codebook-2")])
def test_the_receivers_answer_steers_all_but_the_sounding_frames(precoder, codebook):
    graph, store = gr.top_block(), blocks.message_debug()
    sender = upif.WifiTransmitter(3, 11, precoder=precoder, sounding=4)
    receiver = upif.WifiReceiver(3, groups=13, codebook=codebook, streams=2)
    wire(graph, 3, sender, upif.Air(3, 3, snr_db=40, seed=1), receiver)
    sinks = record(graph, sender, 3)
    graph.msg_connect(receiver, "feedback", sender, "feedback")
    graph.msg_connect(receiver, "feedback", store, "store")
    graph.start()
    for number in range(9):
        sender.to_basic_block()._post(pmt.intern("pdus"), to_pdu({}, bytes(100)))
        until(lambda n=number: receiver.counts["good"] > n and store.num_messages() > n // 4)
        until(lambda: not sender.gateway.nmsgs(pmt.intern("feedback")))
    until(lambda: all(sink.nitems_read(0) == sender.nitems_written(0) for sink in sinks))
    graph.stop(), graph.wait()
    sounding, steered = (18, False), (11, True)  # 58.5 and 52 Mbit/s
    plan = [(frame.mcs, frame.steered) for frame in frames_of(sinks)]
    assert plan == [sounding, *[steered] * 3] * 2 + [sounding]
    assert store.num_messages() == 3


def test_a_given_channel_steers_and_bad_messages_change_nothing(caplog):
    graph, channel = gr.top_block(), [[1, 2j], [0.5, -1]]
    sender = upif.WifiTransmitter(2, 11, precoder="type2", feedback=channel, sounding=0, gap=0)
    sinks = record(graph, sender, 2)
    for message in (pmt.PMT_NIL, pmt.intern("x"), c32(np.eye(3)), c32(np.full(4, np.nan))):
        sender.to_basic_block()._post(pmt.intern("feedback"), message)
    post(sender, [to_pdu({}, b"data")])
    finish(graph)
    steering = wifi.steering(upif.Link(), "type2", channel)
    expected = wifi.transmit(wifi.append_fcs(b"data"), 11, steering=steering, scrambler_seed=1)
    assert np.allclose(np.transpose([sink.data() for sink in sinks]), 0.2 * expected)
    assert caplog.text.count("Ignoring bad feedback") == 1


@pytest.mark.parametrize(("mcs", "is_kept"), [(1, False), (12, True), (17, False)])
def test_indices_hold_only_for_the_streams_that_they_were_chosen_for(mcs, is_kept):
    graph = gr.top_block()
    sender = upif.WifiTransmitter(3, 11, precoder="codebook-2", feedback=[3], sounding=0)
    sinks = record(graph, sender, 3)
    sender.set_mcs(mcs)
    post(sender, [to_pdu({}, b"data")])
    finish(graph)
    assert [(frame.mcs, frame.steered) for frame in frames_of(sinks)] == [(mcs, is_kept)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precoder": "type2", "steering": np.eye(2)}, "either steering or a precoder"),
        ({"feedback": np.eye(2)}, "name one"),
        ({"precoder": "type3"}, "must be one of"),
        ({"antennas": 4, "precoder": "type2", "rx": 2}, "set sounding to 0"),
    ],
)
def test_a_loop_that_cannot_close_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        upif.WifiTransmitter(**options)
