"""The receiving half of selective-repeat ARQ: fragments back into packets, once and in order."""

import math
from collections.abc import Iterable

from gr_upif.modem._aggregate import FEEDBACK, FIRST, LAST, Subframe
from gr_upif.modem._control import SEQUENCE_BITS
from gr_upif.modem._send_window import MAX_PACKET, WINDOW

_NUMBERS = 1 << SEQUENCE_BITS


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
