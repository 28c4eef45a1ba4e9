import numpy as np
import pytest

import gr_upif as upif
from tests.support import codeword_error_rate, gaussian, random_bits, values_of, whole_link

LINK = upif.Link(tx=2, rx=3, pilots=8)


def estimates(average, coherence, es_n0_db=20, count=6000):
    front = upif.Pipeline(*whole_link(LINK, es_n0_db=es_n0_db, coherence=coherence)[:5])
    sent = front.run(random_bits(LINK, count))
    out = upif.Pipeline(upif.ChannelEstimator(LINK, average)).run(sent.items, sent.tags)
    assert (out.items == sent.items[:, 24:]).all()
    truth = values_of(sent.tags, "effective_channel").repeat(coherence, axis=0)
    errors = values_of(out.tags, "effective_channel") - truth
    return (abs(errors) ** 2).mean(), values_of(out.tags, "noise_variance").mean()


def test_one_items_estimate_has_the_least_squares_error_and_the_tag_includes_it():
    error, variance = estimates(average=1, coherence=1)
    assert error == pytest.approx(0.01 / 8, rel=0.03)
    assert variance == pytest.approx(0.01 * (1 + 2 / 8), rel=0.02)


def test_averaging_helps_in_slow_fading_and_does_no_harm_in_fast():
    assert estimates(average=10, coherence=1000)[0] < 0.01 / 8 / 8
    assert estimates(average=10, coherence=1)[0] < 0.01 / 8 * 1.1


@pytest.mark.parametrize("receiver", ["if", "successive-if", "ml"])
@pytest.mark.parametrize("precoder", ["type2", "type2-iq"])
def test_there_is_no_error_floor_even_at_4096_qam(precoder, receiver):
    link = upif.Link(qam=4096, pilots=8)
    for es_n0_db in (75, np.inf):
        blocks = whole_link(link, precoder, receiver, es_n0_db, coherence=2)
        assert codeword_error_rate(blocks, random_bits(link, 20_000)) == 0


def test_spoilt_pilots_leave_the_last_estimate_in_force():
    items = upif.Pipeline(*whole_link(LINK, coherence=9)[:5]).run(random_bits(LINK, 3)).items
    items[1, 0] = np.nan
    channels = values_of(
        upif.Pipeline(upif.ChannelEstimator(LINK)).run(items).tags, "effective_channel"
    )
    assert (channels[1] == channels[0]).all()
    assert np.isfinite(channels).all()


def closed_loop(link, es_n0_db=np.inf, **fading):
    blocks = whole_link(link, "type2", "successive-if", es_n0_db, **fading)
    blocks[2] = upif.UnitaryPrecoder(link, feedback=True)
    blocks[3] = upif.SvdChannel(link, diagonalize=False)
    return blocks


@pytest.mark.parametrize("chunk", [1, 2, None])
def test_feedback_steers_by_the_channel_of_a_set_delay_ago(chunk):
    link = upif.Link(tx=3, rx=2, pilots=4, sounding=3)
    channels, bits = gaussian(np.random.default_rng(0), 12, 2, 3), random_bits(link, 12)
    *front, receiver, demapper = closed_loop(link, channels=channels)
    out = upif.Pipeline(*front, feedback_delay=5).run(bits, chunk=chunk)
    first, *later = (tag for tag in out.tags if tag.key == "precoder")
    assert first.value == pytest.approx(np.eye(3, 2) @ upif.lattice.rotation(2))
    assert [tag.offset for tag in later] == list(range(5, 12))
    expected = upif.phy.precoding_matrix(channels[:7])
    assert np.array([tag.value for tag in later]) == pytest.approx(expected, abs=1e-4)
    assert (upif.Pipeline(receiver, demapper).run(out).items == bits).all()


def test_feedback_wins_the_beamforming_gain():
    link = upif.Link(tx=4, rx=2, pilots=8, sounding=8)
    bits = random_bits(link, 20_000)
    closed, open_loop = (
        codeword_error_rate(closed_loop(link, 16, coherence=200), bits, feedback_delay=delay)
        for delay in (10, len(bits))
    )
    assert closed < open_loop / 3
