import numpy as np
import pytest

import gr_upif as upif
from gr_upif.phy.detection import detector
from tests.support import (
    RECEIVERS,
    codeword_error_rate,
    gaussian,
    offsets_of,
    random_bits,
    values_of,
    whole_link,
)

LINK = upif.Link()
CHANNEL = gaussian(np.random.default_rng(0), 2, 2)
ALL = {**RECEIVERS, "soft": upif.SoftReceiver}


def state(channel=CHANNEL, variance=0.01):
    return [upif.Tag(0, "effective_channel", channel), upif.Tag(0, "noise_variance", variance)]


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("precoder", ["none", "type2", "type2-iq", "xprecoder"])
def test_every_number_of_streams_gets_through(precoder, receiver):
    for streams in range(1, 9):
        link = upif.Link(streams + streams % 2, streams + streams // 3, 4096, streams, length=3)
        blocks = whole_link(link, precoder, receiver, np.inf)
        assert codeword_error_rate(blocks, random_bits(link, 10)) == 0


@pytest.mark.parametrize("scale", [1e-25, 1e25])
@pytest.mark.parametrize("receiver", RECEIVERS)
def test_a_channel_in_any_units_gives_the_same_error_rate(receiver, scale):
    bits, channels = random_bits(LINK, 2000), gaussian(np.random.default_rng(1), 2000, 2, 2)

    def rate(scale):
        es_n0_db = 18 - 20 * np.log10(scale)
        blocks = whole_link(LINK, "type2", receiver, es_n0_db, channels=scale * channels)
        return codeword_error_rate(blocks, bits)

    assert 0 < rate(scale) == pytest.approx(rate(1), abs=1e-3)


@pytest.mark.parametrize("variance", [0, 1e-300, 1, 1e300])
@pytest.mark.parametrize("name", ALL)
def test_degenerate_channels_give_finite_output(name, variance):
    received = gaussian(np.random.default_rng(0), 20, 4)
    for channel in (np.zeros((2, 2)), np.ones((2, 2)), [[1, 0], [1j, 0]], CHANNEL):
        for scale in (1e-44, 1e-30, 1, 1e37):
            tags = state(scale * np.asarray(channel), variance)
            out = upif.Pipeline(ALL[name](LINK)).run(received, tags)
            assert np.isfinite(out.items).all()
            assert all(np.isfinite(tag.value).all() for tag in out.tags)


@pytest.mark.parametrize("poison", [np.nan, np.inf, 3e38])
@pytest.mark.parametrize("name", ALL)
def test_a_bad_sample_spoils_only_its_own_codeword(name, poison):
    received = gaussian(np.random.default_rng(0), 9, 4)
    clean = upif.Pipeline(ALL[name](LINK)).run(received, state()).items
    received[4, 1] = poison
    spoilt = upif.Pipeline(ALL[name](LINK)).run(received, state()).items
    assert np.isfinite(spoilt).all()
    assert (np.delete(spoilt, 4, axis=0) == np.delete(clean, 4, axis=0)).all()


@pytest.mark.parametrize("successive", [False, True])
def test_the_tagged_snr_is_what_the_equalized_output_shows(successive):
    sent = upif.phy.modulate(random_bits(LINK, 20_000), 16)
    noise = 1e-2 * gaussian(np.random.default_rng(1), 40_000, 2)
    received = (sent.reshape(-1, 2) @ CHANNEL.T + noise).reshape(-1, 4)
    receiver = upif.IfReceiver(LINK, successive=successive, equalized=True)
    out = upif.Pipeline(receiver).run(received, state(variance=1e-4))
    errors = (out.side["equalized"] - sent).view(np.float32).reshape(-1, 4)
    assert 0.5 / errors.var(axis=0) == pytest.approx(
        values_of(out.tags, "effective_snr")[0], rel=0.04
    )


def test_an_assumed_es_n0_stands_in_until_a_noise_tag_arrives():
    tags = [upif.Tag(0, "effective_channel", np.eye(2)), upif.Tag(2, "noise_variance", 0.01)]
    out = upif.Pipeline(upif.IfReceiver(LINK, es_n0_db=10)).run(np.zeros((4, 4)), tags)
    assert values_of(out.tags, "effective_snr") == pytest.approx(np.repeat([[11], [101]], 4, 1))


def ml_by_its_entry(link, budget):
    return upif.FunctionReceiver(link, detector("ml").with_options(budget=budget))


@pytest.mark.parametrize("kind", [upif.MlReceiver, upif.SoftReceiver, ml_by_its_entry])
def test_each_codeword_that_exhausts_the_budget_is_counted_and_tagged(kind, caplog):
    link = upif.Link(8, 8, 4096, length=2)
    receiver, rng = kind(link, budget=2000), np.random.default_rng(0)
    received = np.vstack([upif.phy.modulate(random_bits(link, 2), 4096), gaussian(rng, 3, 16)])
    hopeless = upif.Tag(2, "effective_channel", np.outer(gaussian(rng, 8), gaussian(rng, 8)))
    tags = [*state(np.eye(8), 1e-6), hopeless]
    out = upif.Pipeline(receiver).run(received, tags, chunk=2)
    assert offsets_of(out.tags, "search_exhausted") == [2, 3, 4]
    assert receiver.exhausted == 3
    assert caplog.text.count("used up its budget of 2000 nodes") == 1


def test_soft_bits_have_the_sign_of_the_ml_decision():
    bits, blocks = random_bits(LINK, 500), whole_link(LINK, receiver="ml", es_n0_db=12)
    hard = upif.Pipeline(*blocks).run(bits).items
    soft = upif.Pipeline(*whole_link(LINK, es_n0_db=12)[:5], upif.SoftReceiver(LINK, clip=8))
    ratios = soft.run(bits).items
    assert ((ratios > 0) == hard).all()
    assert abs(ratios).max() == 8
