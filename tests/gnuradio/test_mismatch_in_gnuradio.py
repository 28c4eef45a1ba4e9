"""A flowgraph that decodes nonsense says so."""

import pytest
from gnuradio import blocks, gr

import gr_upif as upif
import gr_upif.gnuradio as upif_gr
from tests.gnuradio.flowgraphs import source_of
from tests.gnuradio.test_wifi_feedback import until
from tests.support import random_bits, whole_link

LINK = upif.Link()
BITS = random_bits(LINK, 10_000)


def front(link=LINK, module=upif_gr):
    return whole_link(link, es_n0_db=25, blocks=module, coherence=100)[:5]


def finished(*chain, source=None):
    graph, size = gr.top_block(), chain[-1].output_signature().sizeof_stream_item(0)
    graph.connect(source or source_of(BITS), *chain, blocks.null_sink(size))
    graph.run()
    return graph


def gain(factor):
    return blocks.multiply_const_cc(factor, 4)


def pre_inverting():
    chain = front()
    chain[2] = upif_gr.UnitaryPrecoder(LINK, "type2", 25, "soft-if")
    return chain


@pytest.mark.parametrize("middle", [list, lambda: [gain(1)]])
@pytest.mark.parametrize(
    ("sender", "receiver", "message"),
    [
        (front, lambda: upif_gr.IfReceiver(upif.Link(qam=64)), "64"),
        (front, lambda: upif_gr.Pipeline(upif.IfReceiver(upif.Link(qam=64))), "64"),
        (pre_inverting, lambda: upif_gr.SoftReceiver(LINK, method="fast"), "pre-inverts"),
    ],
)
def test_what_is_known_at_the_start_lets_no_item_out(sender, receiver, message, middle):
    graph = finished(*sender(), *middle(), block := receiver())
    assert block.nitems_written(0) == 0
    with pytest.raises(SystemExit, match=f"Receiver does not fit: .*{message}"):
        upif_gr.report(graph)


def test_the_ready_made_blocks_refuse_another_link():
    chain = upif_gr.Transmitter(LINK), upif_gr.Channel(LINK), upif_gr.Receiver(upif.Link(qam=4))
    finished(*chain, source=blocks.vector_source_b([1] * 100))
    assert "its link has qam=4, and that of Awgn has qam=16" in str(chain[2].error)


def test_an_interferer_may_have_another_link():
    graph, adder, other = gr.top_block(), blocks.add_cc(4), upif.Link(qam=4)
    graph.connect(source_of(BITS), *front(), adder, receiver := upif_gr.IfReceiver(LINK))
    graph.connect(blocks.null_source(other.bits), upif_gr.QamMapper(other), gain(1e-3), (adder, 1))
    graph.connect(receiver, blocks.null_sink(32))
    graph.run()
    upif_gr.report(graph, 10_000, codewords=receiver.nitems_written(0))


@pytest.mark.parametrize(
    "make",
    [
        lambda: upif_gr.IfReceiver(LINK),
        lambda: upif_gr.Receiver(LINK),
        lambda: upif_gr.Pipeline(upif.IfReceiver(LINK)),
    ],
)
def test_a_gain_in_between_fails_the_report(make, capsys):
    graph = finished(*front(), gain(0.5), receiver := make())
    assert receiver.error is None and receiver.mismatched > 5000
    with pytest.raises(SystemExit, match=r"damaged: \d+ codewords did not fit"):
        upif_gr.report(graph, figure=1)
    assert "figure=1" in capsys.readouterr().out


@pytest.mark.parametrize("batch_tags", [None, True])
def test_a_copy_that_was_disabled_once_is_reported(batch_tags):
    link = upif.Link(batch_tags=batch_tags)
    graph, copy, receiver = gr.top_block(), blocks.copy(32), upif_gr.IfReceiver(link)
    source = source_of(BITS, repeat=True), blocks.throttle(link.bits, 1e5)
    graph.connect(*source, *front(link), copy, receiver, blocks.null_sink(32))
    graph.start(1000)
    until(lambda: receiver.nitems_read(0))
    copy.set_enabled(False)
    until(lambda: copy.nitems_read(0) > copy.nitems_written(0) + 2000)
    before = copy.nitems_written(0)
    assert not receiver.mismatched
    copy.set_enabled(True)
    until(lambda: receiver.nitems_read(0) > before + 10_000)
    graph.stop(), graph.wait()
    assert receiver.mismatched > receiver.nitems_read(0) - before - 10_000


def test_wrong_bytes_fail_the_report(tmp_path):
    (tmp_path / "sent").write_bytes(b"abc"), (tmp_path / "got").write_bytes(b"abd")
    graph = gr.top_block()
    graph.files = upif_gr.FileNames(tmp_path / "sent", tmp_path / "got")
    with pytest.raises(SystemExit, match=r"damaged: 1 bytes of .*got differ"):
        upif_gr.report(graph, 3, **graph.files.compare())
