"""The ready-made blocks under a code: their defaults, and what they say of failed codewords."""

import numpy as np
import pytest
from gnuradio import blocks, gr

import gr_upif.gnuradio as upif
from tests.gnuradio.flowgraphs import tags_of
from tests.gnuradio.test_wifi_blocks import finish
from tests.support import offsets_of

DATA = np.random.default_rng(0).integers(0, 256, 60_000, np.uint8)


def sent_through(link, fec, es_n0_db, data=DATA):
    graph, receiver, sink = gr.top_block(), upif.Receiver(link, fec=fec), blocks.vector_sink_b()
    ends = upif.Transmitter(link, fec=fec, coherence=1, seed=1), upif.Channel(link, es_n0_db, 1)
    graph.connect(blocks.vector_source_b(data.tolist()), *ends, receiver, sink)
    finish(graph)
    return np.array(sink.data(), np.uint8), tags_of(sink), receiver


def test_every_damaged_codeword_is_tagged_and_counted():
    """With the default length and receiver, a codeword carries 225 bytes."""
    got, tags, receiver = sent_through(upif.Link(), "ldpc-3/4", 14)
    damaged, failed = set(np.flatnonzero(got != DATA) // 225 * 225), offsets_of(tags, "failed")
    assert damaged and damaged <= set(failed)
    assert receiver.failed == len(failed) < 1.2 * len(damaged) < 100


@pytest.mark.parametrize("fec", ["ldpc-1/2", "conv-3/4", "lattice-1/2"])
@pytest.mark.parametrize("options", [{"pilots": 7}, {"subcarriers": 5}])
def test_a_code_needs_no_length_and_no_receiver(fec, options):
    got, _, receiver = sent_through(upif.Link(**options), fec, 50, DATA[:2001])
    assert np.array_equal(got, DATA[:2001]) and receiver.failed == 0


def test_a_script_whose_receiver_lost_a_codeword_fails():
    holder = gr.top_block()
    holder.receiver = sent_through(upif.Link(), "ldpc-3/4", 8, DATA[:2000])[2]
    with pytest.raises(SystemExit, match="codewords failed their code's checks"):
        upif.report(holder)
