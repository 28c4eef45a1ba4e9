"""A burst's control field: sessions, the acknowledgement, and the rate wanted the other way.

It is sent as robustly as the header, so it gets through when the data do not.
"""

import zlib
from typing import NamedTuple

from gr_upif.modem._fields import Malformed, pack, size_of, unpack
from gr_upif.modem._header import FEEDBACK_BITS, TRAINING_INTERVALS
from gr_upif.modem._rate import LOWEST, RATE_BITS, Rate, rate_field, rate_of_field

SESSION_BITS, BURST_BITS, SEQUENCE_BITS = 32, 16, 24

_LINK_WIDTHS = (
    *(SESSION_BITS, SESSION_BITS, BURST_BITS, BURST_BITS, SEQUENCE_BITS, SEQUENCE_BITS),
    *(1, 1),
)
_WIDTHS = (*_LINK_WIDTHS, 1, 1, 3, RATE_BITS, RATE_BITS, FEEDBACK_BITS, 3, 5)
_FIXED_SIZE = size_of(_WIDTHS)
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


class Request(NamedTuple):
    """How a receiver wants the next bursts."""

    open_loop: Rate = LOWEST
    closed_loop: Rate = LOWEST  # for a transmitter that holds the feedback named here
    feedback: int = 0
    training_interval: int = 32
    lifetime: int = 1  # in samples, a power of two


class Control(NamedTuple):
    link: LinkControl
    offer: Offer
    request: Request


def pack_control(control: Control) -> bytes:
    link, offer, request = control
    wanted = (
        rate_field(request.open_loop),
        rate_field(request.closed_loop),
        request.feedback,
        TRAINING_INTERVALS.index(request.training_interval),
        request.lifetime.bit_length() - 1,
    )
    data = pack((*link[:-1], *offer, *wanted), _WIDTHS)
    data += link.bitmap.to_bytes((link.bitmap.bit_length() + 7) // 8, "little")
    return data + zlib.crc32(data).to_bytes(4, "little")


def parse_control(data: bytes) -> Control:
    if zlib.crc32(data) != _CRC_RESIDUE:
        raise Malformed("bad control field")
    fields = unpack(data[:-4], _WIDTHS)
    session, peer, burst, last_received, oldest, expected, wants_reply, is_one_way = fields[:8]
    has_data, takes_feedback, streams = fields[8:11]
    open_loop, closed_loop, feedback, interval, lifetime = fields[11:]
    flags = bool(wants_reply), bool(is_one_way)
    bitmap = int.from_bytes(data[_FIXED_SIZE:-4], "little")
    rates = rate_of_field(open_loop), rate_of_field(closed_loop)
    return Control(
        LinkControl(session, peer, burst, last_received, oldest, expected, *flags, bitmap),
        Offer(bool(has_data), bool(takes_feedback), streams),
        Request(*rates, feedback, TRAINING_INTERVALS[interval], 1 << lifetime),
    )


def salt_of(link: LinkControl) -> int:
    """Where the CRCs of the burst's subframes start."""
    return link.session ^ link.burst << 16
