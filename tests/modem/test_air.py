"""The modem in poor air: pulses, overflows, dead antennas, long paths and rough radios."""

import numpy as np
import pytest

from gr_upif import ofdm, phy
from gr_upif.modem import BurstFormat, DuplexChannel, Modem, Rate, Simulation
from gr_upif.modem._adaptation import RateControl
from gr_upif.modem._fields import Request
from gr_upif.phy.channels import Emulator

PACKETS = [bytes([n]) * 500 for n in range(35)]


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


def two_bursts(fft_size, snr_db=30):
    """Back to back, from sample 0. The first has some 20 packets in about 33,000 samples."""
    grid = {"fft_size": fft_size, "cyclic_prefix": 16}
    end = Modem(one_way=True, rate=(2, 16, "1/2"), session=1, key=False, **grid)
    for packet in PACKETS:
        end.send(packet)
    channel = {"carrier_offset_hz": 70e3, "clock_ppm": 30, "seed": 1}
    return Emulator(2, 2, snr_db=snr_db, **channel).feed(end.transmit(80_000))


def delivered(samples, piece=10**6):
    end = Modem(session=2, key=False)
    pieces = np.split(samples, range(piece, len(samples), piece))
    return [packet[0] for each in pieces for packet in end.receive(each)], end.statistics


def assert_only_a_hole(numbers, width, fft_size):
    """A packet lasts 1,300 samples or more. A break also takes those at its ends."""
    lost = sorted(set(range(len(PACKETS))) - set(numbers))
    assert numbers == sorted(set(numbers))
    assert (np.diff(lost) == 1).all()
    assert len(lost) <= (width + 3 * fft_size) / 1300 + 2


@pytest.mark.parametrize("fft_size", [64, 512])
@pytest.mark.parametrize(
    ("start", "width", "snr_db"),
    [
        (9000, 1, 30),
        (20_011, 3, 20),
        (5000, 80, 30),
        (16_000, 528, 20),
        (7000, 12_345, 30),
        (17_131, 2598, 30),
    ],
)
def test_what_lies_before_and_after_a_gap_arrives(fft_size, start, width, snr_db):
    samples = np.delete(two_bursts(fft_size, snr_db), slice(start, start + width), axis=0)
    numbers, counts = delivered(samples)
    assert_only_a_hole(numbers, width, fft_size)
    assert (counts.disturbed_bursts, counts.bad_headers) == (1, 0)
    assert delivered(samples, 3001)[0] == numbers


@pytest.mark.parametrize("fft_size", [64, 512])
@pytest.mark.parametrize(
    ("start", "width", "level_db"),
    [(9000, 2000, 30), (12_000, 6000, 0), (1500, 1500, 10), (20_000, 900, -np.inf)],
    ids=["strong", "long", "on the first training", "silence"],
)
def test_a_pulse_takes_only_what_it_covers(fft_size, start, width, level_db):
    samples, hit = two_bursts(fft_size), slice(start, start + width)
    samples[hit] = samples[hit] * np.isfinite(level_db)
    samples[hit] += gaussian(1, width, 2) * 10 ** (level_db / 20)
    numbers, counts = delivered(samples)
    assert_only_a_hole(numbers, width, fft_size)
    assert counts.disturbed_bursts == 1


def test_only_losses_away_from_a_break_count_as_weak():
    def losses(snr_db):
        samples = two_bursts(512, snr_db)
        samples[12_000:15_000] += gaussian(1, 3000, 2)
        first = ofdm.FrontEnd(BurstFormat(20e6), 2).feed(samples)[0]
        assert len(first.breaks) == 1
        return first.loss, first.weak_loss

    (loss, weak_loss), (_, in_noise) = losses(30), losses(7)
    assert weak_loss == 0 and loss > 0.1 and in_noise > 0.5


def test_a_weak_signal_is_no_disturbance():
    numbers, counts = delivered(two_bursts(512, snr_db=7))
    assert len(numbers) < len(PACKETS) and counts.damaged_bursts > 0 == counts.disturbed_bursts


class Faulty(DuplexChannel):
    """`fault(samples, times)` acts on what the second end receives."""

    def __init__(self, fault, seed, **channel):
        super().__init__((2, 2), seed, **channel)
        self._fault, self._time = fault, 0

    def carry(self, sent):
        at_a, at_b = super().carry(sent)
        times, self._time = self._time + np.arange(len(at_b)), self._time + len(at_b)
        return [at_a, self._fault(at_b, times)]


def run(fault=lambda y, times: y, steps=50, a=None, b=None, sample_rate=20e6, **channel):
    """Both ends' statistics, after a run in which the first sends without pause."""
    ends = [Modem(2, sample_rate, session=n + 1, **(each or {})) for n, each in enumerate((a, b))]
    channel = {"snr_db": 22, "sample_rate": sample_rate, **channel}
    link = Simulation(ends, Faulty(fault, 7, **channel))
    for _ in range(steps):
        while ends[0].send(bytes(1500)):
            pass
        link.step()
    return [end.statistics for end in ends]


def pulses(y, times):
    return y + (times % 29_000 > 26_000)[:, None] * gaussian(times[0], *y.shape)


def overflows(y, times):
    return y[times % 37_000 < 35_500]


def slips(y, times):
    return y[times % 23_000 < 22_998]


@pytest.mark.parametrize("fault", [pulses, overflows, slips])
def test_pulses_and_gaps_call_for_no_slower_rate(fault):
    (clean, _), (a, b) = run(steps=20), run(fault, steps=110)
    assert a.transmit_rate.efficiency >= 0.8 * clean.transmit_rate.efficiency
    assert b.disturbed_bursts > b.bursts_received / 2
    bits_a_sample = 8 * 1500 * (a.accepted - 256) / (110 * 8192)
    assert bits_a_sample > 0.3 * clean.transmit_rate.efficiency


@pytest.mark.parametrize(("snr_db", "antenna"), [(48, 0), (70, 1)])
def test_a_dead_antenna_is_named_and_costs_only_its_stream(snr_db, antenna):
    def dead(y, times):
        y[:, antenna] = gaussian(times[0], len(y)) * 10 ** (-snr_db / 20)
        return y

    a, b = run(dead, steps=25, snr_db=snr_db)
    assert (a.transmit_rate, a.retransmissions) == (Rate(1, 1024, "5/6"), 0)
    assert b.problem == f"this end's antenna {antenna} carries no signal: check its cable"


def test_a_prediction_that_keeps_failing_gives_way_to_what_works():
    def one_stream_only(received, channel, qam, noise_variance):
        llrs = phy.soft_bits(received, channel, qam, noise_variance, method="mmse")
        return llrs if channel.shape[2] == 1 else 0 * llrs

    a, _ = run(steps=200, b={"receiver": one_stream_only, "feedback": False}, snr_db=33)
    assert a.transmit_rate.streams == 1 and a.transmit_rate.efficiency >= 6
    assert a.acknowledged > 100


@pytest.mark.parametrize(
    ("channel", "sizes", "prefixes"),
    [
        ({}, [512], [8, 16]),
        ({"delay_spread_ns": 600}, [512, 1024], [64, 128]),
        ({"doppler_hz": 1500}, [64], [8, 16]),
        ({"phase_noise_hz": 500}, [64, 128], [8, 16]),
        ({"clock_ppm": 100, "snr_db": 38}, [64, 128], [8, 16, 32]),
    ],
    ids=str,
)
def test_the_grid_suits_the_channel(channel, sizes, prefixes):
    a, b = run(steps=35, **channel)
    assert a.fft_size in sizes and a.cyclic_prefix in prefixes
    assert b.problem is None


def test_long_paths_are_not_taken_for_noise():
    _, b = run(steps=35, delay_spread_ns=600, channel="tdl-b", snr_db=30)
    assert b.snr_db > 27 and b.receive_rate.efficiency >= 10


@pytest.mark.parametrize(
    ("fixed", "grid"),
    [
        ({"fft_size": 64, "cyclic_prefix": 5}, (64, 5)),
        ({"fft_size": 128}, (128, 8)),
        ({"cyclic_prefix": 40}, (512, 40)),
    ],
    ids=str,
)
def test_what_the_user_fixes_stays(fixed, grid):
    a, _ = run(steps=25, a=fixed, channel="flat")
    assert (a.fft_size, a.cyclic_prefix) == grid


@pytest.mark.parametrize(("sample_rate", "cfo_hz"), [(2e6, -145e3), (1e6, 75e3), (20e6, 1.5e6)])
def test_a_cfo_of_up_to_8_percent_of_the_sample_rate_is_taken(sample_rate, cfo_hz):
    a, b = run(steps=15, sample_rate=sample_rate, carrier_offset_hz=cfo_hz)
    assert b.cfo_hz == pytest.approx(cfo_hz, abs=1e-4 * sample_rate)
    assert b.delivered > 20 and a.problem is b.problem is None


@pytest.mark.parametrize("khz", [200, -730])
def test_a_cfo_beyond_that_is_measured_and_named(khz):
    a, b = run(steps=8, sample_rate=2e6, carrier_offset_hz=1e3 * khz)
    assert f"carrier is {khz:+} kHz off, beyond the range of ±160 kHz" in b.problem
    assert f"carrier is {-khz:+} kHz off" in a.problem


def test_both_ends_name_a_fixed_rate_that_cannot_be_received():
    a, b = run(steps=55, a={"rate": (2, 256, "3/4")}, snr_db=12)
    assert "the peer cannot receive the fixed rate 2×256-QAM 3/4" in a.problem
    assert "data at 2×256-QAM 3/4 do not decode" in b.problem


def test_bursts_that_cannot_be_read_are_named():
    end, preamble = Modem(), two_bursts(64)[:320]
    end.receive(np.concatenate([np.r_[preamble, gaussian(n, 2000, 2)] for n in range(10)]))
    assert "bursts are heard but none can be read" in end.statistics.problem


@pytest.mark.parametrize(
    ("sample_rate", "doppler_hz", "symbols"), [(20e6, 0, 240), (20e6, 100, 62), (2e6, 0, 62)]
)
def test_bursts_grow_on_a_still_channel_where_that_delays_little(sample_rate, doppler_hz, symbols):
    ends = [Modem(1, sample_rate, fft_size=512, cyclic_prefix=16, session=n) for n in (1, 2)]
    channel = DuplexChannel((1, 1), 1, snr_db=25, sample_rate=sample_rate, doppler_hz=doppler_hz)
    link = Simulation(ends, channel)
    for _ in range(150):
        while ends[0].send(bytes(1500)):
            pass
        link.step()
    assert len(ends[0].next_burst(10**7)[1]) / 528 == pytest.approx(symbols, rel=0.1)


def test_no_burst_holds_more_bytes_than_its_header_can_count():
    a, b = Modem(4, fft_size=512, rate=(4, 1024, "5/6"), feedback=False), Modem(4)
    packets, received = [bytes([n]) * 1500 for n in range(256)], []
    for sent in packets[:1], *[[]] * 11, packets, [], []:
        assert all(map(a.send, sent))
        received += b.receive(a.transmit(100_000))
        a.receive(b.transmit(100_000))
    assert received[1:] == packets and not a.statistics.retransmissions


def test_a_new_rate_is_tried_with_short_bursts():
    control = RateControl(2, None, None, None)
    request = Request(fft_size=512, cyclic_prefix=16, lifetime=1 << 23)
    for now in 0, 10**7:
        control.update(request, [], now, is_losing=False)
    assert control.longest_burst(10**7, 20e6) == 240 * 528
    control.update(request._replace(open_loop=Rate(2, 16, "5/6")), [], 10**7, is_losing=False)
    assert control.longest_burst(10**7, 20e6) < 80 * 528
