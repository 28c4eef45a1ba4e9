"""The shipped flowgraphs, from an installed wheel, compiled by grcc under a new HOME."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks

import gr_upif as upif
from gr_upif.companion import _shipped
from tests.gnuradio.test_packets import stored


def test_grcc_compiles_every_flowgraph(user):
    compiled = {path.stem for path in user.examples.glob("*.py")}
    assert compiled == set(_shipped.flowgraphs()) and len(compiled) >= 6


def test_the_measurement_agrees_with_the_pipeline(user):
    options = "--qam", 4, "--es-n0", 10, "--coherence", 5, "--codewords", 50_000, "--seed", 7
    measured = user.run_example("measure_error_rate", *options)

    link = upif.Link(qam=4)
    upif.Pipeline(
        upif.QamMapper(link),
        upif.ChannelState(link, 5, seed=7),
        upif.UnitaryPrecoder(link),
        upif.SvdChannel(link),
        upif.Awgn(link, 10, seed=7),
        upif.IfReceiver(link),
        upif.QamDemapper(link),
        errors := upif.ErrorRate(link),
    ).run(np.random.default_rng(0).integers(0, 2, (50_000, link.bits)))
    assert measured["codewords"] == 50_000
    # Only the data differ, so the counts are at most as far apart as two Poisson draws.
    spread = 4 * (2 * errors.codeword_errors) ** 0.5
    assert measured["codeword_errors"] == pytest.approx(errors.codeword_errors, abs=spread)


def test_the_measurement_fails_on_a_fault_in_the_stream(user):
    code = (user.examples / "measure_error_rate.py").read_text()
    faulty = user.home / "faulty.py"
    untagged = code.replace("upif.ChannelState(", "(lambda link, **_: upif.Awgn(link))(")
    faulty.write_text(untagged)
    run = user.run(sys.executable, faulty, status=1)
    assert "The flowgraph failed: UnitaryPrecoder" in run.stderr and "cer=" not in run.stdout


def test_a_file_arrives_byte_for_byte(user):
    data = np.random.default_rng(0).bytes(30_001)
    (user.home / "in").write_bytes(data)
    report = user.run_example("send_file", "--source", "in", "--destination", "out")
    assert (user.home / "out").read_bytes() == data
    assert report == {"bytes": 30_001, "wrong_bytes": 0}


@pytest.mark.parametrize(("source", "message"), [("file", "would destroy it"), ("typo", "missing")])
def test_a_slip_in_the_file_names_destroys_nothing(user, source, message):
    (user.home / "file").write_text("precious")
    options = "--source", source, "--destination", "./file"
    run = user.run(sys.executable, user.examples / "send_file.py", *options, status=1)
    assert message in run.stderr
    assert (user.home / "file").read_text() == "precious"


def test_feedback_closes_the_loop_through_stock_blocks(user):
    assert user.run_example("closed_loop")["cer"] < 0.01
    assert user.run_example("closed_loop", "--feedback", 0, "--codewords", 2000)["cer"] > 0.5


def test_the_packet_link_delivers_mixed_pdus_in_order(new_canvas):
    code = runpy.run_path(new_canvas(_shipped.flowgraphs()["packet_link"]).generate())
    graph, sent = code["packet_link"](packets=500), blocks.message_debug()
    graph.msg_connect(graph.pdus, "pdus", sent, "store")
    graph.run()
    packets = stored(sent)
    assert min(map(len, packets)) < 20 and max(map(len, packets)) > 1480
    assert stored(graph.received)[: len(packets)] == packets and len(packets) > 490
    assert graph.deframer.counts == {"delivered": graph.framer.counts["sent"], "lost": 0}


@pytest.mark.parametrize(("subcarriers", "delay"), [(48, 37), (52, 0), (96, 1001)])
def test_feedback_gains_alike_inside_stock_ofdm_with_a_cfo_of_1_khz(new_canvas, subcarriers, delay):
    code = runpy.run_path(new_canvas(_shipped.flowgraphs()["stock_ofdm"]).generate())
    rates = []
    for feedback in 1, 0:
        graph = code["stock_ofdm"](
            subcarriers=subcarriers, feedback=feedback, frames=40, delay=delay
        )
        code["snippets_main_after_init"](graph)
        graph.run()
        assert graph.errors.codewords >= 39 * subcarriers
        rates.append(graph.cer.level())
    assert rates[0] < 0.01 and rates[1] > 0.8


def test_soft_bits_beat_hard_bits(user):
    report = user.run_example("coded_link")
    assert report["bits"] == 200 * 1024
    assert 0 < 5 * report["soft_ber"] < report["hard_ber"] < 0.2


def operate(user, display, name, *steps):
    """The codeword error rates of each meter, at the start and after each step."""
    driver = Path(__file__).with_name("operate_window.py")
    run = user.run(sys.executable, driver, user.examples / f"{name}.py", *steps, DISPLAY=display)
    assert "Traceback" not in run.stderr
    return json.loads(run.stdout.splitlines()[-1])


def test_the_live_link_follows_its_controls_and_closes(user, display):
    start, noisy, unrotated = operate(user, display, "live_link", "es_n0_db=10", "es_n0_db=20,SVD")
    assert 0 < start["errors"] < 0.07 < unrotated["errors"] < 0.4 < noisy["errors"]


def test_a_window_shows_its_blocks_fault_and_closes_with_it(user, display):
    """The live link, with a plain copy in place of its Channel State."""
    code = (user.examples / "live_link.py").read_text()
    copy = "blocks.copy(8 * upif_link_0.symbols) or upif.ChannelState("
    (user.home / "live_link.py").write_text(code.replace("upif.ChannelState(", copy))
    driver = Path(__file__).with_name("dismiss_fault.py")
    run = user.run(sys.executable, driver, "live_link.py", DISPLAY=display)
    assert "no 'channel' tag has arrived" in run.stdout and "Traceback" not in run.stderr


def test_integer_forcing_is_near_ml_and_beats_mmse(user, display):
    (rates,) = operate(user, display, "compare_receivers")
    assert max(rates["forcing_errors"], rates["ml_errors"]) < rates["mmse_errors"] / 3
