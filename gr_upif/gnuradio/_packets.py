"""PDUs of any length as a link's messages, and back.

Packets follow each other through the frames, each as a header, its bytes and a CRC. A header never
straddles two frames, and its check covers its place in the frame. So the receiver finds the next
one after any loss, and takes no header inside a packet for one of its own.
"""

import collections
import hashlib
import re
import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gr_upif._settings import FixedArguments, Link, checked_link
from gr_upif._types import Array
from gr_upif.blocks import message_port
from gr_upif.gnuradio._bases import Hierarchy, Leaf, Publisher
from gr_upif.gnuradio._pmt import from_pdu, to_pdu
from gr_upif.ofdm import subcarriers_of
from gr_upif.phy.coded_modulation import FecChoice, message_bits

MAX_BACKLOG = 1 << 26  # bytes

_MARKER = b"UP"
_FIELDS = struct.Struct(">2sHI")  # the marker, the packet's number and its size
_NUMBERS = 1 << 16
_CRC_SIZE = 4
_HEADER_SIZE = _FIELDS.size + _CRC_SIZE
_BUFFERED_FRAMES = 2  # more would only age the feedback


class _Frame:
    """A frame's messages as bytes. They are scrambled, or padding would be the strongest symbol."""

    def __init__(self, link: Link, fec: FecChoice | None) -> None:
        self.items, self.bits = subcarriers_of(checked_link(link)), message_bits(link, fec)
        self.size = self.items * self.bits // 8
        if self.size < _HEADER_SIZE:
            raise ValueError(
                f"a frame carries {self.size} bytes, and a packet's header takes"
                f" {_HEADER_SIZE}: give the link a greater length"
            )
        octets = hashlib.shake_128(b"gr-upif packets").digest(self.size + 1)
        self._flips = np.unpackbits(np.frombuffer(octets, np.uint8), count=self.items * self.bits)

    def messages(self, data: bytes) -> Array:
        bits = np.unpackbits(np.frombuffer(data.ljust(self.size + 1, b"\0"), np.uint8))
        return np.asarray(bits[: len(self._flips)] ^ self._flips).reshape(self.items, self.bits)

    def data(self, messages: Array) -> bytes:
        return np.packbits(messages.ravel() ^ self._flips)[: self.size].tobytes()


def _checked(data: bytes, salt: int) -> bytes:
    return data + zlib.crc32(data, salt).to_bytes(_CRC_SIZE, "big")


class PacketFramer(FixedArguments, Leaf):
    """Turns each PDU on the port `pdus` into messages for `FecEncoder`, with a CRC.

    PDUs that wait together share frames, and a frame is padded as soon as no more wait. A packet
    costs 16 bytes, and its metadata stays behind.

    Args:
        link: The link. A frame is an item for each of its `subcarriers`, or 52 items.
        fec: The encoder's code, or None ahead of `QamMapper`.

    Attributes:
        counts: The PDUs sent, refused as empty or not bytes, and dropped behind 64 MiB of others.

    >>> PacketFramer(Link(length=54, subcarriers=52), "ldpc-3/4").counts
    {'sent': 0, 'refused': 0, 'dropped': 0}
    """

    def __init__(self, link: Link, fec: FecChoice | None = None) -> None:
        self._frame = frame = _Frame(link, fec)
        super().__init__("PacketFramer", outputs=[message_port(frame.bits)])
        self.counts = dict.fromkeys(("sent", "refused", "dropped"), 0)
        self._waiting: collections.deque[bytes] = collections.deque()
        self._backlog, self._rest = 0, memoryview(b"")  # of the packet that has begun
        self.set_output_multiple(frame.items)
        self._set_buffers(_BUFFERED_FRAMES * frame.items * frame.bits)
        self._listen("pdus", self._take)

    def _take(self, message: Any) -> None:
        try:
            _, packet = from_pdu(message)
        except ValueError as error:
            return self._lose("refused", error)
        if self._backlog + len(packet) > MAX_BACKLOG:
            return self._lose("dropped", f"more than {MAX_BACKLOG >> 20} MiB would be waiting")
        self._backlog += len(packet)
        return self._waiting.append(packet)

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        self._catch_up("pdus", self._take)
        (out,), items, done = outputs, self._frame.items, 0
        while done + items <= len(out) and (self._rest or self._waiting):
            out[done : done + items] = self._frame.messages(self._next_frame())
            done += items
        return done

    def _next_frame(self) -> bytes:
        data = b""
        while True:
            room = self._frame.size - len(data)
            data, self._rest = data + self._rest[:room], self._rest[room:]
            if len(data) + _HEADER_SIZE > self._frame.size or not self._waiting:
                return data
            packet, number = self._waiting.popleft(), self.counts["sent"] % _NUMBERS
            data += _checked(_FIELDS.pack(_MARKER, number, len(packet)), len(data))
            self._rest = memoryview(_checked(packet, number))
            self._backlog -= len(packet)
            self.counts["sent"] += 1


class PacketDeframer(Hierarchy):
    """Gives each packet whose CRC holds as a PDU on the port `pdus`: `PacketFramer` undone.

    A codeword or a burst that is lost costs only the packets that have bytes in it.

    Args:
        link, fec: The framer's.

    Attributes:
        counts: The packets delivered, and those that their numbers show to be lost.

    >>> PacketDeframer(Link(length=54, subcarriers=52), "ldpc-3/4").counts
    {'delivered': 0, 'lost': 0}
    """

    def __init__(self, link: Link, fec: FecChoice | None = None) -> None:
        reader = _Reader(_Frame(link, fec))
        super().__init__([reader])
        self.counts = reader.counts
        self._pass_out(reader.outlet, "pdus")


class _Reader(Publisher):
    _takes_batches = True

    def __init__(self, frame: _Frame) -> None:
        super().__init__("PacketDeframer", [message_port(frame.bits)], ("pdus",))
        self._frame = frame
        self.counts = {"delivered": 0, "lost": 0}
        self._next = 0  # the number that is due
        self._body, self._missing = bytearray(), 0  # of the packet that has begun
        self.set_output_multiple(frame.items)

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        for messages in inputs[0].reshape(-1, self._frame.items, self._frame.bits):
            data, start = self._frame.data(messages), 0
            for place, number, size in _headers(data):
                self._extend(data[start:place])
                self._begin(number, size)
                start = place + _HEADER_SIZE
            self._extend(data[start:])
        self.consume_each(len(inputs[0]))
        return len(inputs[0])

    def _begin(self, number: int, size: int) -> None:
        skipped = (number - self._next) % _NUMBERS
        # Numbers that go back are those of a sender that has restarted.
        self.counts["lost"] += bool(self._missing) + (skipped if skipped < _NUMBERS // 2 else 0)
        self._next = number + 1
        self._body, self._missing = bytearray(), min(size, MAX_BACKLOG) + _CRC_SIZE

    def _extend(self, data: bytes) -> None:
        if not self._missing:
            return
        self._body += (part := data[: self._missing])
        self._missing -= len(part)
        if self._missing:
            return
        packet = bytes(self._body[:-_CRC_SIZE])
        is_whole = _checked(packet, self._next - 1) == self._body
        self.counts["delivered" if is_whole else "lost"] += 1
        if is_whole:
            self.publish("pdus", to_pdu, {}, packet)


def _headers(data: bytes) -> Iterator[tuple[int, int, int]]:
    """The place, number and size of each in a frame."""
    for place in (found.start() for found in re.finditer(_MARKER, data)):
        fields = data[place : place + _FIELDS.size]
        if _checked(fields, place) == data[place : place + _HEADER_SIZE]:
            _, number, size = _FIELDS.unpack(fields)
            yield place, number, size
