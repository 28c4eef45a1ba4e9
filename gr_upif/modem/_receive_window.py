"""The receiving half of selective-repeat ARQ: fragments back into packets, once and in order."""

from collections.abc import Iterable

from gr_upif.modem._aggregate import FIRST, LAST, Subframe
from gr_upif.modem._control import SEQUENCE_BITS
from gr_upif.modem._send_window import MAX_PACKET, WINDOW

_NUMBERS = 1 << SEQUENCE_BITS


class ReceiveWindow:
    def __init__(self) -> None:
        self.expected = 0
        self._early: dict[int, Subframe] = {}
        self._packet: bytes | None = None  # as far as it has come

    @property
    def bitmap(self) -> int:
        return sum(1 << number - self.expected for number in self._early)

    def accept(self, oldest: int, fragments: Iterable[Subframe]) -> list[bytes]:
        """The packets that a burst completes."""
        if (self.expected - oldest) % _NUMBERS > WINDOW:  # the transmitter has given up on some
            self._skip((oldest - self.expected) % _NUMBERS)
        base = self.expected - (self.expected - oldest) % _NUMBERS
        for fragment in fragments:
            if self.expected <= base + fragment.offset < base + WINDOW:
                self._early[base + fragment.offset] = fragment
        packets: list[bytes] = []
        while self.expected in self._early:
            self._join(self._early.pop(self.expected), packets)
        return packets

    def accept_one_way(self, oldest: int, fragments: Iterable[Subframe]) -> list[bytes]:
        """The same where nothing is sent again, so no gap is waited for."""
        packets: list[bytes] = []
        for fragment in fragments:
            if missing := (oldest + fragment.offset - self.expected) % _NUMBERS:
                self._skip(missing)
            self._join(fragment, packets)
        return packets

    def _skip(self, count: int) -> None:
        self.expected += count
        self._early = {n: early for n, early in self._early.items() if n >= self.expected}
        self._packet = None

    def _join(self, fragment: Subframe, packets: list[bytes]) -> None:
        self.expected += 1
        start = b"" if fragment.flags & FIRST else self._packet
        self._packet = None
        if start is not None and len(start) + len(fragment.data) <= MAX_PACKET:
            if fragment.flags & LAST:
                packets.append(start + fragment.data)
            else:
                self._packet = start + fragment.data
