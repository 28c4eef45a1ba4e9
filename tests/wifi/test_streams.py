"""An endless stream: cut anywhere, full of faults, or empty."""

import functools
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_upif import wifi
from gr_upif.phy.channels import Emulator
from tests.memory import assert_memory_is_flat, in_its_own_process
from tests.support import gaussian
from tests.wifi.empty_minute import KINDS, empty_channel
from tests.wifi.frames import good, listen, noisy, packet, train

PACKETS = [packet(300, seed) for seed in range(5)]
FIVE, STARTS = train([wifi.transmit(psdu, 11) for psdu in PACKETS], 200)
FIVE = noisy(FIVE * np.exp(0.03j * np.arange(len(FIVE)))[:, None])


@functools.cache
def rough_stream():
    """Good frames, bad ones, a long one that drifts, one cut short, and one at the very end."""
    sent = [wifi.transmit(packet(150, n), 8 + n % 8, short_guard=n > 7) for n in range(12)]
    sent[3], sent[6] = wifi.transmit(packet(5000), 9), wifi.transmit(PACKETS, 10)[:3000]
    emulator = Emulator(2, 2, snr_db=18, carrier_offset_hz=2e5, clock_ppm=50, dc_db=-10, seed=1)
    samples = np.concatenate([emulator.feed(train(sent, 7)[0]), emulator.flush()])
    frames, skipped = listen(samples)
    assert {frame.fcs_ok for frame in frames} == {True, False} and skipped and len(frames) == 12
    return samples, frames, skipped


def assert_same_when_cut(cuts):
    samples, whole, skipped = rough_stream()
    receiver = wifi.Receiver(2)
    frames = [frame for chunk in np.split(samples, cuts) for frame in receiver.feed(chunk)]
    frames += receiver.flush()
    assert frames == whole and receiver.skipped == skipped and receiver.position == len(samples)
    assert all(np.array_equal(a.channel, b.channel) for a, b in zip(frames, whole, strict=True))


@given(st.lists(st.integers(0, 52_000), max_size=30).map(sorted))
def test_cutting_a_stream_anywhere_changes_no_frame(cuts):
    assert_same_when_cut(cuts)


@pytest.mark.parametrize("size", [1, 17, 4096])
def test_chunks_of_any_size_change_no_frame(size):
    assert_same_when_cut(range(size, 52_000, size))


def test_a_frame_is_given_700_samples_after_its_end():
    end = STARTS[1] - 200
    assert good(wifi.Receiver(2).feed(FIVE[: end + 700])) == PACKETS[:1]


def test_positions_go_on_after_a_flush():
    receiver = wifi.Receiver(2)
    frames = [f for _ in range(2) for f in receiver.feed(FIVE) + receiver.flush()]
    assert [frame.start for frame in frames] == STARTS + [len(FIVE) + start for start in STARTS]


@pytest.mark.parametrize("gap", [0, 1, 40])
def test_frames_back_to_back_all_arrive_once_at_any_strength(gap):
    rng = np.random.default_rng(gap)
    psdus = [packet(size) for size in rng.integers(5, 200, 100)]
    sent = [wifi.transmit(psdu, rng.integers(8, 13)) * 10 ** rng.random() for psdu in psdus]
    samples, starts = train(sent, gap)
    frames, skipped = listen(noisy(samples, 25))
    assert [(f.psdu, f.start) for f in frames] == list(zip(psdus, starts, strict=True))
    assert not skipped


@given(
    st.integers(0, len(FIVE) - 1),
    st.sampled_from([1, 2, 16, 80, 333, 3000]),
    st.sampled_from([np.nan, np.inf, 0, 1e3, 3e38, "dropped"]),
)
def test_a_fault_costs_only_the_frames_that_it_touches(first, count, fault):
    if fault == "dropped":
        samples = np.delete(FIVE, slice(first, min(first + count, len(FIVE))), axis=0)
    else:
        samples = FIVE.copy()
        samples[first : first + count] = fault
    ends = [start - 200 for start in [*STARTS[1:], len(FIVE)]]
    spans = zip(PACKETS, STARTS, ends, strict=True)
    untouched = {psdu for psdu, start, end in spans if end <= first or start >= first + count}
    assert untouched <= set(good(wifi.receive(samples))) <= set(PACKETS)


@pytest.mark.filterwarnings("error")
@given(
    st.sampled_from([0, 7, 8, 11, 15]),
    st.lists(
        st.tuples(
            st.sampled_from([0, 160, 320, 400, 560, 640, 800]) | st.integers(0, 1200),
            st.sampled_from([1, 80, 160, 10_000]),
            st.sampled_from([0, 1, slice(None)]),
            st.sampled_from([0, -1, 1j, 7, 1e-44, 1e-20, 1e19, 3e38, np.nan]),
        ),
        max_size=3,
    ),
)
def test_any_stretch_at_any_gain_gives_a_finite_report_or_none(mcs, stretches):
    sent = wifi.transmit([packet(60), packet(61)], mcs)
    samples = np.tile(sent, 2)[:, :2].copy()
    with np.errstate(all="ignore"):
        for first, count, antennas, gain in stretches:
            samples[first : first + count, antennas] *= np.complex64(gain)
    for frame in wifi.receive(samples, keep_symbols=True):
        assert np.isfinite([frame.carrier_offset_hz, frame.clock_offset_ppm]).all()
        assert frame.snr_db < np.inf and frame.evm_db < np.inf
        assert {data for data, fcs_ok in frame.mpdus if fcs_ok} <= {packet(60), packet(61)}


@pytest.mark.parametrize("fault", [np.nan, 1e6])
def test_one_wild_sample_among_the_data_costs_nothing(fault):
    samples = FIVE.copy()
    samples[np.add(STARTS, 1160), 0] = fault
    assert good(wifi.receive(samples)) == PACKETS


def test_a_stronger_frame_is_heard_through_the_one_that_it_interrupts():
    samples = noisy(wifi.transmit(packet(3000), 8))
    samples[5000 : 5000 + len(FIVE)] += 10 * FIVE
    frames, skipped = listen(samples)
    assert good(frames) == PACKETS and skipped == {"cut short": 1}


@pytest.mark.parametrize("rate", [{"mcs": 4}, {"legacy_mbps": 6}])
def test_data_that_eight_antennas_hear_alike_start_no_false_frame(rate):
    emulator, psdus = Emulator(1, 8, snr_db=30, seed=1), [packet(4000, seed) for seed in range(6)]
    received = [emulator.burst(wifi.transmit(psdu, **rate)) for psdu in psdus]
    frames, skipped = listen(np.concatenate(received))
    assert [frame.psdu for frame in frames] == psdus and not skipped


def test_a_loud_false_header_hides_no_frame_that_is_below_the_noise():
    faint = train([wifi.transmit(psdu, 0) for psdu in PACKETS], 100)[0]
    sent = np.concatenate([30 * wifi.transmit(bytes(4000), 0)[:900], faint])
    frames, skipped = listen(noisy(sent.repeat(8, axis=1) / 8**0.5, -3))
    assert good(frames) == PACKETS and skipped == {"cut short": 1}


def assert_nothing_heard_or_kept(receiver, chunks, steps):
    def feed():
        assert not good(receiver.feed(next(chunks)))

    assert_memory_is_flat(feed, warm_up=3, steps=steps, limit=20_000)


@pytest.mark.parametrize("kind", KINDS)
@in_its_own_process
def test_an_empty_channel_gives_no_frame_and_takes_no_more_memory(kind):
    receiver = wifi.Receiver(2)
    assert good(receiver.feed(FIVE) + receiver.flush()) == PACKETS
    assert_nothing_heard_or_kept(receiver, empty_channel(kind), steps=9)


@in_its_own_process
def test_a_stream_of_false_headers_takes_no_more_memory():
    chunk = noisy(np.tile(wifi.transmit(bytes(4000), 8)[:700], (100, 1)))
    receiver = wifi.Receiver(2)
    assert_nothing_heard_or_kept(receiver, itertools.repeat(chunk), steps=6)
    assert receiver.skipped["cut short"] >= 898


def test_samples_are_taken_in_any_layout_and_left_as_they_are():
    wide = np.asfortranarray(np.repeat(FIVE, 2, axis=0), ">c16")
    wide[1] = np.nan
    wide.flags.writeable = False
    assert wifi.receive(wide[::2]) == wifi.receive(FIVE)
    assert wifi.receive(np.zeros(0, complex)) == wifi.Receiver(2).feed([]) == []
    assert wifi.receive(gaussian(np.random.default_rng(0), 1, 8)) == []
