import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_upif as upif
from gr_upif import phy
from gr_upif.blocks._burst_format import (
    BODY_START,
    LinkFormat,
    LinkHeader,
    header_values,
    read_header,
)
from gr_upif.phy.channels import Emulator
from tests.support import comparable, gaussian, offsets_of, random_bits, values_of

LINK = upif.Link(tx=2, rx=2, qam=16, length=12, pilots=8)
PERIOD = 560 + 80 * LINK.uses + 1000
ROUGH = {"carrier_offset_hz": 1e5, "clock_ppm": 40, "dc_db": -20, "snr_db": 50, "seed": 1}


def sender(link=LINK, **options):
    return [
        upif.QamMapper(link),
        upif.UnitaryPrecoder(link, "none"),
        upif.OfdmModulator(link, **options),
    ]


def receiver(link=LINK, **options):
    deciders = upif.ChannelEstimator(link), upif.IfReceiver(link), upif.QamDemapper(link)
    return [upif.OfdmDemodulator(link, **options), *deciders]


def bursts(count):
    """Bits, and their samples as (bursts, time, antennas)."""
    bits = random_bits(LINK, 52 * count)
    return bits, upif.Pipeline(*sender()).run(bits).items.reshape(count, PERIOD, 2)


def heard(samples, **options):
    return upif.Pipeline(*receiver(**options)).run(np.reshape(samples, (-1, 2)))


@pytest.mark.parametrize(
    "link",
    [
        LINK,
        upif.Link(tx=1, rx=1, qam=4, pilots=4),
        upif.Link(tx=3, rx=4, qam=64, streams=2, length=5, pilots=7, sounding=3),
        upif.Link(tx=8, rx=8, qam=4, pilots=16),
        upif.Link(tx=1, rx=2, qam=16, length=1024, pilots=8),  # 3 samples of drift
    ],
    ids=str,
)
@pytest.mark.parametrize("gap", [0, 1000])
def test_any_count_of_any_links_codewords_crosses_the_air(link, gap):
    bits, air = random_bits(link, 120), upif.Air(link.tx, link.rx, **ROUGH)
    out = upif.Pipeline(*sender(link, gap=gap), air, *receiver(link)).run(bits)
    assert np.array_equal(out.items, bits)
    assert offsets_of(out.tags, "burst") == [0, 52, 104]


def test_each_item_meets_its_own_tones_channel():
    link = upif.Link(tx=2, rx=3, length=30)
    sent = gaussian(np.random.default_rng(0), 52, 30, 2)
    air = upif.Air(2, 3, snr_db=80, amplitude=1, seed=2)
    chain = upif.Pipeline(upif.OfdmModulator(link, amplitude=1), air, upif.OfdmDemodulator(link))
    out = chain.run(sent.reshape(52, -1)).items.reshape(52, 30, 3)
    response = Emulator(2, 3, seed=2).response(np.setdiff1d(np.r_[-28:29], [-21, -7, 0, 7, 21]))
    expected = sent @ response.swapaxes(1, 2)
    # All that may differ is each tone's phase, by the timing, and the streams' share of power.
    turns = np.exp(1j * np.angle((out * expected.conj()).sum(axis=(1, 2), keepdims=True)))
    assert np.linalg.norm(out - turns * expected / 2**0.5) < 0.01 * np.linalg.norm(out)


def test_a_burst_has_its_amplitude_no_spike_and_uhds_tags():
    link = upif.Link(tx=4, rx=2, length=100, pilots=8, sounding=8)
    out = upif.Pipeline(*sender(link, gap=7)).run(random_bits(link, 52))
    assert np.linalg.norm(out.items) / len(out.items) ** 0.5 == pytest.approx(0.2, rel=0.02)
    assert abs(out.items).max() < 1
    tags = [(0, "burst", 0), (0, "packet_len", 9847), (0, "tx_sob", True), (9846, "tx_eob", True)]
    assert list(map(tuple, out.tags)) == tags


def test_the_result_does_not_depend_on_the_cuts():
    def chain():
        return upif.Pipeline(*sender(), upif.Air(**ROUGH | {"snr_db": 20}), *receiver())

    bits = random_bits(LINK, 130)
    whole, cut = chain().run(bits), chain().run(bits, chunk=7)
    assert np.array_equal(whole.items, cut.items)
    assert comparable(whole.tags) == comparable(cut.tags)
    streamed = [out.items for out in chain().stream(np.array_split(bits, 9))]
    assert np.array_equal(np.concatenate(streamed), whole.items)


def test_a_stream_carries_on_after_a_flush_and_error_rate_keeps_step():
    errors = upif.ErrorRate(LINK)
    chain = upif.Pipeline(*sender(), upif.Air(**ROUGH), *receiver(), errors)
    for count in (10, 1, 100):
        assert len(chain.run(random_bits(LINK, count, count)).items) == count
    assert (errors.codewords, errors.bit_errors) == (111, 0)


@pytest.mark.parametrize("fault", ["silenced", "removed", "header drowned", "cut short"])
def test_a_lost_burst_is_reported_in_its_place_and_shifts_nothing(fault):
    bits, samples = bursts(5)
    pieces = list(samples)
    for number in (0, 2, 3):
        drowned = pieces[number].copy()
        drowned[320:560] = 0.2 * gaussian(np.random.default_rng(number), 240, 2)
        faults = 0 * drowned, drowned[:0], drowned, pieces[number][:1200]
        pieces[number] = faults[["silenced", "removed", "header drowned", "cut short"].index(fault)]
    out = heard(np.concatenate(pieces))
    assert offsets_of(out.tags, "lost_burst") == [0, 104, 156]
    assert values_of(out.tags, "lost_burst").tolist() == [0, 2, 3]
    assert (out.items == bits).reshape(5, -1).all(axis=1).tolist() == [0, 1, 0, 0, 1]


def test_a_restart_of_either_end_is_announced_and_the_stream_carries_on(caplog):
    bits, samples = bursts(5)
    out = heard(samples[[3, 4, 0, 1]], max_lost=2)
    assert np.array_equal(out.items, bits.reshape(5, 52, -1)[[3, 4, 0, 1]].reshape(208, -1))
    assert "burst 3 came when 0 was due" in caplog.text and "starts at item 104" in caplog.text


@pytest.mark.parametrize(("max_lost", "given"), [(3, 5), (2, 2), (100_000_000, 5)])
def test_zeros_replace_up_to_max_lost_bursts_and_no_more(max_lost, given):
    assert len(heard(bursts(5)[1][[0, 4]], max_lost=max_lost).items) == 52 * given


def test_burst_numbers_wrap_round_without_a_shift():
    layout, items = LinkFormat(LINK), np.ones((52, LINK.uses, 2), np.complex64)
    samples = np.concatenate([layout.write(52 * n, items) for n in (2**24 - 2, 2**24 + 1)])
    out = upif.Pipeline(upif.OfdmDemodulator(LINK)).run(samples)
    assert values_of(out.tags, "lost_burst").tolist() == [2**24 - 1, 0]
    assert offsets_of(out.tags, "burst") == [0, 156]


def test_the_largest_link_and_the_longest_gap_work():
    link = upif.Link(tx=8, rx=8, qam=4096, length=1024, pilots=1024, sounding=1024)
    sent = gaussian(np.random.default_rng(0), 52, 8 * link.uses)
    samples = upif.Pipeline(upif.OfdmModulator(link, gap=0)).run(sent).items
    out = upif.Pipeline(upif.OfdmDemodulator(link)).run(samples).items
    assert np.allclose(abs(out), abs(sent) * 0.2 / 8**0.5, atol=1e-3)
    spaced = upif.Pipeline(*sender(gap=2_000_000)).run(random_bits(LINK, 1)).items
    assert len(spaced) == PERIOD - 1000 + 2_000_000


def test_another_links_bursts_are_named_and_ignored(caplog):
    other = upif.Link(tx=2, rx=2, qam=4, length=12, pilots=8)
    out = upif.Pipeline(*receiver(other)).run(bursts(2)[1].reshape(-1, 2))
    assert not len(out.items) and caplog.text.count("another Link") == 1


def test_the_lattice_code_crosses_the_air():
    link = upif.Link(length=60, pilots=8)
    bits = np.random.default_rng(0).integers(0, 2, (60, phy.message_bits(link, "lattice-1/2")))
    ends = [upif.LatticeEncoder(link), *sender(link)[1:]], receiver(link)[:2]
    chain = upif.Pipeline(*ends[0], upif.Air(**ROUGH), *ends[1], upif.LatticeReceiver(link))
    assert np.array_equal(chain.run(bits).items, bits)


HEADERS = st.builds(
    LinkHeader,
    st.integers(0, 2**24 - 1),
    st.integers(0, 63),
    st.integers(0, 63),
    st.integers(0, 1023),
    st.integers(0, 1023),
    st.just(2),
)


@given(HEADERS, st.sets(st.integers(0, 155), max_size=4))
def test_a_header_survives_four_wrong_bits(header, wrong):
    values = header_values(header)
    values.ravel()[list(wrong)] *= -1
    assert read_header(values) == header


@given(st.lists(st.floats(width=32), min_size=156, max_size=156))
def test_noise_is_no_header(values):
    assert read_header(np.array(values, np.float32).reshape(52, 3)) is None


@given(HEADERS, st.booleans())
def test_a_sound_header_with_any_fields_leaves_the_next_burst_whole(header, is_ours):
    bits, samples = bursts(2)
    layout = LinkFormat(LINK)
    forged = header._replace(signature=layout.signature) if is_ours else header
    samples[0, :BODY_START] = 0.2 * layout.write_opening(forged)
    out = heard(samples, max_lost=3)
    assert np.array_equal(out.items[-52:], bits[52:])
    assert len(out.items) % 52 == 0 and len(out.items) <= 52 * 8


@given(st.integers(0, PERIOD - 1), st.integers(1, 600), st.complex_numbers(width=64))
def test_any_damage_to_one_burst_spares_the_next(start, length, value):
    bits, samples = bursts(2)
    samples[0, start : min(start + length, PERIOD - 300)] = value
    assert np.array_equal(heard(samples).items[52:], bits[52:])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: upif.OfdmModulator(upif.Link(tx=9)), "bursts serve up to 8"),
        (lambda: upif.OfdmModulator(LINK, gap=-1), "gap"),
        (lambda: upif.OfdmModulator(LINK, gap=2_000_001), "gap"),
        (lambda: upif.OfdmDemodulator(upif.Link(rx=9)), "bursts serve up to 8"),
        (lambda: upif.OfdmDemodulator(LINK, max_lost=10**8 + 1), "max_lost"),
        (lambda: upif.OfdmDemodulator(LINK, max_lost=0.5), "max_lost"),
        (lambda: upif.Air(channel="rural"), "channel must be one of"),
        (lambda: upif.Pipeline(*sender(), upif.Air(3)), "gives 2 complex64 raw samples"),
    ],
)
def test_a_bad_argument_names_its_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()
