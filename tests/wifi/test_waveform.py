"""What is sent and understood, against the standard's example and two other transmitters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_upif import wifi
from gr_upif.wifi._mac import crc8
from tests import captures
from tests.wifi import standard
from tests.wifi.frames import good, listen, packet

INDEPENDENT = captures.FOLDER.parent / "ht_frames.npz"
# The example of IEEE 802.11's Annex I, at 36 Mbit/s, and some of its samples by their number.
EXAMPLE = (
    bytes.fromhex("0402002e006008cd37a60020d6013cf1006008ad3baf0000")
    + b"Joy, bright spark of divinity,\nDaughter of Elysium,\nFire-insired we trea"
    + bytes.fromhex("673321b6")
)
EXAMPLE_SAMPLES = {
    1: [-0.132 + 0.002j, -0.013 - 0.079j, 0.143 - 0.013j, 0.092],
    161: [0.012 - 0.098j, 0.092 - 0.106j, -0.092 - 0.115j],
    321: [0.033 - 0.044j, -0.002 - 0.038j, -0.081 + 0.084j, 0.007 - 0.100j, -0.001 - 0.113j],
    401: [0.004 + 0.014j, 0.011 - 0.100j, -0.097 - 0.020j, 0.062 + 0.081j, 0.124 + 0.139j],
}
RATES = st.one_of(
    st.fixed_dictionaries({"mcs": st.integers(0, 31), "short_guard": st.booleans()}),
    st.fixed_dictionaries({"legacy_mbps": st.sampled_from(list(standard.LEGACY))}),
)


def assert_same_but_for_joins(ours, parts):
    theirs = np.concatenate(parts)
    joins = np.cumsum([len(part) for part in parts[:-1]])
    assert ours.shape == theirs.shape and ours.dtype == np.complex64
    assert np.delete(abs(ours - theirs), joins, axis=0).max() < 1e-5


def test_the_standards_own_example():
    assert wifi.append_fcs(EXAMPLE[:-4]) == EXAMPLE
    samples = wifi.transmit(EXAMPLE, legacy_mbps=36, scrambler_seed=0b1011101)[:, 0] * 52**0.5 / 64
    assert len(samples) == 880
    for first, values in EXAMPLE_SAMPLES.items():
        assert samples[first : first + len(values)] == pytest.approx(values, abs=7.1e-4)


def test_the_standards_own_crc():
    bits, check = "1111000100100110000000001110000000", "10101000"
    assert standard.crc8([*map(int, bits)]) == [*map(int, check)]
    assert crc8(int(bits[::-1], 2), 34) == int(check[::-1], 2)
    assert standard.aggregate([b""]).hex() == "0000144e"


@pytest.mark.parametrize("mbps", standard.LEGACY)
def test_each_legacy_rate_is_the_standards(mbps):
    psdu = packet(120 + mbps)
    parts = standard.legacy_frame(psdu, mbps, seed=mbps)
    assert_same_but_for_joins(wifi.transmit(psdu, legacy_mbps=mbps, scrambler_seed=mbps), parts)
    (frame,) = wifi.receive(np.concatenate(parts)[:, 0])
    assert (frame.psdu, frame.mcs, frame.legacy_mbps, frame.mbps) == (psdu, None, mbps, mbps)


@pytest.mark.parametrize("mcs", range(32))
@pytest.mark.parametrize("short_guard", [False, True])
def test_each_mcs_is_the_standards(mcs, short_guard):
    psdu, seed = packet(20 * (mcs + 1)), 4 * mcs + 1
    parts = standard.ht_frame(psdu, mcs, seed, short_guard=short_guard)
    ours = wifi.transmit(psdu, mcs, short_guard=short_guard, scrambler_seed=seed)
    assert_same_but_for_joins(ours, parts)
    (frame,) = wifi.receive(np.concatenate(parts))
    assert (frame.psdu, frame.fcs_ok, frame.mcs, frame.short_guard) == (
        psdu,
        True,
        mcs,
        short_guard,
    )
    assert (frame.start, frame.end, frame.streams) == (0, len(ours), mcs // 8 + 1)
    one_stream = [6.5, 13, 19.5, 26, 39, 52, 58.5, 65][mcs % 8]
    assert frame.mbps == pytest.approx(one_stream * frame.streams * (10 / 9 if short_guard else 1))


def test_pilots_keep_their_signs_past_one_period():
    psdu = packet(500)
    assert_same_but_for_joins(wifi.transmit(psdu, 0), standard.ht_frame(psdu, 0))
    assert_same_but_for_joins(wifi.transmit(psdu, legacy_mbps=6), standard.legacy_frame(psdu, 6))


def test_an_aggregate_is_the_standards():
    mpdus = [packet(size) for size in (5, 30, 31, 32, 333)]
    parts = standard.ht_frame(standard.aggregate(mpdus), 12, aggregate=1)
    assert_same_but_for_joins(wifi.transmit(mpdus, 12), parts)
    (frame,) = wifi.receive(np.concatenate(parts))
    assert frame.aggregate and frame.fcs_ok and frame.mpdus == tuple((m, True) for m in mpdus)


@pytest.mark.parametrize("extension", [1, 2, 3])
def test_the_training_of_extension_streams_is_stepped_over(extension):
    parts = standard.ht_frame(packet(99), 3, extension=extension, not_sounding=0)
    assert good(wifi.receive(np.concatenate(parts))) == [packet(99)]


@given(st.binary(min_size=1, max_size=3000), RATES, st.integers(1, 127), st.integers(0, 100))
def test_any_payload_at_any_rate_survives_a_clean_channel(psdu, rate, seed, before):
    sent = wifi.transmit(psdu, **rate, scrambler_seed=seed)
    frames, skipped = listen(np.pad(sent, ((before, 0), (0, 0))))
    assert [(frame.psdu, frame.start) for frame in frames] == [(psdu, before)] and not skipped
    assert frames[0].fcs_ok == (len(psdu) > 4 and wifi.append_fcs(psdu[:-4]) == psdu)


@pytest.mark.skipif(not INDEPENDENT.exists(), reason="gr-ieee80211's frames are not at hand")
@pytest.mark.parametrize("mcs", range(32))
def test_the_frames_of_gr_ieee80211_decode_and_are_ours(mcs):
    with np.load(INDEPENDENT) as file:
        theirs, psdu = file[f"samples_{mcs}"], file[f"psdu_{mcs}"].tobytes()
    assert [(f.psdu, f.fcs_ok, f.mcs) for f in wifi.receive(theirs)] == [(psdu, True, mcs)]
    inner = ~np.isin(np.arange(len(theirs)) % 80, (0, 79))  # it windows each symbol's two ends
    ours, theirs = wifi.transmit(psdu, mcs)[inner], theirs[inner]
    assert abs(ours - theirs * np.linalg.norm(ours) / np.linalg.norm(theirs)).max() < 1e-4


@pytest.mark.skipif(not captures.FOLDER.exists(), reason="the captures are not at hand")
def test_every_listed_frame_of_a_real_access_point_decodes():
    for path, wanted in captures.listed().items():
        frames = wifi.receive(np.fromfile(path, "<i2").astype(np.float32).view(np.complex64))
        found = [(f.start, len(m), m[-4:].hex()) for f in frames for m, ok in f.mpdus if ok]
        assert captures.missing(wanted, found) == []
