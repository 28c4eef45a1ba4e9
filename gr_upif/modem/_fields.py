"""A burst's fields as bytes: its header, its control field, and the subframes of its body."""

import binascii
import enum
import struct
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

from gr_upif._settings import one_of, whole_number
from gr_upif.ofdm import Fields, Malformed

MAX_ANTENNAS = 4
QAMS = (4, 16, 64, 256, 1024)
CODE_RATES = {"1/2": 1 / 2, "2/3": 2 / 3, "3/4": 3 / 4, "5/6": 5 / 6}
ANTENNAS = range(1, MAX_ANTENNAS + 1)
VERSION = 2
FFT_SIZES = (64, 128, 256, 512, 1024)
PREFIXES = (16, 8, 32, 64, 128, 256)  # that a receiver may ask for
TRAINING_INTERVALS = tuple(4 << n for n in range(8))
FEEDBACK_BITS = 16
LEAST_PREFIX = 4
MAX_BODY = (1 << 18) - 1  # bytes

SESSION_BITS, RUN_BITS = 64, 32  # all sessions of one run of a modem share their low bits
BURST_BITS, ECHO_BITS, SEQUENCE_BITS = 44, 16, 24
TAG_SIZE = 16

_CRC_RESIDUE = 0x2144DF1C

FIRST, LAST, FEEDBACK = 1, 2, 4  # a subframe's flags: a packet's ends, or a feedback message
MAX_PACKET = 9000
MAX_FRAGMENT = 1536  # an Ethernet frame stays whole, and still fits a burst at the lowest rate

_MARKER = 0x4E
_DELIMITER = struct.Struct(">BHH")  # the marker, flags and length, and the offset
OVERHEAD = _DELIMITER.size + 4


class Rate(NamedTuple):
    """How a burst carries its data.

    >>> print(Rate(2, 64, "5/6"), "carries", Rate(2, 64, "5/6").efficiency)
    2×64-QAM 5/6 carries 10.0
    """

    streams: int
    qam: int
    code_rate: str

    @property
    def efficiency(self) -> float:
        """Information bits on each data subcarrier of each OFDM symbol."""
        return coded_bits(self) * CODE_RATES[self.code_rate]

    def __str__(self) -> str:
        return f"{self.streams}×{self.qam}-QAM {self.code_rate}"


LOWEST = Rate(1, 4, "1/2")
# By their number on the air, where the constellation has three bits.
RATES = [
    Rate(streams, qam, code_rate) if qam else None
    for streams in ANTENNAS
    for qam in (*QAMS, 0, 0, 0)
    for code_rate in CODE_RATES
]
_HEADER = Fields(
    version=4,
    fft_size=FFT_SIZES,
    cyclic_prefix=10,
    antennas=ANTENNAS,
    rate=RATES,
    training_interval=TRAINING_INTERVALS,
    feedback=FEEDBACK_BITS,
    control_size=8,
    body_size=MAX_BODY.bit_length(),
)
HEADER_SIZE = _HEADER.size + 2


def coded_bits(rate: Rate) -> int:
    """On each data subcarrier of each OFDM symbol."""
    return rate.streams * (rate.qam.bit_length() - 1)


def checked_rate(rate: Any, antennas: int) -> Rate:
    if not isinstance(rate, tuple | list) or len(rate) != 3:
        raise ValueError(f"rate must be (streams, qam, code_rate), as (2, 64, '5/6'), not {rate!r}")
    one_of("rate: qam", rate[1], QAMS)
    one_of("rate: code_rate", rate[2], CODE_RATES)
    return Rate(whole_number("rate: streams", rate[0], 1, antennas), int(rate[1]), rate[2])


class Header(NamedTuple):
    """All that a receiver needs to demodulate the rest."""

    fft_size: int
    cyclic_prefix: int
    antennas: int  # of the transmitter
    rate: Rate
    training_interval: int  # the most data symbols between two trainings
    feedback: int  # the number of the feedback in force, or 0 for none
    control_size: int  # in bytes
    body_size: int
    version: int = VERSION


def pack_header(header: Header) -> bytes:
    data = _HEADER.pack(**header._asdict())
    return data + _crc(data).to_bytes(2, "big")


def parse_header(data: bytes) -> Header:
    if len(data) != HEADER_SIZE or _crc(data):
        raise Malformed("bad header")
    if not 1 <= (version := data[0] >> 4) <= VERSION:
        raise Malformed(f"format version {version}")
    header = Header(**_HEADER.unpack(data))
    has_prefix = LEAST_PREFIX <= header.cyclic_prefix <= header.fft_size // 2
    # Only bytes that pack again are taken, so the spare bit cannot escape authentication.
    if not has_prefix or header.rate.streams > header.antennas or pack_header(header) != data:
        raise Malformed("bad header")
    return header


def _crc(data: bytes) -> int:
    return binascii.crc_hqx(data, 0xFFFF)


class Protection(enum.IntEnum):
    OPEN = 0
    KEYED = 1
    SIMULATED = 2  # sealed alike, but under a key that everybody knows

    @property
    def tag_size(self) -> int:
        return 0 if self is Protection.OPEN else TAG_SIZE


class LinkControl(NamedTuple):
    session: int  # of the transmitter
    peer: int  # the session that this burst is for, or 0 if none is known
    burst: int  # counts through a whole run
    last_received: int = 0  # the peer's latest burst to have arrived
    oldest: int = 0  # no fragment before this one will be sent again
    expected: int = 0  # the peer's first fragment that has not been taken
    wants_reply: bool = False
    is_one_way: bool = False
    bitmap: int = 0  # bit n is set if fragment expected + n has arrived
    is_call: bool = False  # any end without a peer may answer, to the transmitter's next session
    burst_bits: int = BURST_BITS  # which the format's version fixes

    def is_after(self, burst: int) -> bool:
        """Whether this burst is later than that one of the same run."""
        return 0 < (self.burst - burst) % (1 << self.burst_bits) < 1 << self.burst_bits - 1


class Offer(NamedTuple):
    """What the peer's adaptation must know of the transmitter."""

    has_data: bool = False  # in this burst
    takes_feedback: bool = False
    streams: int = 0  # if it sends a fixed number
    fixes_fft_size: bool = False
    fixes_prefix: bool = False


class Request(NamedTuple):
    """How a receiver wants the next bursts."""

    open_loop: Rate = LOWEST
    closed_loop: Rate = LOWEST  # for a transmitter that holds the feedback named here
    feedback: int = 0
    training_interval: int = 32
    lifetime: int = 1  # in samples, a power of two
    fft_size: int = 64
    cyclic_prefix: int = 16
    is_failing: bool = False  # whether burst after burst of data is lost whole


class Control(NamedTuple):
    """It is sent as robustly as the header, so it gets through when the data do not."""

    link: LinkControl
    offer: Offer
    request: Request
    protection: Protection = Protection.OPEN
    packed: bytes = b""  # as received, for checking the tag
    tag: bytes = b""


_NUMBERING = {"last_received": ECHO_BITS, "oldest": SEQUENCE_BITS, "expected": SEQUENCE_BITS}
_FLAGS = {"wants_reply": 1, "is_one_way": 1, "has_data": 1, "takes_feedback": 1, "streams": 3}
_REQUEST: dict[str, Any] = {
    "open_loop": RATES,
    "closed_loop": RATES,
    "feedback": FEEDBACK_BITS,
    "training_interval": TRAINING_INTERVALS,
    "lifetime": [1 << n for n in range(32)],
}
_CONTROL_1 = Fields(session=32, peer=32, burst=16, **_NUMBERING, **_FLAGS, **_REQUEST)
_CONTROL = Fields(
    session=SESSION_BITS,
    peer=SESSION_BITS,
    burst=BURST_BITS,
    protection=list(Protection),
    **_NUMBERING,
    **_FLAGS,
    fixes_fft_size=1,
    fixes_prefix=1,
    is_call=1,
    **_REQUEST,
    fft_size=FFT_SIZES,
    cyclic_prefix=PREFIXES,
    is_failing=1,
)


def run_of(session: int) -> int:
    return session % (1 << RUN_BITS)


def next_session(session: int) -> int:
    return (session + (1 << RUN_BITS)) % (1 << SESSION_BITS)


def pack_control(control: Control) -> bytes:
    """Without the tag and the CRC."""
    link, offer, request, protection = control[:4]
    values = link._asdict() | offer._asdict() | request._asdict()
    bitmap = link.bitmap.to_bytes((link.bitmap.bit_length() + 7) // 8, "little")
    return _CONTROL.pack(**values, protection=protection) + bitmap


def with_crc(data: bytes, start: int = 0) -> bytes:
    return data + zlib.crc32(data, start).to_bytes(4, "little")


def parse_control(data: bytes, version: int) -> Control:
    if zlib.crc32(data) != _CRC_RESIDUE:
        raise Malformed("bad control field")
    data, layout = data[:-4], _CONTROL_1 if version == 1 else _CONTROL
    values = layout.unpack(data)
    if version == 1:
        is_call = values["wants_reply"] and not values["peer"]
        values |= {"protection": Protection.OPEN, "is_call": is_call, "burst_bits": 16}
    if (end := len(data) - values["protection"].tag_size) < layout.size:
        raise Malformed("too short")
    values["bitmap"] = int.from_bytes(data[layout.size : end], "little")

    def part(kind: Any) -> Any:
        return kind(**{name: values[name] for name in kind._fields if name in values})

    parts = part(LinkControl), part(Offer), part(Request)
    return Control(*parts, values["protection"], data[:end], data[end:])


def salt_of(link: LinkControl) -> int:
    """Where the CRCs of the burst's subframes start."""
    return (link.session ^ link.burst << 16) % (1 << 32)


class Subframe(NamedTuple):
    flags: int
    offset: int  # a fragment's sequence number, less the control field's `oldest`
    data: bytes
    place: int = 0  # of its first byte in a received body


def aggregate(subframes: Iterable[Subframe], salt: int) -> bytes:
    """A body: subframes back to back, each with its own CRC, so that one error loses one.

    Each CRC starts from `salt` plus its place, so no subframe within a packet is ever taken.
    """
    body = bytearray()
    for flags, offset, data, _ in subframes:
        delimiter = _DELIMITER.pack(_MARKER, flags << 13 | len(data), offset)
        body += with_crc(delimiter + data, salt + len(body))
    return bytes(body)


def split(body: bytes, salt: int) -> list[Subframe]:
    """The subframes whose CRC holds. After a bad one, the search goes on at the next marker."""
    subframes, view, at = [], memoryview(body), 0
    while 0 <= at <= len(body) - OVERHEAD:
        marker, field, offset = _DELIMITER.unpack_from(body, at)
        start = at + _DELIMITER.size
        end = start + (field % (1 << 13))
        is_whole = marker == _MARKER and end + 4 <= len(body)
        if is_whole and zlib.crc32(view[at : end + 4], salt + at) == _CRC_RESIDUE:
            subframes.append(Subframe(field >> 13, offset, body[start:end], at))
            at = end + 4
        else:
            at = body.find(_MARKER, at + 1)
    return subframes
