import inspect

import numpy as np
import pmt
import pytest
from gnuradio import blocks

import gr_upif as upif
import gr_upif.gnuradio as upif_gr
from tests.gnuradio.flowgraphs import c32, run, stream_tag
from tests.support import comparable, gaussian, offsets_of, random_bits, values_of, whole_link

LINK = upif.Link()


@pytest.mark.parametrize("max_items", [1, 7, 10_000_000])
@pytest.mark.parametrize(
    ("link", "precoder", "receiver", "coherence"),
    [
        (LINK, "type2", "if", 1),
        (LINK, "type2-iq", "ml", 5),
        (LINK, "golden", "successive-if", 3),
        (LINK, "yprecoder", "ml", 2),
        (upif.Link(1, 1, 4), "none", "zf", 3),  # vectors of length 1
        (upif.Link(3, 3, 64), "type1", "successive-if", 20),  # items that fit no page
        (upif.Link(4, 3, 16, 2, length=5, pilots=6, sounding=4), "xprecoder", "mmse", 4),
    ],
)
def test_the_same_seeds_give_the_same_bits_and_tags(link, precoder, receiver, coherence, max_items):
    bits = random_bits(link, 150)

    def chain(module):
        return whole_link(link, precoder, receiver, 12, module, seed=0, coherence=coherence)

    expected = upif.Pipeline(*chain(upif)).run(bits)
    items, tags = run(chain(upif_gr), bits, max_items=max_items)
    assert (items == expected.items).all()
    assert (items != bits).any()
    assert comparable(tags) == comparable(expected.tags)


def test_a_stream_longer_than_the_buffers_comes_out_whole():
    bits = random_bits(LINK, 150_001)
    items, tags = run(whole_link(LINK, es_n0_db=np.inf, blocks=upif_gr, coherence=1000), bits)
    assert (items == bits).all() and not tags


def test_channel_state_ends_at_the_receiver_and_its_snr_at_the_demapper():
    def keys(count):
        _, tags = run(whole_link(LINK, blocks=upif_gr)[:count], bits := random_bits(LINK, 9))
        expected = upif.Pipeline(*whole_link(LINK)[:count]).run(bits).tags
        assert comparable(tags) == comparable(expected)
        return {tag.key for tag in tags}

    assert keys(5) == {"channel", "precoder", "effective_channel", "noise_variance"}
    assert (keys(6), keys(7)) == ({"effective_snr"}, set())


def test_every_block_has_the_same_arguments_and_setters():
    for name in upif.blocks.__all__:
        ours, adapted = getattr(upif, name), getattr(upif_gr, name)
        assert inspect.signature(adapted) == inspect.signature(ours)
        assert {n for n in dir(ours) if n.startswith("set_")} <= set(dir(adapted))


@pytest.mark.parametrize("max_items", [3, 10_000_000])
def test_other_tags_come_through_once_also_where_a_block_replaces_its_own(max_items):
    link = upif.Link(pilots=4)
    theirs = [stream_tag(offset, "mine", pmt.from_long(offset)) for offset in (0, 0, 5, 49)]
    chain = whole_link(link, blocks=upif_gr, coherence=10)
    _, tags = run(chain[:6], random_bits(link, 50), theirs, max_items)
    assert offsets_of(tags, "mine") == values_of(tags, "mine").tolist() == [0, 0, 5, 49]
    assert offsets_of(tags, "effective_channel") == list(range(50))  # the estimator's alone


def test_states_survive_a_trip_through_scalar_streams():
    bits = random_bits(LINK, 500)

    def chain(*detour):
        link = whole_link(LINK, es_n0_db=15, blocks=upif_gr, coherence=3)
        return [*link[:5], *detour, link[5]]

    there_and_back = blocks.vector_to_stream(8, 4), blocks.stream_to_vector(8, 4)
    (direct, tags), (detoured, detoured_tags) = (
        run(chain(), bits),
        run(chain(*there_and_back), bits),
    )
    assert (detoured == direct).all()
    assert comparable(detoured_tags) == comparable(tags)


def test_of_two_states_moved_onto_one_item_the_later_wins():
    symbols = upif.phy.modulate(random_bits(LINK, 3), 16)
    # Offsets in samples, four an item: 3 and 5 both round to item 1.
    gains = {0: 1, 3: 1j, 5: -1}
    tags = [stream_tag(at, "effective_channel", c32(g * np.eye(2))) for at, g in gains.items()]
    samples = (symbols * [[1], [-1], [-1]]).astype(np.complex64).reshape(-1, 1)
    items, _ = run([blocks.stream_to_vector(8, 4), upif_gr.MlReceiver(LINK)], samples, tags)
    assert (items == symbols).all()


def test_noise_has_its_stated_power():
    noise, tags = run([upif_gr.Awgn(LINK, 10, seed=0)], np.zeros((50_000, 4), np.complex64))
    assert [noise.real.var(), noise.imag.var()] == pytest.approx([0.05, 0.05], rel=0.015)
    assert tags == [upif.Tag(0, "noise_variance", 0.1)]


def test_matrices_are_flat_by_rows_in_single_precision_vectors():
    link, channel = upif.Link(tx=2, rx=3), gaussian(np.random.default_rng(0), 3, 2)
    chain = [
        upif_gr.ChannelState(link, channels=channel),
        upif_gr.UnitaryPrecoder(link, "type2-iq"),
    ]
    tags = {tag.key: tag.value for tag in run(chain, np.zeros((1, 4), np.complex64))[1]}
    assert (tags["channel"].dtype, tags["channel"].tolist()) == ("F", channel.ravel().tolist())
    assert (tags["precoder"].dtype, tags["precoder"].shape) == ("f", (16,))
