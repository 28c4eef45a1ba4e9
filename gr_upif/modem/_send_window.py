"""The transmitting half of selective-repeat ARQ: the queue, and fragments not yet acknowledged."""

from collections import deque
from dataclasses import dataclass

from gr_upif.modem._aggregate import FIRST, LAST, Subframe
from gr_upif.modem._control import SEQUENCE_BITS
from gr_upif.modem._statistics import Statistics

MAX_PACKET = 9000
MAX_FRAGMENT = 1536  # an Ethernet frame stays whole, and still fits a burst at the lowest rate
WINDOW = 1024  # fragments
_MOST_FRAGMENTS = -(-MAX_PACKET // MAX_FRAGMENT)


@dataclass(slots=True)
class _Fragment:
    flags: int
    data: bytes
    accepted_at: int
    is_due: bool = True
    burst: int | None = None  # that carried it last


class SendWindow:
    """Times are in samples, and burst numbers do not wrap.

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
        count = (expected - self.oldest) % (1 << SEQUENCE_BITS)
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
