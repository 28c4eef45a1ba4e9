"""Frames that the modem cannot decode, and headers and aggregates of any content."""

import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_upif import wifi
from gr_upif.wifi._mac import split_aggregate
from tests.support import gaussian
from tests.wifi import standard
from tests.wifi.frames import good, listen, noisy, packet, train
from tests.wifi.standard import ht_sig, l_sig

SIG_A = np.random.default_rng(0).integers(0, 2, 42).tolist() + [0] * 6
# The fields after the preamble, and the axis of each of their symbols.
OTHERS = {
    "40 MHz": (l_sig(6, 60) + ht_sig(mcs=3, size=200, wide=1), "IQQ"),
    "STBC": (l_sig(6, 60) + ht_sig(mcs=3, size=200, stbc=1), "IQQ"),
    "MCS above 31": (l_sig(6, 60) + ht_sig(mcs=33, size=200), "IQQ"),
    "sounding": (l_sig(6, 60) + ht_sig(mcs=8, size=0, not_sounding=0), "IQQ"),
    "too few antennas": (l_sig(6, 60) + ht_sig(mcs=19, size=200), "IQQ"),
    "greenfield": (ht_sig(mcs=3, size=200), "QQ"),
    "VHT": (l_sig(6, 60) + SIG_A, "IIQ"),
    "HE": (l_sig(6, 61) * 2 + SIG_A, "IIII"),
    "EHT": (l_sig(6, 60) * 2 + SIG_A, "IIII"),
}
ANY_HT_SIG = st.fixed_dictionaries(
    {"mcs": st.integers(0, 15) | st.integers(0, 127), "size": st.integers(0, 65535)},
    optional={
        name: st.integers(0, 2**bits - 1)
        for name, bits in standard.HT_SIG_FIELDS.items()
        if name not in ("mcs", "size")
    },
)
ANY_OPENING = st.one_of(
    st.tuples(
        st.integers(0, 2**72 - 1).map(lambda n: standard.bits_of(n, 72)),
        st.text("IQ", min_size=3, max_size=3),
    ),
    st.tuples(
        st.builds(l_sig, st.sampled_from(list(standard.LEGACY)), st.integers(0, 4095)), st.just("I")
    ),
    st.tuples(ANY_HT_SIG.map(lambda fields: l_sig(6, 60) + ht_sig(**fields)), st.just("IQQ")),
)
MPDUS = st.lists(st.binary(min_size=1, max_size=70).map(wifi.append_fcs), min_size=1, max_size=6)


def foreign(fields, axes, symbols=18, seed=0):
    """An opening on two antennas, and symbols that mean nothing."""
    values = gaussian(np.random.default_rng(seed), symbols, 56)
    spectra = [dict(zip(standard.HT_LONG, row, strict=True)) for row in values]
    body = [standard.wave(spectrum, [0, -400]) for spectrum in spectra]
    return np.concatenate(standard.opening(fields, axes, 2) + body)


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.parametrize("snr_db", [8, 40])
def test_other_formats_are_counted_by_name_and_never_misread(name, snr_db):
    others = [foreign(*OTHERS[name], seed=seed) for seed in range(5)]
    frames, skipped = listen(noisy(train([*others, wifi.transmit(packet(50), 8)], 100)[0], snr_db))
    assert [frame.psdu for frame in frames] == [packet(50)] and skipped == {name: 5}


@pytest.mark.parametrize("bit", range(0, 42, 5))
def test_a_wrong_bit_in_ht_sig_drops_the_frame(bit):
    fields = l_sig(6, 60) + ht_sig(mcs=3, size=100)
    fields[24 + bit] ^= 1
    assert listen(noisy(foreign(fields, "IQQ"))) == ([], {"bad header": 1})


@pytest.mark.parametrize("bit", range(18))
def test_a_wrong_bit_in_l_sig_drops_the_frame(bit):
    fields = l_sig(24, 100)
    fields[bit] ^= 1
    assert listen(noisy(foreign(fields, "I"))) == ([], {"bad header": 1})


@given(ANY_OPENING, st.sampled_from([0, 1, 5, 40]), st.sampled_from([0, 7, 500]))
def test_no_header_gives_a_good_frame_or_hides_the_next(opening, symbols, gap):
    samples, starts = train([foreign(*opening, symbols), wifi.transmit(packet(50), 9)], gap)
    frames, skipped = listen(noisy(samples))
    assert good(frames) == [packet(50)] and frames[-1].start == starts[1]
    counts = len(frames) - 1, skipped.total()  # an aggregate that is cut short is in both
    assert counts in ((1, 0), (0, 1)) or (counts == (1, 1) and frames[0].aggregate)


def test_a_header_that_outlasts_any_frame_is_bad():
    longest = wifi.checked_mode(0).max_bytes
    for size, name in ((longest, "cut short"), (longest + 1, "bad header")):
        assert listen(foreign(l_sig(6, 60) + ht_sig(mcs=0, size=size), "IQQ")) == ([], {name: 1})


@given(MPDUS, st.lists(st.tuples(st.integers(0, 500), st.integers(1, 255)), max_size=3))
def test_damage_to_an_aggregate_costs_only_the_packets_that_it_touches(mpdus, blots):
    clean = standard.aggregate(mpdus)
    psdu = bytearray(clean)
    for at, change in blots:
        psdu[at % len(psdu)] ^= change
    ends = [len(standard.aggregate(mpdus[: n + 1])) for n in range(len(mpdus))]
    spans = [slice(end - len(mpdu) - 4, end) for mpdu, end in zip(mpdus, ends, strict=True)]
    intact = [clean[span][4:] for span in spans if psdu[span] == clean[span]]
    found, is_whole = split_aggregate(bytes(psdu))
    assert [mpdu.data for mpdu in found if mpdu.fcs_ok] == intact
    assert is_whole == (intact == mpdus)


@given(
    st.lists(
        st.binary(max_size=9) | st.integers(0, 40).map(lambda n: standard.aggregate([bytes(n)])[:4])
    )
)
def test_any_bytes_split_into_packets_that_lie_in_them(pieces):
    psdu = b"".join(pieces)
    found, is_whole = split_aggregate(psdu)
    for data, fcs_ok in found:
        assert standard.aggregate([data]) in psdu
        assert fcs_ok == (len(data) > 4 and zlib.crc32(data) == 0x2144DF1C)
    assert not is_whole or (found and all(mpdu.fcs_ok for mpdu in found))


def test_empty_subframes_only_fill_time():
    found = split_aggregate(standard.aggregate([packet(9), b"", b"", packet(10), b""]))
    assert found == (((packet(9), True), (packet(10), True)), True)


def test_an_aggregate_of_nothing_but_delimiters_gives_no_more_than_it_holds():
    """Each claims 4,095 bytes, which overlap."""
    psdu = standard.aggregate([bytes(4095)])[:4] * 16_000
    found, is_whole = split_aggregate(psdu)
    assert not is_whole and sum(len(mpdu.data) for mpdu in found) <= 2 * len(psdu)


def test_an_aggregate_that_is_cut_short_keeps_its_first_packets():
    mpdus = [packet(300, seed) for seed in range(8)]
    sent = wifi.transmit(mpdus, 11)
    (frame,), skipped = listen(noisy(sent[: len(sent) * 2 // 3]))
    assert [mpdu.data for mpdu in frame.mpdus if mpdu.fcs_ok] == mpdus[:5]
    assert not frame.fcs_ok and skipped == {"cut short": 1}


@pytest.mark.parametrize("mbps", [12, 24])
def test_qam_data_that_would_pass_for_ht_sig_stay_a_legacy_frame(mbps):
    psdus = [packet(30, seed) for seed in range(3000)]
    frames, skipped = listen(noisy(train([wifi.transmit(p, legacy_mbps=mbps) for p in psdus])[0]))
    assert good(frames) == psdus and not skipped
