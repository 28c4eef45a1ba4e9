import numpy as np
import pytest

import gr_upif as upif
from tests.oracles import through
from tests.support import gaussian, offsets_of, values_of

LINK = upif.Link(tx=4, rx=3, streams=2, length=5)
RNG = np.random.default_rng(0)
SYMBOLS, CHANNELS = gaussian(RNG, 6, LINK.symbols), gaussian(RNG, 2, 6, 3, 4)
OWN = [np.linalg.qr(gaussian(RNG, 2, 2))[0], np.linalg.qr(RNG.standard_normal((4, 4)))[0]]


def channel_tags(channels):
    return [upif.Tag(offset, "channel", channel) for offset, channel in enumerate(channels)]


@pytest.mark.parametrize("diagonalize", [True, False])
@pytest.mark.parametrize("precoder", ["none", "svd", "type1", "type2", "type2-iq", *OWN])
def test_the_effective_channel_is_right_even_if_the_precoder_was_stale(precoder, diagonalize):
    stale, true = CHANNELS
    sent = upif.Pipeline(upif.UnitaryPrecoder(LINK, precoder, 20)).run(SYMBOLS, channel_tags(stale))
    tags = [tag for tag in sent.tags if tag.key == "precoder"] + channel_tags(true)
    out = upif.Pipeline(upif.SvdChannel(LINK, diagonalize=diagonalize)).run(sent.items, tags)
    for k, effective in enumerate(values_of(out.tags, "effective_channel")):
        received, raw = out.items[k].reshape(5, 3), sent.items[k].reshape(5, 4) @ true[k].T
        assert received == pytest.approx(through(effective, SYMBOLS[k].reshape(5, 2)), abs=1e-5)
        w = np.linalg.svd(true[k])[0] if diagonalize else np.eye(3)
        assert abs(received) == pytest.approx(abs(raw @ w.conj()), abs=1e-5)
    assert k == 5


def test_without_a_precoder_the_effective_channel_is_the_channel():
    link, channel = upif.Link(), CHANNELS[0, 0, :2, :2]
    block = upif.SvdChannel(link, diagonalize=False)
    out = upif.Pipeline(block).run(np.ones((2, 4)), channel_tags([channel]))
    assert (values_of(out.tags, "effective_channel") == [channel]).all()


def test_the_precoder_can_change_form_within_an_interval():
    precoder = upif.UnitaryPrecoder(LINK, "none")
    pipeline = upif.Pipeline(upif.ChannelState(LINK, 1000), precoder, upif.SvdChannel(LINK))
    for name, shape in (("none", (3, 2)), ("type2-iq", (6, 4)), ("xcode", (3, 2))):
        precoder.set_precoder(name)
        tags = pipeline.run(SYMBOLS).tags
        assert offsets_of(tags, "precoder") == offsets_of(tags, "effective_channel") == [0]
        assert values_of(tags, "effective_channel").shape[1:] == shape
    with pytest.raises(ValueError, match="type1 is designed for one Es/N0"):
        precoder.set_precoder("type1")
    assert not pipeline.run(SYMBOLS).tags
