"""A burst's control field: sessions, the acknowledgement, and the rate wanted the other way.

It is sent as robustly as the header, so it gets through when the data do not.
"""

import zlib
from typing import NamedTuple

from gr_upif.modem._fields import Fields, Malformed
from gr_upif.modem._request import Request as Request
from gr_upif.modem._request import pack_request, parse_request

SESSION_BITS, BURST_BITS, SEQUENCE_BITS = 32, 16, 24

_VERSION_1 = Fields(
    session=32,
    peer=32,
    burst=16,
    last_received=16,
    oldest=SEQUENCE_BITS,
    expected=SEQUENCE_BITS,
    wants_reply=1,
    is_one_way=1,
    has_data=1,
    takes_feedback=1,
    streams=3,
    request=40,
)
_CRC_RESIDUE = 0x2144DF1C


class LinkControl(NamedTuple):
    session: int  # of the transmitter
    peer: int  # the session that this burst is for, or 0 if none is known
    burst: int
    last_received: int  # the peer's latest burst to have arrived
    oldest: int  # no fragment before this one will be sent again
    expected: int  # the peer's first fragment that has not arrived
    wants_reply: bool
    is_one_way: bool
    bitmap: int = 0  # bit n is set if fragment expected + n has arrived


class Offer(NamedTuple):
    """What the peer's adaptation must know of the transmitter."""

    has_data: bool = False  # in this burst
    takes_feedback: bool = False
    streams: int = 0  # if it sends a fixed number


class Control(NamedTuple):
    link: LinkControl
    offer: Offer
    request: Request


def pack_control(control: Control) -> bytes:
    link, offer, request = control
    wanted = int.from_bytes(pack_request(request)[:5], "big")
    data = _VERSION_1.pack(**link._asdict(), **offer._asdict(), request=wanted)
    data += link.bitmap.to_bytes((link.bitmap.bit_length() + 7) // 8, "little")
    return data + zlib.crc32(data).to_bytes(4, "little")


def parse_control(data: bytes) -> Control:
    if zlib.crc32(data) != _CRC_RESIDUE:
        raise Malformed("bad control field")
    fields = vars(_VERSION_1.unpack(data[:-4]))
    fields["bitmap"] = int.from_bytes(data[_VERSION_1.size : -4], "little")
    return Control(
        LinkControl(*(fields[name] for name in LinkControl._fields)),
        Offer(*(fields[name] for name in Offer._fields)),
        parse_request(fields["request"].to_bytes(5, "big")),
    )


def salt_of(link: LinkControl) -> int:
    """Where the CRCs of the burst's subframes start."""
    return link.session ^ link.burst << 16
