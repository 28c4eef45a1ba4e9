"""Worker threads, batches, and a live stream that outruns its receiver."""

import functools
import itertools
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_upif import ofdm, phy, wifi
from gr_upif.ofdm import _front_end
from gr_upif.phy.channels import Emulator
from tests.ofdm.formats import Plain
from tests.wifi.frames import good, listen, noisy, packet, train

PACKETS = [packet(300, seed) for seed in range(8)]
EIGHT = noisy(train([wifi.transmit(psdu, 11) for psdu in PACKETS], 288)[0])


@functools.cache
def traffic():
    """Frames of many sizes and both codes, some lost to noise and some under a spur."""
    rng = np.random.default_rng(1)
    sent = [
        wifi.transmit(packet(size), rng.choice([9, 12, 14]), ldpc=size % 3 == 0)
        for size in rng.integers(20, 1500, 30).tolist()
    ]
    emulator = Emulator(2, 2, snr_db=19, carrier_offset_hz=1e5, clock_ppm=30, seed=1)
    samples = np.concatenate([emulator.feed(train(sent, 20)[0]), emulator.flush()])
    samples[30_000:38_000] += np.exp(0.7j * np.arange(8000))[:, None]
    frames, skipped = listen(samples)
    assert {frame.fcs_ok for frame in frames} == {True, False} and len(frames) > 25
    return samples, frames, skipped


@settings(max_examples=15)
@given(st.integers(1, 5), st.lists(st.tuples(st.integers(0, 85_000), st.booleans()), max_size=40))
def test_any_workers_and_any_cutting_give_the_same_frames_in_order(workers, cuts):
    samples, whole, skipped = traffic()
    receiver, frames, cuts = wifi.Receiver(2, workers=workers), [], sorted(cuts)
    chunks = np.split(samples, [at for at, _ in cuts])
    for chunk, (_, pauses) in zip(chunks, [*cuts, (0, False)], strict=True):
        frames += receiver.feed(chunk) + (receiver.drain() if pauses else [])
    frames += receiver.flush()
    assert frames == whole and receiver.skipped == skipped
    assert all(np.array_equal(a.channel, b.channel) for a, b in zip(frames, whole, strict=True))


def test_an_error_in_a_worker_reaches_the_caller_and_spares_later_frames():
    calls = itertools.count()

    def fails_once(*arguments):
        assert threading.current_thread() is not threading.main_thread()
        if not next(calls):
            raise ZeroDivisionError("mine")
        return phy.soft_bits(*arguments, method="mmse")

    receiver = wifi.Receiver(2, receiver=fails_once, workers=2)
    with pytest.raises(Exception, match="mine"):
        receiver.feed(np.pad(EIGHT, ((0, 700), (0, 0))))
        receiver.drain()
    assert good(receiver.feed(EIGHT) + receiver.flush()) == PACKETS


def test_stalled_workers_hold_the_caller_back_and_end_with_the_stream():
    may_go, before = threading.Event(), threading.active_count()
    front_end = ofdm.FrontEnd(Plain(lambda bursts: may_go.wait() and bursts.starts), 1, workers=2)
    chunk, starts = np.pad(ofdm.preamble([0]), ((0, 1680), (0, 0))), []
    feeder = threading.Thread(
        target=lambda: [starts.extend(front_end.feed(chunk)) for _ in range(50)]
    )
    feeder.start()
    feeder.join(0.5)
    fed = front_end.position
    may_go.set()
    feeder.join()
    assert fed <= 3 * len(chunk)
    assert starts + front_end.flush() == list(range(0, 100_000, 2000))
    assert threading.active_count() == before


@pytest.fixture
def clock(monkeypatch):
    """Time passes only where a test says so."""
    state = SimpleNamespace(now=0.0, search=0.0)

    def read():
        state.now += state.search
        return state.now

    monkeypatch.setattr(_front_end, "time", SimpleNamespace(perf_counter=read))
    return state


def slow_receiver(clock, seconds, **options):
    def detect(*arguments):
        clock.now += seconds
        return phy.soft_bits(*arguments, method="mmse")

    return wifi.Receiver(2, receiver=detect, **options)


@pytest.mark.parametrize(("load", "live"), [(0.8, True), (20, True), (20, False)])
def test_only_an_overloaded_live_receiver_sheds_frames_and_it_counts_them(clock, load, live):
    duration, frames = len(EIGHT) / wifi.SAMPLE_RATE, []
    receiver = slow_receiver(clock, load * duration / 8, live=live)
    for fed in range(1, 61 if live else 9):
        frames += receiver.feed(EIGHT)
        assert not live or clock.now - fed * duration < 0.1
    frames += receiver.flush()
    shed = receiver.skipped["overload"]
    assert len(good(frames)) + shed == 8 * fed and (shed > 0) == (live and load > 1)


def test_a_live_receiver_that_lags_drops_its_retries_first(clock):
    hopeless = noisy(np.pad(wifi.transmit(packet(500), 15), ((0, 800), (0, 0))), 12)
    receiver, costs = slow_receiver(clock, 0.002, live=True), []
    for _ in range(8):
        before, frames = clock.now, receiver.feed(hopeless)
        costs.append(round((clock.now - before) / 0.002))
        assert len(frames) == 1
    assert costs[0] > 1 and costs[-1] == 1


def test_a_search_that_is_too_slow_skips_samples_and_keeps_its_place(clock):
    receiver, clock.search = wifi.Receiver(2, live=True), 0.04
    for _ in range(5):
        receiver.feed(EIGHT)
    assert receiver.unsearched > 0 and receiver.position == 5 * len(EIGHT)
    clock.search = 0.0
    receiver.feed(np.zeros((4_000_000, 2), np.complex64))
    start, frames = receiver.position, receiver.feed(EIGHT) + receiver.flush()
    assert good(frames) == PACKETS and frames[0].start == start


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"workers": 0}, "workers"), ({"live": "yes"}, "live"), ({"receiver": "soft-if"}, "pre-inv")],
)
def test_a_bad_option_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        wifi.Receiver(2, **options)
