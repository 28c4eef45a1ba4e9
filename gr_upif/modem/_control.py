"""A burst's control field: sessions, the acknowledgement, and the rate wanted the other way.

It is sent as robustly as the header, so it gets through when the data do not.
"""

import enum
import zlib
from typing import Any, NamedTuple

from gr_upif.modem._header import FEEDBACK_BITS, FFT_SIZES, PREFIXES, RATES, TRAINING_INTERVALS
from gr_upif.modem._request import Request
from gr_upif.ofdm import Fields, Malformed

SESSION_BITS, RUN_BITS = 64, 32  # all sessions of one run of a modem share their low bits
BURST_BITS, ECHO_BITS, SEQUENCE_BITS = 44, 16, 24
TAG_SIZE = 16

_CRC_RESIDUE = 0x2144DF1C


class Protection(enum.IntEnum):
    OPEN = 0
    KEYED = 1
    SIMULATED = 2  # sealed alike, but under a key that everybody knows

    @property
    def tag_size(self) -> int:
        return 0 if self is Protection.OPEN else TAG_SIZE


_NUMBERING = {"last_received": ECHO_BITS, "oldest": SEQUENCE_BITS, "expected": SEQUENCE_BITS}
_FLAGS = {"wants_reply": 1, "is_one_way": 1, "has_data": 1, "takes_feedback": 1, "streams": 3}
_REQUEST: dict[str, Any] = {
    "open_loop": RATES,
    "closed_loop": RATES,
    "feedback": FEEDBACK_BITS,
    "training_interval": TRAINING_INTERVALS,
    "lifetime": [1 << n for n in range(32)],
}
_VERSION_1 = Fields(session=32, peer=32, burst=16, **_NUMBERING, **_FLAGS, **_REQUEST)
_FIELDS = Fields(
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


class Control(NamedTuple):
    link: LinkControl
    offer: Offer
    request: Request
    protection: Protection = Protection.OPEN
    packed: bytes = b""  # as received, for checking the tag
    tag: bytes = b""


def run_of(session: int) -> int:
    return session % (1 << RUN_BITS)


def next_session(session: int) -> int:
    return (session + (1 << RUN_BITS)) % (1 << SESSION_BITS)


def pack_control(control: Control) -> bytes:
    """Without the tag and the CRC."""
    link, offer, request, protection = control[:4]
    values = link._asdict() | offer._asdict() | request._asdict()
    bitmap = link.bitmap.to_bytes((link.bitmap.bit_length() + 7) // 8, "little")
    return _FIELDS.pack(**values, protection=protection) + bitmap


def with_crc(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(4, "little")


def parse_control(data: bytes, version: int) -> Control:
    if zlib.crc32(data) != _CRC_RESIDUE:
        raise Malformed("bad control field")
    data, layout = data[:-4], _VERSION_1 if version == 1 else _FIELDS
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
