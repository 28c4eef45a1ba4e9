import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_upif as upif
from gr_upif import phy
from gr_upif.phy.algebra import real_form
from tests.support import random_bits

QAMS = (4, 16, 64, 256, 1024, 4096)


def rayleigh(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5


def levels_of(symbols, qam):
    """Gaussian integers from 0 to √QAM − 1."""
    places = symbols / np.sqrt(6 / (qam - 1)) + (1 + 1j) * (qam**0.5 - 1) / 2
    return np.rint(places)


def sent_through(channel, qam, variance, rng, uses=20):
    integers = phy.integer_forcing(channel, variance).integers
    bits = rng.integers(0, 2, (len(channel), uses, channel.shape[2] * (qam.bit_length() - 1)))
    symbols = phy.pre_invert(phy.modulate(bits, qam), integers, qam)
    noise = variance**0.5 * rayleigh(rng, len(channel), uses, channel.shape[1])
    return bits, integers, symbols, symbols @ channel.swapaxes(1, 2) + noise


@given(
    st.integers(1, 8),
    st.integers(0, 2),
    st.sampled_from(QAMS),
    st.floats(0, 3),
    st.floats(-6, 6),
    st.integers(0, 2**32),
)
def test_a_noiseless_link_returns_its_input(streams, spare, qam, spread, scale, seed):
    rng = np.random.default_rng(seed)
    left, _, right = np.linalg.svd(rayleigh(rng, 3, streams + spare, streams), full_matrices=False)
    channel = 10**scale * left * np.logspace(0, -spread, streams) @ right
    bits, integers, _, received = sent_through(channel, qam, 0.0, rng)
    llrs = phy.soft_bits(received, channel, qam, 0.0, method="if", integers=integers)
    assert ((llrs > 0) == bits).all()


@pytest.mark.parametrize("qam", QAMS)
def test_the_combinations_of_what_is_sent_are_the_symbols(qam):
    rng, side = np.random.default_rng(qam), round(qam**0.5)
    bits, integers, symbols, _ = sent_through(rayleigh(rng, 30, 3, 3), qam, 1e-4, rng)
    assert abs(integers).max() > 1.5
    misses = levels_of(symbols, qam) @ integers.swapaxes(1, 2) - levels_of(
        phy.modulate(bits, qam), qam
    )
    assert not (misses.real % side).any() and not (misses.imag % side).any()
    residues = integers.real % side + 1j * (integers.imag % side)
    assert (phy.pre_invert(phy.modulate(bits, qam), residues, qam) == symbols).all()


def test_pre_inversion_is_one_to_one():
    words = np.arange(256)[:, None] >> np.arange(8) & 1
    sent = phy.pre_invert(phy.modulate(words, 16), [[2 + 1j, 1 + 1j], [1, 1]], 16)
    assert len(np.unique(sent, axis=0)) == 256


@pytest.mark.parametrize(
    ("streams", "qam", "uses"), [(2, 16, 40), (2, 64, 1), (3, 4, 5), (4, 256, 3)]
)
def test_llrs_match_a_search_of_every_integer_that_a_layer_can_reach(streams, qam, uses):
    rng, side, variance = np.random.default_rng(streams), round(qam**0.5), 0.5 / qam
    channel, step = rayleigh(rng, 20, streams, streams), np.sqrt(6 / (qam - 1))
    _, integers, _, received = sent_through(channel, qam, variance, rng, uses)
    llrs = phy.soft_bits(received, channel, qam, variance, method="if", integers=integers, clip=1e9)
    llrs, shifts = llrs.reshape(20, uses, 2 * streams, -1), np.arange(side.bit_length() - 1)[::-1]
    for g, a, y, got in zip(real_form(channel), real_form(integers), received, llrs, strict=True):
        errors = np.linalg.inv(np.eye(2 * streams) + g.T @ g / variance)
        for layer, row in enumerate(a):
            value, noise = y.view(float) @ (row @ errors @ g.T / variance), row @ errors @ row
            if abs(row).sum() == 1:  # one stream, whose filter is made unbiased
                value, noise = value / (1 - noise), noise / (1 - noise)
            reach = (side - 1) * np.array([row[row < 0].sum(), row[row > 0].sum()], int)
            whole = np.arange(reach[0], reach[1] + 1)
            costs = (value[:, None] - step * (whole - row.sum() * (side - 1) / 2)) ** 2 / noise
            ones = ((whole % side) ^ (whole % side) >> 1)[:, None] >> shifts & 1
            want = [costs[:, b == 0].min(axis=1) - costs[:, b == 1].min(axis=1) for b in ones.T]
            assert pytest.approx(np.array(want), rel=2e-3, abs=2e-3) == got[:, layer].T


def test_with_the_identity_it_is_soft_mmse_and_a_nan_spoils_only_its_vector():
    rng = np.random.default_rng(0)
    channel, received = rayleigh(rng, 5, 3, 2), rayleigh(rng, 5, 30, 3)
    received[2, 7, 1], channel[4] = np.nan, 0
    llrs = phy.soft_bits(received, channel, 64, 0.1, method="if", integers=np.eye(2))
    assert llrs == pytest.approx(phy.soft_bits(received, channel, 64, 0.1, method="mmse"), abs=2e-3)
    assert not llrs[2, 7].any() and llrs[2, 8].all()


@pytest.mark.parametrize(
    "precoder", ["none", "type2", "type2-iq", "xcode", "codebook-2", "golden", "dmin"]
)
def test_the_blocks_carry_a_in_a_tag_behind_any_precoder(precoder):
    link = upif.Link(2, 2, 64, length=4)
    bits = random_bits(link, 300)
    out = upif.Pipeline(
        upif.QamMapper(link),
        upif.ChannelState(link, 7, seed=1),
        upif.PowerPrecoder(link, precoder, 60, "soft-if"),
        upif.SvdChannel(link),
        upif.Awgn(link, 60, seed=1),
    ).run(bits)
    llrs = upif.Pipeline(upif.SoftReceiver(link, method="if")).run(out).items
    assert ((llrs > 0) == bits).all()
    tagged = np.array([tag.value for tag in out.tags if tag.key == "integers"])
    assert len(tagged) == 43 and (abs(tagged) > 0).sum(axis=2).max() > 1


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: phy.pre_invert([[1, 1]], np.eye(2), 2), "square QAM"),
        (lambda: phy.pre_invert([[1, 1]], np.eye(2), 4), "unit mean energy"),
        (lambda: phy.pre_invert([[0, 0]], [[2, 0], [0, 1]], 4), "odd determinant"),
        (lambda: phy.pre_invert([[0, 0]], [[1.5, 0], [0, 1]], 4), "whole numbers"),
        (lambda: phy.pre_invert([[0, 0]], np.eye(3), 4), "2×2"),
        (lambda: phy.soft_bits([[1]], [[1]], 4, 1, method="if"), "together"),
        (lambda: upif.UnitaryPrecoder(upif.Link(), receiver="soft-if"), "es_n0_db"),
        (lambda: upif.SoftReceiver(upif.Link(qam=2), method="if"), "square QAM"),
    ],
)
def test_what_cannot_be_pre_inverted_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_the_receiver_never_guesses_a():
    receiver = upif.Pipeline(upif.SoftReceiver(upif.Link(1, 1), 10, method="if"))
    with pytest.raises(ValueError, match=r"no 'integers' tag.*soft-if"):
        receiver.run([1], [upif.Tag(0, "effective_channel", 1)])
