"""Our blocks against GNU Radio's carrier allocator, and ahead of its decoders."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, digital, fec, gr

import gr_upif as upif
import gr_upif.gnuradio as upif_gr
from tests.gnuradio.flowgraphs import source_of
from tests.gnuradio.test_labels import run
from tests.support import gaussian


@pytest.mark.parametrize("shift", [True, False])
def test_subcarriers_lie_where_the_stock_allocator_puts_them(shift):
    data, link = ([-9, 14, -2, 1, 3],), upif.Link(1, 1, length=4)
    items = gaussian(np.random.default_rng(0), 5, 4)
    theirs = run(
        source_of(items.T.reshape(-1, 1)),
        blocks.stream_to_tagged_stream(8, 1, 20, "length"),
        digital.ofdm_carrier_allocator_cvc(32, data, ((),), ((),), (), "length", shift),
        blocks.vector_sink_c(32),
    )
    mapper = upif_gr.SubcarrierMapper(link, 32, data, (), shift=shift)
    assert np.array_equal(run(source_of(items), mapper, blocks.vector_sink_c(32)), theirs)


def convolutional():
    code = 7, 2, [109, 79]
    return (
        fec.cc_encoder.make(1024, *code, 0, fec.CC_TAILBITING, False),
        fec.cc_decoder.make(1024, *code, 0, -1, fec.CC_TAILBITING, False),
    )


def ldpc():
    path = str(Path(gr.prefix(), "share/gnuradio/fec/ldpc/n_0300_k_0152_gap_03.alist"))
    return fec.ldpc_encoder_make(path), fec.ldpc_decoder.make(path, max_iterations=50)


def bit_error_rate(code, scale, es_n0_db):
    """On a 2×2 link of 4-QAM in fast fading."""
    encoder, decoder = code()
    link = upif.Link(qam=4, length=1)
    bits = np.random.default_rng(0).integers(
        0, 2, 30_000 // encoder.get_input_size() * encoder.get_input_size()
    )
    decided = run(
        blocks.vector_source_b(bits.tolist()),
        fec.extended_encoder(encoder, None, "11"),
        blocks.stream_to_vector(1, link.bits),
        upif_gr.QamMapper(link),
        upif_gr.ChannelState(link, 1, seed=1),
        upif_gr.UnitaryPrecoder(link),
        upif_gr.SvdChannel(link),
        upif_gr.Awgn(link, es_n0_db, seed=1),
        upif_gr.SoftReceiver(link),
        blocks.vector_to_stream(gr.sizeof_float, link.bits),
        blocks.multiply_const_ff(scale),
        fec.extended_decoder(decoder, None, None, "11"),
        blocks.vector_sink_b(),
    )
    return (decided != bits).mean()


@pytest.mark.parametrize("code", [convolutional, ldpc])
def test_the_manuals_scale_of_the_llrs_suits_the_stock_decoders(code):
    takes_llrs = code is ldpc and "sigma" not in fec.ldpc_decoder.make.__doc__
    right, wrong = (1, 0.25) if takes_llrs else (0.25, 1)
    assert bit_error_rate(code, right, 3) < min(bit_error_rate(code, wrong, 3) / 2, 0.005)
