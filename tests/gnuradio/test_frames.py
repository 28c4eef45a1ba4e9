"""Blocks that wait for whole frames, on the real scheduler."""

import dataclasses

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import gr_upif as upif
import gr_upif.gnuradio as upif_gr
from tests.blocks.test_one_link import FEC, LINK, SHORT, messages
from tests.gnuradio.flowgraphs import sink_for, source_of, stream_tag, tags_of
from tests.gnuradio.test_wifi_blocks import finish
from tests.support import offsets_of


@pytest.mark.parametrize(
    ("link", "max_items"), [(SHORT, 7), (dataclasses.replace(LINK, length=1000), 10**7)]
)
def test_a_stream_that_ends_inside_a_frame_comes_out_whole_with_its_tags(link, max_items):
    """The second link's frame is larger than a stock block's buffer."""
    sent, graph = messages(link, 52 * 3 + 9), gr.top_block()
    encoder, tags = (
        upif_gr.FecEncoder(link, FEC),
        [stream_tag(n, "mark", pmt.PMT_T) for n in (51, 164)],
    )
    graph.connect(source_of(sent, tags), encoder, sink := sink_for(encoder))
    finish(graph, max_items)
    expected = upif.Pipeline(upif.FecEncoder(link, FEC)).run(sent).items
    assert np.array_equal(sink.data(), expected.ravel())
    assert offsets_of(tags_of(sink), "mark") == [51, 164]


def test_they_work_inside_the_pipeline_block_whose_outputs_may_stay_open():
    sent, errors, graph = messages(SHORT, 130), upif.ErrorRate(SHORT, fec=FEC), gr.top_block()
    whole = upif_gr.Pipeline(
        upif.FecEncoder(SHORT, FEC),
        upif.QamMapper(SHORT),
        upif.ChannelState(SHORT, seed=0),
        upif.UnitaryPrecoder(SHORT, receiver="soft-if", feedback=True),
        upif.SvdChannel(SHORT, diagonalize=False),
        upif.Awgn(SHORT, 50, seed=0),
        upif.ChannelEstimator(SHORT, precoder="type2", receiver="soft-if"),
        upif.SoftReceiver(SHORT, method="if"),
        upif.FecDecoder(SHORT, FEC),
        errors,
    )
    graph.connect(blocks.vector_source_b(sent.ravel().tolist(), False, sent.shape[1]), whole)
    finish(graph)
    assert (errors.codewords, errors.codeword_errors) == (130, 0)


@pytest.mark.parametrize("coded", [True, False])
def test_zeros_fill_the_subcarrier_mappers_last_frame_as_in_a_pipeline(coded):
    link, graph = dataclasses.replace(LINK, tx=1, rx=1, streams=1), gr.top_block()

    def chain(kind):
        coders = [kind.FecEncoder(link, FEC), kind.QamMapper(link)] if coded else []
        pair = kind.SubcarrierMapper(link), kind.SubcarrierDemapper(link)
        return [*coders, kind.UnitaryPrecoder(link, "none"), *pair]

    sent = messages(link, 61) if coded else np.ones((61, link.pilots + link.length), np.complex64)
    expected, row = upif.Pipeline(*chain(upif)).run(sent).items, chain(upif_gr)
    graph.connect(source_of(sent), *row, sink := blocks.vector_sink_c(link.uses))
    finish(graph)
    assert len(expected) == 104
    data = np.reshape(sink.data(), expected.shape)[: 104 if coded else 61]
    assert data == pytest.approx(expected[: len(data)], abs=1e-5)
