"""A receiver that gets other samples than its link and tags say reports it, and no other does."""

import os

import numpy as np
import pytest

import gr_upif as upif
from gr_upif.blocks import bits_to_symbols, samples_to_bits
from gr_upif.phy.precoding import PRECODERS
from gr_upif.stream import Tags
from tests.support import offsets_of, random_bits, whole_link

LINK = upif.Link()
FULL = bool(os.environ.get("GR_UPIF_FULL_REFERENCE"))


def received(link=LINK, count=10_000, es_n0_db=25, **options):
    blocks = whole_link(link, es_n0_db=es_n0_db, **options)[:-2]
    return upif.Pipeline(*blocks).run(random_bits(link, count))


FAULTS = {
    "a larger QAM": lambda **fading: received(upif.Link(qam=64), **fading).items,
    "a smaller QAM": lambda **fading: received(upif.Link(qam=4), **fading).items,
    "a gain": lambda **fading: 0.5 * received(**fading).items,
    "a phase": lambda **fading: np.exp(0.4j) * received(**fading).items,
    "dropped items": lambda **fading: np.roll(received(**fading).items, -1234, axis=0),
}


@pytest.mark.parametrize("coherence", [1, 100])
@pytest.mark.parametrize("kind", [upif.IfReceiver, upif.MlReceiver, upif.SoftReceiver])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_mismatch_is_logged_tagged_and_counted(fault, kind, coherence, caplog):
    samples, tags = FAULTS[fault](coherence=coherence), received(coherence=coherence).tags
    out = upif.Pipeline(receiver := kind(LINK)).run(samples, tags)
    assert receiver.mismatched == len(offsets_of(out.tags, "mismatch")) > 5000
    assert caplog.text.count("The likely causes are another QAM") == 1


def test_a_passing_fault_is_tagged_where_it_was_however_the_stream_is_cut():
    clean = received(count=20_000)
    clean.items[5000:12_000] *= 0.5
    tagged = [
        offsets_of(upif.Pipeline(upif.IfReceiver(LINK)).run(clean, chunk=chunk).tags, "mismatch")
        for chunk in (None, 777, 33)
    ]
    assert tagged[0] == tagged[1] == tagged[2] == list(range(tagged[0][0], tagged[0][-1] + 1))
    assert 5000 < tagged[0][0] < 7000 and 12_000 < tagged[0][-1] < 13_500


def test_a_few_ruined_codewords_and_a_harmless_distortion_are_no_mismatch():
    clean, receiver = received(es_n0_db=80), upif.IfReceiver(LINK)
    clean.items[:30] *= 3
    clean.items[500:] *= 1.02
    clean.items[2000:4000] = np.nan
    upif.Pipeline(receiver).run(clean)
    assert receiver.mismatched == 0


def mismatched(link, precoder, receiver, es_n0_db, count, fec=None, bits=None, gain=1, **fading):
    front = bits_to_symbols(link, fec)
    front += whole_link(link, precoder, es_n0_db=es_n0_db, **fading)[1:-2]
    front[-3 - bool(link.pilots)] = upif.PowerPrecoder(link, precoder, es_n0_db, receiver)
    if link.pilots:
        front[-1] = upif.ChannelEstimator(link, precoder=precoder)
    sent = np.random.default_rng(0).integers(0, 2, (count, front[0].inputs[0].size), np.uint8)
    out = upif.Pipeline(*front).run(sent if bits is None else np.full_like(sent, bits))
    block = samples_to_bits(link, fec, receiver)[0]
    upif.Pipeline(block).run(gain * out.items, out.tags)
    return block.mismatched


RIGHT_LINKS = [
    (LINK, "type2", "if"),
    (upif.Link(1, 1, 2), "none", "zf"),
    (upif.Link(4, 3, 256, 2), "type2-iq", "mmse"),
    (upif.Link(qam=64, pilots=3), "type2", "if"),
    (upif.Link(1, 1, 4096, pilots=2), "none", "zf"),  # the noise is estimated from one sample
]


@pytest.mark.parametrize(("link", "precoder", "receiver"), RIGHT_LINKS)
def test_a_right_link_reports_none_at_any_snr(link, precoder, receiver):
    """In full, these are 10⁷ codewords. Bits that are all zero keep to a corner point."""
    count = 100_000 if FULL else 10_000
    for seed, es_n0_db in enumerate([-20, 0, 6, 12, 18, 25, 32, 40, 55, 200]):
        for bits, coherence in (None, 1), (0, 1000):
            options = {"bits": bits, "coherence": coherence, "seed": seed}
            assert mismatched(link, precoder, receiver, es_n0_db, count, **options) == 0


SCHEMES = [(name, "ml", None) for name in ("golden", "alamouti", "waterfilling", "ycode", "dmin")]
SCHEMES += [("type2", "soft-if", None), ("if-downlink", "per-user", None)]
SCHEMES += [("type2", "if", "lattice-1/2"), ("type2-iq", "mmse", None), ("none", "zf", None)]


@pytest.mark.parametrize(("precoder", "receiver", "fec"), SCHEMES)
def test_each_kind_of_scheme_is_judged_by_its_own_model(precoder, receiver, fec):
    link = upif.Link(streams=1 if precoder == "alamouti" else 2, length=40 if fec else 2)
    fec = "conv-1/2" if receiver == "soft-if" else fec
    link = upif.Link(length=40) if receiver == "soft-if" else link
    assert mismatched(link, precoder, receiver, 30, 3000, fec) == 0
    is_checked = not PRECODERS[precoder].points
    assert bool(mismatched(link, precoder, receiver, 30, 3000, fec, gain=0.5)) == is_checked


def test_a_singular_or_zero_channel_is_no_mismatch():
    channels = [np.zeros((2, 2)), np.ones((2, 2)), 1e-30 * np.eye(2), 1e15 * np.ones((2, 2))]
    for channel in channels:
        assert mismatched(LINK, "none", "if", 200, 3000, channels=channel) == 0


def pre_inverting():
    blocks = whole_link(LINK)[:5]
    blocks[2] = upif.UnitaryPrecoder(LINK, "type2", 25, "soft-if")
    return blocks


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        (lambda: [*whole_link(LINK)[:5], upif.IfReceiver(upif.Link(qam=64))], "qam=64.*qam=16"),
        (lambda: [upif.QamMapper(upif.Link(length=4)), upif.Awgn(upif.Link(4, 4, length=2))], "tx"),
        (lambda: [*pre_inverting(), upif.SoftReceiver(LINK, method="fast")], "pre-inverts"),
    ],
)
def test_what_is_known_at_the_start_is_an_error_then(blocks, message):
    with pytest.raises(ValueError, match=f"does not fit.*{message}"):
        upif.Pipeline(*blocks())


def test_pre_inversion_is_refused_also_where_only_its_tags_arrive():
    out = upif.Pipeline(*pre_inverting()).run(random_bits(LINK, 50))
    with pytest.raises(ValueError, match=r"IfReceiver, item \d+: the transmitter pre-inverts"):
        upif.Pipeline(upif.IfReceiver(LINK)).run(out)
    plain = [*Tags(c for c in out.tags.columns if c.key != "integers"), (0, "integers", np.eye(2))]
    assert len(upif.Pipeline(upif.IfReceiver(LINK)).run(out.items, plain).items) == 50


def test_a_missing_tag_names_the_usual_causes():
    with pytest.raises(ValueError, match=r"a plain file.*a Delay.*ZeroMQ without Pass Tags"):
        upif.Pipeline(upif.IfReceiver(LINK)).run(received(count=5).items)
