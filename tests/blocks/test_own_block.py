"""A user's own block and function in a pipeline."""

import numpy as np
import pytest

import gr_upif as upif
from tests.support import random_bits, whole_link

LINK = upif.Link(tx=2, rx=3, length=3)


class ZeroForcing(upif.SyncBlock):
    def __init__(self, link):
        sizes = (np.complex64, link.rx * link.length), (np.complex64, link.symbols)
        super().__init__(*sizes, reads=["effective_channel"], writes=["note"])
        self.link = link

    def run(self, items, tags):
        for tag in tags:
            self.add_tag(tag.offset, "note", "new channel")
        channels = self.state("effective_channel", (self.link.rx, self.link.streams))
        received = items.reshape(len(items), -1, self.link.rx)
        return pseudoinverse(received, channels).reshape(len(items), -1)


def pseudoinverse(received, channel, *_):
    return received @ np.linalg.pinv(channel).swapaxes(1, 2)


def decided(receiver, chunk=None):
    blocks = whole_link(LINK, receiver="zf", es_n0_db=10, coherence=7)
    blocks[-2] = receiver or blocks[-2]
    return upif.Pipeline(*blocks).run(random_bits(LINK, 100), chunk=chunk)


@pytest.mark.filterwarnings("error:Pipeline")
@pytest.mark.parametrize("chunk", [1, 5, 100])
def test_own_receivers_decide_as_ours_however_the_stream_is_cut(chunk):
    ours, block = decided(None), decided(ZeroForcing(LINK), chunk)
    assert (ours.items != random_bits(LINK, 100)).any()
    assert (block.items == ours.items).all()
    assert (decided(upif.FunctionReceiver(LINK, pseudoinverse), chunk).items == ours.items).all()
    notes = [(tag.offset, tag.value) for tag in block.tags if tag.key == "note"]
    assert notes == [(offset, "new channel") for offset in range(0, 100, 7)]


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda self, items, tags: items[:, 0], r"Mine.run returned shape \(4,\)"),
        (lambda self, items, tags: items * 1j, "complex numbers, but the block gives float32"),
        (lambda self, items, tags: self.state("gain"), "no 'gain' tag has arrived"),
        (lambda self, items, tags: self.add_tag(0, "other", 1), "add 'other' to the keys"),
    ],
)
def test_a_mistake_names_the_block(run, message):
    block = type("Mine", (upif.SyncBlock,), {"run": run})((np.float32, 1), (np.float32, 1), "gain")
    with pytest.raises(ValueError, match=message):
        upif.Pipeline(block).run(np.ones(4))


@pytest.mark.parametrize("chunk", [1, None])
@pytest.mark.parametrize(
    ("precoder", "receiver", "message"),
    [
        ("golden", "if", "the precoder is golden.*add 'symbol_map'"),
        ("yprecoder", "ml", "the precoder is yprecoder"),
        ("type2-iq", "if", "mixes I and Q, such as type2-iq"),
        ("type2", "soft-if", "the precoder pre-inverts.*add 'integers'"),
    ],
)
def test_an_own_receiver_is_refused_where_the_channel_is_not_all(
    precoder, receiver, message, chunk
):
    link = upif.Link()
    front = whole_link(link, coherence=7)[:5]
    front[2] = upif.PowerPrecoder(link, precoder, 20, receiver)
    with pytest.raises(ValueError, match=f"ZeroForcing.*{message}"):
        upif.Pipeline(*front, ZeroForcing(link)).run(random_bits(link, 100), chunk=chunk)


@pytest.mark.parametrize(("gain", "reads"), [(1, []), (1.001, ["symbol_map"])])
def test_a_meter_or_a_block_that_reads_the_map_may_follow_a_space_time_code(gain, reads):
    class Mine(upif.SyncBlock):
        def run(self, items, tags):
            self.keys = {tag.key for tag in tags}
            return gain * items

    link, bits = upif.Link(), random_bits(upif.Link(), 20)
    chain = whole_link(link, "golden", es_n0_db=99)
    mine = Mine((np.complex64, 4), (np.complex64, 4), ["effective_channel", *reads])
    assert (upif.Pipeline(*chain[:5], mine, *chain[5:]).run(bits).items == bits).all()
    assert mine.keys == {"effective_channel", *reads}
