"""Several modems in range of each other, with restarts, slow consumers and played-back samples."""

import math
import random
from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_upif.modem import Modem
from gr_upif.modem._arq import WINDOW, SendWindow
from gr_upif.modem._fields import (
    LOWEST,
    OVERHEAD,
    Control,
    Header,
    Offer,
    Request,
    parse_control,
    salt_of,
    split,
)
from gr_upif.modem._mac import Mac, first_session
from gr_upif.modem._sealing import Keyring
from gr_upif.modem._statistics import Statistics
from tests.modem.links import keyed
from tests.support import gaussian

RATE, STEP, TICK = 2e6, 8192, 100
KEYS = bytes(range(32)), bytes(range(1, 33))


class Run:
    """One life of an end. Packets leave its queue in order, so its counts tell each one's fate."""

    def __init__(self, end, key, one_way):
        self.end, self.key, self.one_way, self.has_ended = end, key, one_way, False
        self.sent, self.delivered, self.acknowledged, self.given_up = [], [], [], 0

    def send(self, packet):
        if self.end.send(packet):
            self.sent.append(packet)

    def take_stock(self):
        counts, done = self.end.statistics, len(self.acknowledged) + self.given_up
        self.acknowledged += self.sent[done : done + counts.acknowledged - len(self.acknowledged)]
        self.given_up = counts.given_up


def check(runs, first_pair):
    """`first_pair` was linked before any other end started, and never cut off for long."""
    origins = {packet: (run, n) for run in runs for n, packet in enumerate(run.sent)}
    two_way = [p for run in runs for p in run.delivered if not origins[p][0].one_way]
    assert len(two_way) == len(set(two_way)), "delivered twice"
    for run in runs:
        latest = {}
        for sender, number in map(origins.get, run.delivered):
            assert sender.key == run.key and sender is not run, "delivered by the wrong modem"
            assert number > latest.get(sender, -1), "delivered out of order"
            latest[sender] = number
        assert set(run.acknowledged) <= set(two_way), "acknowledged, and not delivered"
        window = run.end._mac.sending
        waiting = len(window._queue) + sum(bool(f.flags & 2) for f in window._window)
        assert run.one_way or len(run.sent) == len(run.acknowledged) + run.given_up + waiting
    for run, partner in (first_pair, first_pair[::-1]):
        if not partner.has_ended:
            assert set(run.delivered) <= set(partner.sent), "a live peer was displaced"
            assert set(run.sent) & set(two_way) <= set(partner.delivered)


class Crowd:
    """Even ends transmit on one frequency and odd ends on the other. The first two are a pair."""

    def __init__(self, seed, count):
        self.random, self.runs, self.ends = random.Random(seed), [], [None] * count
        self.kinds = [(KEYS[0], False)] * 2
        for _ in range(count - 2):
            self.kinds.append((KEYS[self.random.random() < 0.3], self.random.random() < 0.2))
        self.tape, self.playing, self.packets = [], None, 0

    def restart(self, index):
        if self.ends[index]:
            self.ends[index].has_ended = True
        end = self.make(len(self.runs) + 1, *self.kinds[index])
        self.ends[index] = Run(end, *self.kinds[index])
        self.runs.append(self.ends[index])

    def live(self, steps, restarts):
        self.restart(0)
        self.restart(1)
        first_pair = self.ends[:2]
        while not all(run.delivered for run in first_pair):
            assert len(self.tape) < 100, "the first pair never linked"
            self.step(1, 0)
        for _ in range(steps):
            for index, run in enumerate(self.ends):
                if self.random.random() < (restarts / steps / len(self.ends) if run else 0.2):
                    self.restart(index)
            self.step(0.15, 0.05)
        check(self.runs, first_pair)

    def step(self, load, playback):
        sent = []
        for run in self.ends:
            if run and self.random.random() < load:
                self.packets += 1
                size = self.random.choice([0, 60, 60, 1600])
                run.send(self.packets.to_bytes(4, "big") + self.random.randbytes(size))
            sent.append(run and self.transmit(run.end))
            if run:
                run.take_stock()
        self.tape.append(sent)
        if self.random.random() < playback:  # any end's, to either side, for a few steps
            first, source = self.random.randrange(len(self.tape)), self.random.randrange(len(sent))
            stretch = self.tape[first : first + self.random.randint(1, 6)]
            self.playing = self.random.randrange(2), [earlier[source] for earlier in stretch]
        side, stretch = self.playing or (None, [])
        played = stretch.pop(0) if stretch else None
        for index, run in enumerate(self.ends):
            if run:
                heard = self.hear(index, played if index % 2 == side else None)
                run.delivered += run.end.receive(heard, self.random.choice([0, 1, None, None]))
                run.take_stock()


class CrowdOnAir(Crowd):
    def __init__(self, seed, count):
        super().__init__(seed, count)
        self.rng = np.random.default_rng(seed)
        self.gains = 10 ** (self.rng.uniform(-25, -10, (count, count)) / 20)
        for index in range(0, count - 1, 2):
            self.gains[index, index + 1] = self.gains[index + 1, index] = 1
        self.delays = self.rng.integers(STEP, size=(count, count))

    def make(self, session, key, one_way):
        return keyed(key, session, 1, RATE, one_way=one_way, timeout=1.5, queue_size=8)

    def transmit(self, end):
        return end.transmit(STEP)

    def hear(self, index, played):
        heard = 0.01 * gaussian(self.rng, STEP, 1)
        for source in range(1 - index % 2, len(self.ends), 2):
            for back, sent in enumerate(self.tape[:-3:-1]):
                if sent[source] is not None:
                    start = self.delays[index, source] - back * STEP
                    part = sent[source][max(-start, 0) : STEP - max(start, 0)]
                    heard[max(start, 0) :][: len(part)] += self.gains[index, source] * part
        return heard if played is None else heard + self.random.choice([0.3, 1, 10]) * played


class BurstEnd:
    """A modem without its OFDM, so that thousands of steps are cheap."""

    def __init__(self, session, key, one_way):
        self.statistics, self.now, self.keyring = Statistics(), 0, Keyring(key)
        sending = SendWindow(8, 300 * TICK, math.inf, OVERHEAD, self.statistics)
        self._mac = Mac(first_session(session), sending, TICK, one_way, self.statistics)

    def send(self, packet):
        if has_room := self._mac.sending.has_room:
            self._mac.sending.add(packet, self.now)
        return has_room

    def transmit(self):
        start, self.now = self.now, self.now + TICK
        if self._mac.next_due(start) != start:
            return None
        link, fragments = self._mac.compose(2000, start)
        self._mac.sent(link, start, self.now)
        header = Header(64, 16, 1, LOWEST, 32, 0, 0, 0)
        return self.keyring.seal(header, Control(link, Offer(), Request()), fragments)

    def receive(self, bursts, room=None):
        room = math.inf if room is None else room
        packets = self._mac.receiving.deliver(room)
        for header, control, body in bursts:
            control = parse_control(control, header.version)
            subframes = self.keyring.unseal(header, control, split(body, salt_of(control.link)))
            if subframes is not None:
                _, more = self._mac.accept(control.link, subframes, self.now, room - len(packets))
                packets += more
        return packets


class CrowdOfBursts(Crowd):
    """Every end hears every other, after a delay of its own, and loses a share of the bursts."""

    make = BurstEnd

    def __init__(self, seed, count):
        super().__init__(seed, count)
        pairs = [(to, source) for to in range(count) for source in range(count)]
        self.paths = {
            p: (self.random.randint(1, 3), self.random.choice([0, 0.5, 0.9])) for p in pairs
        }
        self.paths[0, 1] = self.paths[1, 0] = 2, 0.1

    def transmit(self, end):
        return end.transmit()

    def hear(self, index, played):
        heard = [played]
        for source in range(len(self.ends)):
            delay, loss = self.paths[index, source]
            if delay <= len(self.tape) and self.random.random() >= loss:
                heard.append(self.tape[-delay][source])
        return [burst for burst in heard if burst]


@settings(max_examples=settings().max_examples // 15)
@given(st.integers(0, 2**32), st.integers(3, 5), st.sampled_from([0, 2, 4]))
def test_in_a_crowd_each_packet_reaches_its_peer_once_and_in_order_or_is_counted(
    seed, count, restarts
):
    CrowdOnAir(seed, count).live(120, restarts)


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**32), st.integers(3, 5), st.sampled_from([0, 3, 10]))
def test_the_same_holds_over_many_more_restarts_without_the_ofdm(seed, count, restarts):
    CrowdOfBursts(seed, count).live(300, restarts)


def exchange(a, b, steps, room=None, others=()):
    """What `b` delivers. It also hears the `others`, which hear it."""
    packets = []
    for _ in range(steps):
        heard = [burst for end in (a, *others) if end and (burst := end.transmit())]
        packets += b.receive(heard, room)
        reply = b.transmit()
        for end in filter(None, (a, *others)):
            end.receive([reply] if reply else [])
    return packets


def linked():
    a, b = BurstEnd(1, KEYS[0], False), BurstEnd(2, KEYS[0], False)
    a.send(b"first")
    assert exchange(a, b, 5) == [b"first"]
    return a, b


@pytest.mark.parametrize("one_way", [False, True])
def test_an_idle_peer_keeps_its_place_and_a_dead_one_loses_it_after_a_tenth_of_the_timeout(one_way):
    (a, b), c, heard = linked(), BurstEnd(3, KEYS[0], one_way), []
    for peer, steps in (a, 200), (None, 28), (None, 15):
        heard.append([])
        for _ in range(steps):
            c.send(b"c")
            heard[-1] += exchange(peer, b, 1, others=[c])
    assert [bool(packets) for packets in heard] == [False, False, True]


def test_of_two_callers_that_were_both_answered_the_second_is_neither_taken_nor_acknowledged():
    a, b, c = (BurstEnd(session, KEYS[0], False) for session in (1, 2, 3))
    for caller, packet in (a, b"a"), (c, b"c"):
        caller.send(packet)
        b.receive([caller.transmit()])
        caller.receive([b.transmit()])
    assert exchange(a, b, 320, others=[c]) == [b"a"]
    assert (c.statistics.acknowledged, c.statistics.given_up) == (0, 1)
    assert not b.statistics.peer_restarts


def test_a_peer_that_comes_back_just_after_a_caller_was_answered_keeps_its_place():
    (a, b), c = linked(), BurstEnd(3, KEYS[0], False)
    b.send(b"b")
    exchange(None, b, 50)
    c.send(b"c")
    exchange(c, b, 1)
    assert c._mac.sessions.is_linked
    assert exchange(a, b, 6) == exchange(a, b, 20, others=[c]) == []
    assert (b.statistics.acknowledged, b.statistics.peer_restarts) == (1, 0)


def test_a_cut_that_outlasts_the_silence_loses_nothing_when_the_peer_comes_back():
    a, b = linked()
    for end in a, b:
        end.send(b"under way")
        exchange(None, end, 100)
        assert not end._mac.sessions.is_linked
    assert exchange(a, b, 10) == [b"under way"]
    for end in a, b:
        assert end.statistics.given_up == end.statistics.peer_restarts == 0


def test_a_peer_that_was_lost_long_ago_is_asked_again_before_it_is_replaced():
    (a, b), c = linked(), BurstEnd(3, KEYS[0], False)
    b.send(b"given up")
    exchange(None, b, 400)
    c.send(b"c")
    assert exchange(a, b, 100, others=[c]) == []
    assert b._mac.sessions.is_linked and not b.statistics.peer_restarts


def test_no_number_of_other_runs_makes_an_end_forget_what_its_peer_has_sent():
    a, b = linked()
    a.send(b"once")
    assert b.receive([recorded := a.transmit()]) == [b"once"]
    for _ in range(WINDOW + 1):  # after which its fragment's number would seem new
        a.send(b"")
        exchange(a, b, 1)
    for session in range(3, 4200):
        (other := BurstEnd(session, KEYS[0], True)).send(b"")
        b.receive([other.transmit()])
    assert b.receive([recorded]) == [] and b.statistics.repeats == 1


def carry(a, b, steps, room=None):
    packets = []
    for _ in range(steps):
        packets += b.receive(a.transmit(STEP), room)
        a.receive(b.transmit(STEP))
    return packets


def test_a_slow_consumer_slows_the_sender_and_loses_nothing():
    a, b, sent, delivered = Modem(1, timeout=0.01), Modem(1), deque(), 0
    for room in [3] * 40 + [0] * 60 + [None] * 30:  # the stall is of 2.5 timeouts
        while room is not None and a.send(packet := (delivered + len(sent)).to_bytes(4, "big")):
            sent.append(packet)
        packets = carry(a, b, 1, room)
        assert room is None or len(packets) <= room
        assert packets == [sent.popleft() for _ in packets]
        delivered += len(packets)
        assert a.statistics.acknowledged <= delivered
    counts = a.statistics
    assert not sent and counts.acknowledged == delivered < 3 * 40 + 1024 + 256
    assert counts.given_up == counts.retransmissions == 0


def test_an_error_in_the_users_precoder_loses_no_packet_that_was_acknowledged():
    faults, sent, delivered = [], [bytes([n]) for n in range(5)], []

    def precoder(channel, *_):
        if faults:
            raise faults.pop()
        return np.linalg.svd(channel)[2].conj().swapaxes(-1, -2)

    a, b = Modem(), Modem(precoder=precoder)
    b.set_feedback(False)
    for packet in sent:
        a.send(packet)
    carry(a, b, 1)
    b.set_feedback(True)
    faults.append(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        delivered += carry(a, b, 1)
    delivered += carry(a, b, 5)
    assert a.statistics.acknowledged == 5 and delivered == sent


def test_one_way_packets_come_once_and_wait_for_room_or_are_counted():
    a, b = Modem(1, one_way=True, queue_size=2000, rate=(1, 256, "5/6")), Modem(1)
    for packet in (packets := [n.to_bytes(2, "big") for n in range(WINDOW + 5)]):
        a.send(packet)
    samples = a.transmit(10 * STEP)
    assert b.receive(samples, room=2) == packets[:2]
    assert b.receive(samples[:0]) == packets[2:-3]
    assert b.receive(samples) == Modem(1, peer_only=True).receive(samples) == []
    assert b.statistics.overflowed == b.statistics.dropped == 3
    assert b.statistics.repeats == a.statistics.bursts_sent


def test_a_recording_of_a_whole_link_gives_a_new_end_nothing():
    a, b, tape = Modem(1), Modem(1), []
    a.send(b"once")
    for _ in range(3):
        tape.append(a.transmit(STEP))
        b.receive(tape[-1])
        a.receive(b.transmit(STEP))
    assert b.statistics.delivered == 1
    for end in b, Modem(1):
        for samples in tape:
            assert end.receive(samples) == []
            end.transmit(STEP)
        assert end.statistics.is_linked == (end is b)


def test_a_packet_that_waits_too_long_is_dropped_unsent():
    a, b = Modem(1, max_wait=0.001, one_way=True), Modem(1)
    a.send(b"stale")
    a.wait_until(20_001)
    a.send(b"fresh")
    assert carry(a, b, 4) == [b"fresh"] and a.statistics.expired == 1
