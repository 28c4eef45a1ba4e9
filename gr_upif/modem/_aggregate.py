"""A burst's body: subframes back to back, each with its own CRC, so that one error loses one."""

import struct
import zlib
from collections.abc import Iterable
from typing import NamedTuple

FIRST, LAST, FEEDBACK = 1, 2, 4  # a subframe's flags: a packet's ends, or a feedback message
MAX_SUBFRAME = (1 << 13) - 1

_MARKER = 0x4E
_DELIMITER = struct.Struct(">BHH")  # the marker, flags and length, and the offset
OVERHEAD = _DELIMITER.size + 4


class Subframe(NamedTuple):
    flags: int
    offset: int  # a fragment's sequence number, less the control field's `oldest`
    data: bytes
    place: int = 0  # of its first byte in a received body


def aggregate(subframes: Iterable[Subframe], salt: int) -> bytes:
    """Each CRC starts from `salt` plus the subframe's place.

    So a packet that itself holds a subframe is never mistaken for one.
    """
    body = bytearray()
    for flags, offset, data, _ in subframes:
        delimiter = _DELIMITER.pack(_MARKER, flags << 13 | len(data), offset)
        crc = zlib.crc32(data, zlib.crc32(delimiter, salt + len(body)))
        body += delimiter + data + crc.to_bytes(4, "little")
    return bytes(body)


def split(body: bytes, salt: int) -> list[Subframe]:
    """The subframes whose CRC holds. After a bad one, the search goes on at the next marker."""
    subframes, view, at = [], memoryview(body), 0
    while 0 <= at <= len(body) - OVERHEAD:
        marker, field, offset = _DELIMITER.unpack_from(body, at)
        start = at + _DELIMITER.size
        end = start + (field & MAX_SUBFRAME)
        is_whole = marker == _MARKER and end + 4 <= len(body)
        if is_whole and zlib.crc32(view[at:end], salt + at) == _crc_at(body, end):
            subframes.append(Subframe(field >> 13, offset, body[start:end], at))
            at = end + 4
        else:
            at = body.find(_MARKER, at + 1)
    return subframes


def _crc_at(body: bytes, at: int) -> int:
    return int.from_bytes(body[at : at + 4], "little")
