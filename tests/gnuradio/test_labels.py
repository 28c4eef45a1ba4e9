import re

import numpy as np
import pytest
from gnuradio import blocks, digital, gr

import gr_upif as upif
import gr_upif.gnuradio as upif_gr
from tests.support import gaussian

CONSTELLATIONS = {
    "bpsk": digital.constellation_bpsk,
    "qpsk": digital.constellation_qpsk,
    "dqpsk": digital.constellation_dqpsk,
    "16qam": digital.constellation_16qam,
    "gray 64": lambda: digital.qam_constellation(64, differential=False, mod_code="gray"),
    "by quadrant 256": lambda: digital.qam_constellation(256, differential=True),
}


def run(*chain):
    graph = gr.top_block()
    graph.connect(*chain)
    graph.run()
    return np.array(chain[-1].data())


@pytest.fixture(params=CONSTELLATIONS)
def theirs(request):
    """A link, the stock constellation, its root mean energy, and some bits."""
    constellation = CONSTELLATIONS[request.param]()
    link = upif.Link(tx=2, rx=2, qam=constellation.arity())
    bits = np.random.default_rng(0).integers(0, 2, 300 * link.bits)
    return link, constellation, np.std(constellation.points()), bits


def their_symbols(link, constellation, bits):
    source, pack = (
        blocks.vector_source_b(bits.tolist()),
        blocks.pack_k_bits_bb(link.bits_per_symbol),
    )
    return run(
        source, pack, digital.chunks_to_symbols_bc(constellation.points()), blocks.vector_sink_c()
    )


def test_our_mapper_sends_their_points_at_unit_energy(theirs):
    link, constellation, scale, bits = theirs
    sent = run(
        blocks.vector_source_b(bits.tolist(), vlen=link.bits),
        upif_gr.QamMapper(link, labels=constellation),
        blocks.vector_sink_c(link.symbols),
    )
    assert scale * sent == pytest.approx(their_symbols(link, constellation, bits), abs=1e-4)


@pytest.mark.parametrize("method", [None, "exact", "fast", "mmse"])
def test_our_receivers_read_their_symbols(theirs, method):
    link, constellation, scale, bits = theirs
    rng, labels = np.random.default_rng(1), constellation
    channel = np.array([[1, 0.5j], [0.3, 1j]])
    received = their_symbols(link, constellation, bits).reshape(-1, 2) @ channel.T
    received += 0.01 * gaussian(rng, *received.shape)
    if method:
        receiver = [upif.SoftReceiver(link, 40, method=method, labels=labels)]
    else:
        receiver = [upif.IfReceiver(link, 40), upif.QamDemapper(link, labels=labels)]
    tags = [upif.Tag(0, "effective_channel", scale * channel)]
    out = upif.Pipeline(*receiver).run(received.reshape(-1, 4), tags)
    assert ((out.items > 0).ravel() == bits).all()


def test_their_symbols_at_another_energy_get_one_warning_with_the_factor(theirs, caplog):
    link, constellation, scale, bits = theirs
    symbols = their_symbols(link, constellation, bits).reshape(-1, link.symbols)
    upif.Pipeline(upif.UnitaryPrecoder(link, "none")).run(symbols, chunk=50)
    factors = [float(found) for found in re.findall(r"Multiply them by ([\d.]+),", caplog.text)]
    assert factors == ([pytest.approx(1 / scale, rel=2e-3)] if abs(scale - 1) > 0.01 else [])


def test_our_own_symbols_get_no_warning_whatever_the_data(caplog):
    link = upif.Link(qam=64, pilots=4)
    for bits in np.zeros((99, link.bits)), np.ones((99, link.bits)):
        upif.Pipeline(upif.QamMapper(link), upif.UnitaryPrecoder(link, "none")).run(bits)
    assert not caplog.text


def test_a_constellation_of_another_size_is_refused():
    with pytest.raises(ValueError, match="labels must be the 16 points"):
        upif_gr.QamMapper(upif.Link(), labels=digital.constellation_qpsk())
