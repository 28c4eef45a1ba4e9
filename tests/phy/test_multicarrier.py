import itertools

import numpy as np
import pytest

import gr_upif as upif
from gr_upif.phy.multicarrier import PacketLink, loaded_bits
from tests.support import gaussian


@pytest.mark.parametrize(
    ("precoder", "receiver", "streams"),
    [
        *[(name, "soft-if", 2) for name in ("none", "type2", "type2-iq", "codebook-2", "golden")],
        ("alamouti", "soft-mmse", 1),
        ("svd", "soft-fast", 2),
        ("bit-loading", "soft-mmse", 2),
        ("if-downlink", "per-user", 2),
    ],
)
def test_a_quiet_link_gives_each_bit_back_in_its_place(precoder, receiver, streams):
    rng, link = np.random.default_rng(0), upif.Link(2, 2, 16, streams)
    channels = gaussian(rng, 3, 3, 2, 2).repeat(4, axis=1)[:, :10]  # the last group is short
    bits = rng.integers(0, 2, (3, 10 * 6 * streams * 4), np.uint8)
    packets = PacketLink(link, precoder, receiver, 70, feedback_group=4)
    sent = packets.send(bits, channels)
    assert ((packets.llrs(sent, sent.samples, 1e-7) > 0) == bits).all()


def test_bit_loading_spends_the_same_power_on_fewer_subchannels():
    channels = np.tile(np.diag([1, 1e-3]), (1, 4, 1, 1))
    bits = np.random.default_rng(0).integers(0, 2, (1, 4 * 1000 * 8), np.uint8)
    sent = PacketLink(upif.Link(2, 2, 16), "bit-loading", "soft-mmse", 20).send(bits, channels)
    assert sent.loading.tolist() == [[8, 0]] * 4
    assert (abs(sent.samples) ** 2).sum(axis=3).mean() == pytest.approx(2, rel=0.05)


def test_no_other_loading_needs_less_power():
    options = np.array([b for b in itertools.product(range(0, 13, 2), repeat=4) if sum(b) == 16])
    gains = np.random.default_rng(0).exponential(size=(50, 4)) ** 3
    least = ((2.0**options - 1) / gains[:, None]).sum(axis=2).min(axis=1)
    assert ((2.0 ** loaded_bits(gains, 4) - 1) / gains).sum(axis=1) == pytest.approx(least)


@pytest.mark.parametrize(
    ("precoder", "receiver", "remedy"),
    [("bit-loading", "soft-if", "use soft-mmse"), ("if-downlink", "soft", "use per-user")],
)
def test_a_pair_that_cannot_work_is_refused(precoder, receiver, remedy):
    with pytest.raises(ValueError, match=remedy):
        PacketLink(upif.Link(), precoder, receiver, 20)
