import numpy as np
import pytest

import gr_upif as upif
import gr_upif.gnuradio as upif_gr
from tests.gnuradio.flowgraphs import run
from tests.support import comparable

LINK = upif.Link(3, 3, 16, length=37, pilots=6)


def chain(blocks, fec):
    air = [
        blocks.ChannelState(LINK, 3, seed=0),
        blocks.UnitaryPrecoder(LINK),
        blocks.SvdChannel(LINK),
        blocks.Awgn(LINK, 15, seed=0),
        blocks.ChannelEstimator(LINK),
    ]
    if fec == "lattice-2/3":
        return [blocks.LatticeEncoder(LINK, "2/3"), *air, blocks.LatticeReceiver(LINK, "2/3")]
    between = blocks.QamMapper(LINK), *air, blocks.SoftReceiver(LINK, method="mmse")
    if fec == "conv-2/3":
        return [blocks.FecEncoder(LINK, "conv-2/3"), *between, blocks.FecDecoder(LINK, "conv-2/3")]
    return [blocks.FecEncoder(LINK, fec), *between, blocks.FecDecoder(LINK, fec)]


@pytest.mark.parametrize("max_items", [1, 10_000_000])
@pytest.mark.parametrize("fec", ["lattice-2/3", "conv-2/3", "ldpc-2/3", upif.coding.Ldpc(648)])
def test_both_schedulers_give_the_same_bits_and_tags(fec, max_items):
    shape = 100, upif.phy.message_bits(LINK, fec)
    bits = np.random.default_rng(0).integers(0, 2, shape, np.uint8)
    expected = upif.Pipeline(*chain(upif, fec)).run(bits)
    items, tags = run(chain(upif_gr, fec), bits, max_items=max_items)
    assert (items == expected.items).all()
    assert 0 < (items != bits).any(axis=1).mean() < 0.9
    assert comparable(tags) == comparable(expected.tags)
