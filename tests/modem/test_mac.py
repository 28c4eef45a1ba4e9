"""Aggregation, ARQ and sessions, over a channel that loses, damages and delays whole bursts."""

import math
import random
from collections import deque

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_upif.modem._arq import SendWindow
from gr_upif.modem._fields import (
    FIRST,
    LAST,
    OVERHEAD,
    Control,
    Offer,
    Request,
    Subframe,
    aggregate,
    pack_control,
    parse_control,
    split,
    with_crc,
)
from gr_upif.modem._mac import Mac
from gr_upif.modem._statistics import Statistics
from tests.modem.links import is_in_order_within

TICK = 100  # samples in every burst


class End:
    def __init__(self, session, patience=10**9, queue=64, one_way=False):
        self.statistics = Statistics()
        sending = SendWindow(queue, patience, math.inf, OVERHEAD, self.statistics)
        self.mac = Mac(session, sending, TICK, one_way, self.statistics)
        self.accepted, self.delivered = [], []

    def send(self, packet, now):
        if self.mac.sending.has_room:
            self.mac.sending.add(packet, now)
            self.accepted.append(packet)

    def transmit(self, now, room):
        if self.mac.next_due(now) != now:
            return None
        link, fragments = self.mac.compose(room, now)
        self.mac.sent(link, now, now + TICK)
        control = with_crc(pack_control(Control(link, Offer(), Request())))
        return control, aggregate(fragments, link.burst)

    def receive(self, burst, now):
        link = parse_control(burst[0], 2).link
        self.delivered += self.mac.accept(link, split(burst[1], link.burst), now)[1]


class Pair:
    def __init__(self, seed=0, delay=1, **options):
        self.random, self.now, self.count, self.options = random.Random(seed), 0, 0, options
        self.ends = [End(1, **options), End(2, **options)]
        self.past = [[], []]
        self.flying = [deque([None] * delay), deque([None] * delay)]
        self.bursts = 0

    def packet(self):
        self.count += 1
        size = self.random.choice([0, 60, 1496, 1532, 1533, 8996])
        return self.count.to_bytes(4, "big") + self.random.randbytes(size)

    def restart(self, side):
        self.past[side].append(self.ends[side])
        self.ends[side] = End(self.random.getrandbits(32), **self.options)

    def run(self, ticks, load=(0, 0), loss=(0, 0), damage=0):
        for _ in range(ticks):
            for side, end in enumerate(self.ends):
                if self.random.random() < load[side]:
                    end.send(self.packet(), self.now)
                burst = end.transmit(self.now, self.random.choice([100, 4000, 20_000]))
                self.bursts += burst is not None
                if burst and burst[1] and self.random.random() < damage:
                    body = bytearray(burst[1])
                    body[self.random.randrange(len(body))] ^= 1 + self.random.randrange(255)
                    burst = burst[0], bytes(body)
                self.flying[side].append(burst if self.random.random() >= loss[side] else None)
            self.now += TICK
            for side, end in enumerate(self.ends):
                if burst := self.flying[1 - side].popleft():
                    end.receive(burst, self.now)


shares = st.sampled_from([0, 0.1, 0.5, 1])
spells = st.tuples(st.integers(1, 40), st.tuples(shares, shares), st.tuples(shares, shares), shares)


@given(st.integers(0, 2**32), st.integers(0, 12), st.lists(spells, max_size=8))
def test_every_accepted_packet_arrives_once_and_in_order(seed, delay, weather):
    pair = Pair(seed, delay)
    for spell in weather:
        pair.run(*spell)
    pair.run(500)
    for end, other in (pair.ends, pair.ends[::-1]):
        assert other.delivered == end.accepted
        assert end.statistics.acknowledged == len(end.accepted)
    before = pair.bursts
    pair.run(20)
    assert pair.bursts == before


@given(
    st.integers(0, 2**32),
    st.integers(0, 6),
    st.lists(st.tuples(spells, st.sampled_from([0, 1, None])), max_size=8),
    st.sampled_from([30 * TICK, 300 * TICK]),
)
def test_across_restarts_and_time_limits_nothing_is_repeated_or_uncounted(
    seed, delay, weather, patience
):
    pair = Pair(seed, delay, patience=patience)
    for spell, side in weather:
        pair.run(*spell)
        if side is not None:
            pair.restart(side)
    pair.run(500)
    for _ in range(2):  # the first packet may be how an end learns of a restart
        for end in pair.ends:
            end.send(pair.packet(), pair.now)
        pair.run(100)
    for side, end in enumerate(pair.ends):
        accepted = [p for e in [*pair.past[side], end] for p in e.accepted]
        delivered = [p for e in [*pair.past[1 - side], pair.ends[1 - side]] for p in e.delivered]
        assert is_in_order_within(delivered, accepted)
        assert delivered[-1] == accepted[-1]
        counts = end.statistics
        assert counts.acknowledged + counts.given_up == len(end.accepted)
        assert len(set(end.accepted) - set(delivered)) <= counts.given_up


def test_only_what_was_lost_is_sent_again():
    pair = Pair(delay=3)
    pair.run(20, load=(1, 0))
    pair.run(100)
    a, b = pair.ends
    for n in range(10):
        a.send(bytes([n]) * 100, pair.now)
    control, body = a.transmit(pair.now, 20_000)
    b.receive((control, body[:350] + b"!" + body[351:]), pair.now)
    assert b.delivered[-1] == bytes([2]) * 100
    pair.run(50)
    assert b.delivered == a.accepted
    assert a.statistics.retransmissions == 1


def test_packets_wait_out_a_cut_until_the_limit_and_no_longer():
    for cut, lost in (95, 0), (105, 3):
        pair = Pair(patience=100 * TICK)
        for _ in range(3):
            pair.ends[0].send(b"x", 0)
        pair.run(cut - 8, loss=(1, 1))
        pair.run(8, loss=(lost > 0, 0))
        pair.run(30)
        assert (pair.ends[0].statistics.given_up, len(pair.ends[1].delivered)) == (lost, 3 - lost)


def test_numbers_wrap():
    pair = Pair(delay=2)
    pair.run(10, load=(1, 0))
    pair.run(100)
    a, b = pair.ends
    a.mac.sending.oldest = b.mac.receiving.expected = 2**24 - 20
    a.mac._burst = 2**16 - 20
    pair.run(100, load=(1, 0), loss=(0.2, 0.2), damage=0.2)
    pair.run(300)
    assert b.delivered == a.accepted
    assert a.mac.sending.oldest > 2**24


def test_a_stray_session_does_not_reset_the_link():
    pair, stray = Pair(delay=2), End(99)
    stray.send(b"hello", 0)
    hello = stray.transmit(0, 100)
    for _ in range(20):
        pair.run(3, load=(1, 1), loss=(0.2, 0.2))
        for end in pair.ends:
            end.receive(hello, pair.now)
    pair.run(300)
    for end, other in (pair.ends, pair.ends[::-1]):
        assert other.delivered == end.accepted
        assert end.statistics.peer_restarts == 0


@pytest.mark.parametrize("loss", [0, 0.3])
def test_a_one_way_link_needs_no_replies(loss):
    pair = Pair(one_way=True)
    pair.run(200, load=(0.3, 0), loss=(loss, 1), damage=loss)
    pair.run(100, loss=(0, 1))
    a, b = pair.ends
    assert is_in_order_within(b.delivered, a.accepted)
    assert (len(b.delivered) == len(a.accepted)) == (loss == 0)
    assert len(b.delivered) > 10
    assert b.statistics.bursts_sent == a.statistics.retransmissions == 0


def test_a_subframe_inside_a_damaged_one_is_not_taken():
    inner = aggregate([Subframe(FIRST | LAST, 0, b"forged")], 7)
    subframes = [Subframe(FIRST | LAST, n, inner) for n in range(3)]
    body = aggregate(subframes, 7)
    assert len(body) == 3 * (len(inner) + OVERHEAD)
    assert [s._replace(place=0) for s in split(b"\0" + body[1:], 7)] == subframes[1:]
