"""Two modems across the channel emulator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.goodput import Case, modem_goodput
from gr_upif.modem import FaultLog, Modem, Rate
from gr_upif.phy.channels import Emulator
from tests.modem.links import Link, is_in_order_within

SIZES = (4, 60, 1500, 1537, 9000)
SHORT_QUEUES = ({"queue_size": 8}, {"queue_size": 8})


def test_the_mean_goodput_at_25_db_is_120_mbit_s():
    assert np.mean([modem_goodput(Case(25, 0, seed), 500_000)[0] for seed in range(10)]) >= 120


gains = st.sampled_from([1, 1, 0.3, 0.1, 0])
losses = st.sampled_from([0, 0.1, 0.5])
spells = st.tuples(st.integers(1, 25), st.tuples(gains, gains), st.tuples(losses, losses))


def endure(link, spell):
    steps, link.channel.gains, link.channel.losses = spell
    link.run(steps, (2, 1), SIZES)
    link.channel.gains, link.channel.losses = (1, 1), (0, 0)


@settings(max_examples=settings().max_examples // 5)
@given(
    st.integers(0, 2**32), st.sampled_from([0, 30, 300]), st.lists(spells, min_size=3, max_size=6)
)
def test_every_accepted_packet_arrives_once_and_in_order(seed, doppler_hz, weather):
    link = Link(seed=seed, ends=SHORT_QUEUES, doppler_hz=doppler_hz, carrier_offset_hz=70e3)
    for spell in weather:
        endure(link, spell)
    link.settle()
    assert link.delivered == link.accepted


@settings(max_examples=settings().max_examples // 10)
@given(
    st.integers(0, 2**32), st.lists(st.tuples(spells, st.integers(0, 1)), min_size=2, max_size=4)
)
def test_across_restarts_nothing_arrives_twice_or_corrupt(seed, weather):
    link = Link(seed=seed, ends=({"queue_size": 8, "timeout": 0.1},) * 2)
    link.run(10, (2, 1))
    for spell, side in weather:
        link.restart(side)
        endure(link, spell)
    for _ in range(2):  # the first packets may be how an end learns of the restart
        link.run(3, (5, 5))
        link.settle()
    for delivered, accepted in zip(link.delivered, link.accepted, strict=True):
        assert is_in_order_within(delivered, accepted)
        assert delivered[-1] == accepted[-1]


@pytest.mark.parametrize(
    ("antennas", "fft_size", "cyclic_prefix", "spread_ns"),
    [
        ((1, 1), 64, 16, 300),
        ((2, 1), 128, 12, 300),
        ((1, 2), 256, 64, 1000),
        ((2, 2), 1024, 32, 1000),
        ((3, 2), 512, 256, 300),
        ((4, 4), 64, 16, 300),
    ],
)
def test_any_shape_takes_100_khz_at_2_ms_s(antennas, fft_size, cyclic_prefix, spread_ns):
    ends = {"fft_size": fft_size, "cyclic_prefix": cyclic_prefix, "queue_size": 40}, {}
    channel = {"carrier_offset_hz": 100e3, "clock_ppm": 40, "delay_spread_ns": spread_ns}
    link = Link(antennas, 1, ends, 2e6, snr_db=30, dc_db=-30, **channel)
    link.run(30, (8, 0.3))
    link.settle()
    assert link.delivered == link.accepted
    a, b = (end.statistics for end in link.ends)
    assert (a.cfo_hz, b.cfo_hz) == pytest.approx((-100e3, 100e3), abs=300)
    assert a.transmit_rate.efficiency >= 4 * min(antennas)
    assert a.is_precoding == (antennas[0] > 1)
    assert a.retransmissions < a.accepted


def test_the_rate_follows_the_snr_up_to_1024_qam_and_down_to_one_stream():
    link, rates = Link(channel="flat", seed=3), []
    for snr_db in 48, 4, 25:
        for emulator in link.channel.emulators:
            emulator.set_snr_db(snr_db)
        link.run(60)
        rates.append(link.ends[0].statistics.transmit_rate)
    assert rates[0] == Rate(2, 1024, "5/6")
    assert rates[1].streams == 1 and rates[1].qam <= 16
    assert rates[2].efficiency >= 8


def test_feedback_lapses_when_it_is_stale_or_switched_off():
    still, fast = Link(), Link(doppler_hz=400)
    for link in still, fast:
        link.run(80)
    a, b = still.ends
    assert a.statistics.is_precoding and not fast.ends[0].statistics.is_precoding
    assert 250 < fast.ends[1].statistics.doppler_hz < 600 and b.statistics.doppler_hz < 5
    for end in a, b:
        for feedback in False, True:
            end.set_feedback(feedback)
            still.run(25)
            assert a.statistics.is_precoding == feedback
    still.settle()
    a.transmit(12_000_000)  # more than the half second that any feedback lasts
    a.send(b"after a pause")
    a.transmit(1)
    assert not a.statistics.is_precoding


def test_the_link_recovers_from_a_channel_that_changes_at_once():
    link = Link(seed=1)
    link.run(60)
    link.channel = Link(seed=2).channel
    link.run(40)
    before = link.ends[0].statistics
    link.run(60)
    after = link.ends[0].statistics
    assert after.is_precoding and after.transmit_rate.efficiency >= 8
    assert after.retransmissions - before.retransmissions < 0.2 * (after.accepted - before.accepted)


def test_the_statistics_measure_the_channel():
    fixed = {"rate": (2, 16, "3/4"), "fft_size": 64, "cyclic_prefix": 16}
    link = Link(channel="cable", snr_db=24, carrier_offset_hz=-31e3, ends=(fixed, {}))
    link.run(150)
    a, b = (end.statistics for end in link.ends)
    assert b.snr_db == pytest.approx(24, abs=0.7)
    assert b.cfo_hz == pytest.approx(-31e3, abs=50)
    assert b.evm_db == pytest.approx(-24 - 10 * np.log10(64 / 56), abs=1)
    assert a.transmit_rate == b.receive_rate == (2, 16, "3/4")
    assert 0.8 * 78e6 < b.goodput < 78e6
    assert a.refused > 0 == a.retransmissions == b.bad_headers == b.damaged_bursts
    assert (b.delivered, b.delivered_bytes) == (len(link.delivered[0]), 1500 * b.delivered)
    assert 0 < a.round_trip < 0.003


def test_packets_are_given_up_at_the_timeout():
    link = Link(ends=({"timeout": 0.01}, {}))
    link.run(10)
    link.channel.gains = 0, 1
    link.settle(most=40)
    link.channel.gains = 1, 1
    link.run(20, (1, 0))
    link.settle()
    counts = link.ends[0].statistics
    assert counts.given_up >= len(link.accepted[0]) - len(link.delivered[0]) > 0
    assert is_in_order_within(link.delivered[0], link.accepted[0])
    assert link.delivered[0][-1] == link.accepted[0][-1]


def one_way(packets, **options):
    end = Modem(one_way=True, session=1, **options)
    for packet in packets:
        end.send(packet)
    return end


def test_a_one_way_stream_is_the_same_however_it_is_cut():
    packets = [b"", bytes(9000), b"x", bytes(range(256)) * 30] * 3
    whole = one_way(packets, rate=(2, 16, "1/2")).transmit(200_000)
    a, b, cuts = (
        one_way(packets, rate=(2, 16, "1/2")),
        Modem(session=2),
        [0, 1, 319, 40_000, 7, 159_673],
    )
    pieces = [a.transmit(count) for count in cuts]
    assert [piece.shape for piece in pieces] == [(count, 2) for count in cuts]
    assert np.array_equal(np.concatenate(pieces), whole)
    assert [packet for piece in pieces for packet in b.receive(piece)] == packets
    assert not b.transmit(5000).any() and not whole[-1000:].any()
    sending = whole[whole.any(axis=1)]
    assert np.square(abs(sending)).sum(axis=1).mean() == pytest.approx(1, abs=0.02)
    assert abs(whole).max() < 3.5


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_a_bad_sample_spoils_its_own_burst_at_most(value):
    a, b = one_way([b"first"]), Modem(session=2)
    first = a.transmit(6000)
    first[1500:1600] = value
    a.send(b"second")
    assert b.receive(np.concatenate([first, a.transmit(6000)]))[-1] == b"second"


@pytest.mark.parametrize(
    "fault",
    [
        {"iq_image_db": -20},
        {"spur_db": 0, "spur_hz": 3.3e6},
        {"phase_noise_hz": 100},
        {"evm_db": -28},
    ],
    ids=str,
)
def test_most_packets_at_64_qam_withstand_a_radios_faults(fault):
    packets = [bytes([n]) * 1500 for n in range(6)]
    sent, delivered = np.roll(one_way(packets, rate=(2, 64, "3/4")).transmit(25_000), 5000, 0), 0
    for seed in range(6):
        emulator = Emulator(2, 2, snr_db=35, carrier_offset_hz=50e3, seed=seed, **fault)
        delivered += len(Modem(session=2).receive(emulator.feed(sent)))
    assert delivered > 6 * len(packets) / 2


def test_workers_deliver_the_same_packets():
    link = Link(ends=({}, {"workers": 3}), doppler_hz=5)
    link.run(40)
    link.settle()
    assert link.delivered == link.accepted


def test_a_dead_antenna_costs_a_stream():
    link = Link()
    link.channel.gains = np.array([1, 0], np.float32), 1
    link.run(40)
    assert link.ends[0].statistics.transmit_rate.streams == 1 and len(link.delivered[0]) > 30


def test_a_channel_that_hardly_moves_is_crossed():
    link = Link(doppler_hz=0.01)
    link.run(20)
    assert link.delivered[0][-1] in link.accepted[0]


def test_an_end_ignores_its_own_bursts():
    end = one_way([b"echo"])
    assert end.receive(end.transmit(6000)) == []


def test_an_idle_modem_is_silent_and_a_full_queue_says_so():
    end = Modem(3, queue_size=2)
    assert not end.transmit(10_000).any()
    assert [end.send(bytes(9000)) for _ in range(3)] == [True, True, False]
    assert (end.statistics.accepted, end.statistics.refused) == (2, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Modem(5), "antennas must be a whole number from 1 to 4"),
        (lambda: Modem(sample_rate=0), "sample_rate"),
        (lambda: Modem(fft_size=100), "fft_size must be one of"),
        (
            lambda: Modem(fft_size=64, cyclic_prefix=33),
            "cyclic_prefix must be a whole number from 4 to 32",
        ),
        (lambda: Modem(rate=(3, 16, "1/2")), "rate: streams"),
        (lambda: Modem(rate=(2, 4096, "1/2")), "rate: qam"),
        (lambda: Modem(rate=11), "rate must be"),
        (lambda: Modem(feedback="no"), "feedback must be True or False"),
        (lambda: Modem(session=0), "session"),
        (lambda: Modem().send(bytes(9001)), "up to 9000 bytes, not 9001"),
        (lambda: Modem().send("text"), "must be bytes, not str"),
        (lambda: Modem().transmit(-1), "count"),
        (lambda: Modem().receive(np.zeros((10, 3), complex)), r"shape \(time, 2\)"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_log_says_when_the_peer_stops_answering_and_when_it_is_back(caplog):
    link, log = Link((1, 1), ends=({"timeout": 0.01},) * 2), FaultLog()
    for gain, said in (
        (1, []),
        (0, ["The peer has stopped answering."]),
        (1, ["The peer answers again."]),
    ):
        link.channel.gains = gain, gain
        caplog.clear()
        link.run(40, (0.5, 0))
        for _ in range(2):
            log.check(link.ends[0].statistics, is_last=True)
        assert [text for text in caplog.messages if text.startswith("The peer")] == said
