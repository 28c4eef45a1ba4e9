"""Selective-repeat ARQ: packets as fragments until they are acknowledged, and back in order."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from gr_upif.modem._fields import (
    FEEDBACK,
    FIRST,
    LAST,
    MAX_FRAGMENT,
    MAX_PACKET,
    SEQUENCE_BITS,
    Subframe,
)
from gr_upif.modem._statistics import Statistics

WINDOW = 1024  # fragments
_MOST_FRAGMENTS = -(-MAX_PACKET // MAX_FRAGMENT)
_NUMBERS = 1 << SEQUENCE_BITS


@dataclass(slots=True)
class _Fragment:
    flags: int
    data: bytes
    accepted_at: int
    is_due: bool = True
    burst: int | None = None  # that carried it last


class SendWindow:
    """The queue, and the fragments under way. Times are in samples, and burst numbers do not wrap.

    Args:
        patience: After which packets are given up, if none is acknowledged.
        max_wait: After which a packet that was never sent is dropped.
        overhead: The bytes that a burst spends on each fragment.
    """

    def __init__(
        self, queue_size: int, patience: int, max_wait: float, overhead: int, statistics: Statistics
    ) -> None:
        self.oldest = 0  # the sequence number of the first fragment in the window
        self.patience, self._max_wait, self._overhead = patience, max_wait, overhead
        self._queue_size, self._statistics = queue_size, statistics
        self._queue: deque[tuple[bytes, int]] = deque()
        self._window: deque[_Fragment] = deque()
        self._moved_at = 0

    @property
    def is_empty(self) -> bool:
        return not self._queue and not self._window

    @property
    def has_room(self) -> bool:
        return len(self._queue) < self._queue_size

    @property
    def has_due(self) -> bool:
        return self._can_admit() or any(fragment.is_due for fragment in self._window)

    @property
    def is_losing(self) -> bool:
        """Whether much of what is under way must be sent again."""
        return 4 * sum(fragment.is_due for fragment in self._window) > len(self._window)

    def add(self, packet: bytes, now: int) -> None:
        self._queue.append((packet, now))

    def take(self, room: int, burst: int) -> list[Subframe]:
        """The fragments due, oldest first, that fit in `room` bytes. One always does."""
        window, taken = self._window, list[Subframe]()
        offset = 0
        while offset < len(window) or self._admit():
            fragment = window[offset]
            if fragment.is_due:
                room -= len(fragment.data) + self._overhead
                if room < 0 and taken:
                    break
                self._statistics.retransmissions += fragment.burst is not None
                fragment.is_due, fragment.burst = False, burst
                taken.append(Subframe(fragment.flags, offset, fragment.data))
            offset += 1
            if room <= self._overhead:
                break
        return taken

    def acknowledge(self, expected: int, bitmap: int, last_received: int, now: int) -> None:
        """What the receiver lacks after burst `last_received` is lost, so no timer is needed."""
        count = (expected - self.oldest) % _NUMBERS
        if count > len(self._window):  # it has yet to hear of what was given up
            count, bitmap = 0, 0
        self._statistics.acknowledged += self._release(count)
        if count or bitmap & 1:  # a fragment that is next and has arrived waits for the consumer
            self._moved_at = now
        for fragment in self._window:
            if fragment.burst is not None and fragment.burst <= last_received:
                fragment.is_due = not bitmap & 1
            bitmap >>= 1

    def forget_sent(self) -> None:
        """On a one-way link, each fragment is sent once."""
        self._release(sum(not fragment.is_due for fragment in self._window))

    def drop_stale(self, now: int) -> None:
        while self._queue and self._queue[0][1] < now - self._max_wait:
            self._queue.popleft()
            self._statistics.expired += 1

    def give_up_late(self, now: int) -> None:
        """Those that were accepted too long ago, unless the window has moved since."""
        if self._moved_at < (before := now - self.patience):
            late = sum(fragment.accepted_at < before for fragment in self._window)
            self._statistics.given_up += self._release(late)
            while self._queue and self._queue[0][1] < before:
                self._queue.popleft()
                self._statistics.given_up += 1

    def restart(self) -> None:
        """For a new peer. The old one may have delivered what is in the window, so that goes."""
        self._statistics.given_up += self._release(len(self._window))
        self.oldest = 0

    def _can_admit(self) -> bool:
        return bool(self._queue) and len(self._window) <= WINDOW - _MOST_FRAGMENTS

    def _admit(self) -> bool:
        if not self._can_admit():
            return False
        packet, accepted_at = self._queue.popleft()
        for at in range(0, len(packet) or 1, MAX_FRAGMENT):
            flags = (0 if at else FIRST) | (0 if at + MAX_FRAGMENT < len(packet) else LAST)
            self._window.append(_Fragment(flags, packet[at : at + MAX_FRAGMENT], accepted_at))
        return True

    def _release(self, fragments: int) -> int:
        """Drop the window's first fragments, and count the packets that end among them."""
        self.oldest += fragments
        return sum(bool(self._window.popleft().flags & LAST) for _ in range(fragments))


class ReceiveWindow:
    """`expected` is the acknowledgement, so it passes a packet only as that is delivered."""

    def __init__(self) -> None:
        self.expected = 0
        self._held: dict[int, Subframe] = {}
        self._packet: bytes | None = None  # as far as it has come

    @property
    def bitmap(self) -> int:
        return sum(1 << number - self.expected for number in self._held)

    def accept(
        self, oldest: int, subframes: Iterable[Subframe], room: float = math.inf
    ) -> list[bytes]:
        """Up to `room` of the packets that a burst completes."""
        packets = []
        if (self.expected - oldest) % _NUMBERS > WINDOW:  # the transmitter has given up on some
            packets = self._pass_gaps(self.expected + (oldest - self.expected) % _NUMBERS, room)
        base = self.expected - (self.expected - oldest) % _NUMBERS
        for subframe in subframes:
            number = base + subframe.offset
            if subframe.flags < FEEDBACK and self.expected <= number < base + WINDOW:
                self._held[number] = subframe
        return packets + self.deliver(room - len(packets))

    def deliver(self, room: float) -> list[bytes]:
        packets: list[bytes] = []
        while self.expected in self._held and len(packets) < room:
            self._join(self._held.pop(self.expected), packets)
        return packets

    def flush(self) -> list[bytes]:
        """The whole packets behind gaps, where nothing will be sent again."""
        return self._pass_gaps(max(self._held) + 1, math.inf) if self._held else []

    def _pass_gaps(self, end: int, room: float) -> list[bytes]:
        packets: list[bytes] = []
        for number in sorted(n for n in self._held if n < end):
            fragment = self._held.pop(number)
            if len(packets) < room:
                self._skip_to(number)
                self._join(fragment, packets)
        self._skip_to(end)
        return packets

    def _skip_to(self, number: int) -> None:
        if number != self.expected:
            self.expected, self._packet = number, None

    def _join(self, fragment: Subframe, packets: list[bytes]) -> None:
        self.expected += 1
        start = b"" if fragment.flags & FIRST else self._packet
        self._packet = None
        if start is not None and len(start) + len(fragment.data) <= MAX_PACKET:
            if fragment.flags & LAST:
                packets.append(start + fragment.data)
            else:
                self._packet = start + fragment.data
