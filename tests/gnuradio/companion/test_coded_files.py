"""Bytes over a coded link, through the ready-made blocks."""

import sys

import numpy as np
import pytest
from gnuradio import blocks, gr

import gr_upif.gnuradio as upif


def wrong_bytes(data, link, fec, receiver, es_n0_db):
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(
        blocks.vector_source_b(data.tolist()),
        upif.Transmitter(link, coherence=1, seed=1, fec=fec),
        upif.Channel(link, es_n0_db, seed=1),
        upif.Receiver(link, receiver, fec=fec),
        sink,
    )
    graph.run()
    assert len(sink.data()) == len(data)
    return np.count_nonzero(data != sink.data())


@pytest.mark.parametrize("count", [1, 20_001])
@pytest.mark.parametrize(
    ("fec", "receiver"),
    [("lattice-2/3", "if"), ("conv-3/4", "soft-mmse"), ("ldpc-5/6", "soft-mmse")],
)
def test_any_length_comes_out_whole(fec, receiver, count):
    data = np.random.default_rng(0).integers(0, 256, count)
    assert wrong_bytes(data, upif.Link(2, 3, 16, length=51, pilots=8), fec, receiver, 45) == 0


def test_the_code_mends_most_of_what_the_uncoded_link_loses():
    data, link = np.random.default_rng(0).integers(0, 256, 100_000), upif.Link(4, 4, length=300)
    coded, uncoded = (wrong_bytes(data, link, fec, "if", 17) for fec in ("lattice-1/2", None))
    assert 10 * coded < uncoded


def test_a_receiver_that_does_not_suit_the_code_is_refused():
    link = upif.Link(length=300)
    with pytest.raises(ValueError, match="one of soft, soft-fast, soft-mmse"):
        upif.Receiver(link, "if", fec="conv-1/2")
    with pytest.raises(ValueError, match="lattice-1/2 has no equalised symbols"):
        upif.Receiver(link, fec="lattice-1/2", equalized=True)


def test_the_flowgraph_sends_a_file(user):
    data = np.random.default_rng(0).bytes(30_001)
    (user.home / "in").write_bytes(data)
    report = user.run_example("send_file_coded", "--source", "in", "--destination", "out")
    assert (user.home / "out").read_bytes() == data
    assert report == {"bytes": 30_001, "wrong_bytes": 0}


@pytest.mark.parametrize("name", ["send_file", "send_file_coded"])
def test_a_damaged_file_gives_status_1(user, name):
    (user.home / "in").write_bytes(data := np.random.default_rng(0).bytes(3001))
    options = "--source", "in", "--destination", "out", "--es-n0", "5"
    run = user.run(sys.executable, user.examples / f"{name}.py", *options, status=1)
    pairs = zip(data, (user.home / "out").read_bytes(), strict=True)
    assert f"damaged: {sum(a != b for a, b in pairs)} bytes of out differ from in" in run.stderr


@pytest.mark.parametrize("key", ["upif_fec_encoder", "upif_fec_decoder", "upif_error_rate"])
def test_companion_sizes_its_ports_for_a_users_own_code(new_canvas, key):
    canvas = new_canvas()
    canvas.add("import", imports="from gr_upif import coding")
    canvas.add("upif_link", length=50)
    canvas.cap(block := canvas.add(key, fec="coding.Ldpc.from_matrix([[0, 1, 2, 0, 3]], 20)"))
    assert not canvas.errors()
    assert getattr(canvas.build(), block.name).error is None  # connecting checks the sizes
