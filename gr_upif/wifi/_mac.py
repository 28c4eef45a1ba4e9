"""The little of the MAC that a modem needs: the frame check sequence, and aggregates (A-MPDUs)."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

MAX_MPDU_BYTES = 4095

_FCS_BYTES = 4
_WORD = 4  # a delimiter's size, and what subframes are padded to
_SIGNATURE = 0x4E


class Mpdu(NamedTuple):
    """One MAC frame, with its frame check sequence, and whether that holds."""

    data: bytes
    fcs_ok: bool


def append_fcs(data: bytes) -> bytes:
    """A MAC frame with its frame check sequence, the CRC-32 that ends it on the air.

    >>> append_fcs(b"123456789")[-4:].hex()
    '2639f4cb'
    """
    data = as_bytes("data", data)
    return data + zlib.crc32(data).to_bytes(_FCS_BYTES, "little")


def check_fcs(mpdu: bytes) -> bool:
    """Whether the last four bytes are the CRC-32 of the rest, of which there must be some."""
    fcs = int.from_bytes(mpdu[-_FCS_BYTES:], "little")
    return len(mpdu) > _FCS_BYTES and zlib.crc32(mpdu[:-_FCS_BYTES]) == fcs


def as_bytes(name: str, data: object) -> bytes:
    try:
        view = memoryview(data)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be bytes, not {type(data).__name__}") from None
    if view.format not in "Bbc" or view.ndim != 1:
        raise ValueError(f"{name} must be bytes, or an array of uint8 with one axis")
    return view.tobytes()


def aggregate(mpdus: Sequence[bytes]) -> bytes:
    """Each MPDU after its delimiter, and all but the last padded to whole words."""
    psdu = bytearray()
    for mpdu in mpdus:
        if not 0 < len(mpdu) <= MAX_MPDU_BYTES:
            raise ValueError(f"an aggregate's MPDUs have 1 to 4095 bytes each, not {len(mpdu)}")
        psdu += bytes(-len(psdu) % _WORD) + _delimiter(len(mpdu) << 4) + mpdu
    return bytes(psdu)


def split_aggregate(psdu: bytes) -> tuple[tuple[Mpdu, ...], bool]:
    """The MPDUs that can be found, and whether there are some, all good, with none missed.

    The search goes on inside a bad MPDU, since its delimiter may be a false one, but only a good
    MPDU counts there.
    """
    mpdus: list[Mpdu] = []
    at, bad_until, is_whole = 0, 0, True
    while at + _WORD <= len(psdu):
        field = int.from_bytes(psdu[at : at + 2], "little")
        size, is_delimiter = field >> 4, psdu[at + 3] == _SIGNATURE
        is_delimiter = is_delimiter and psdu[at : at + _WORD] == _delimiter(field)
        at += _WORD
        if not is_delimiter or at + size > len(psdu):
            is_whole = False
        elif size:  # an empty subframe only fills time
            data = psdu[at : at + size]
            if check_fcs(data):
                mpdus.append(Mpdu(data, True))
                at += size + -size % _WORD
            elif at > bad_until:
                mpdus.append(Mpdu(data, False))
                bad_until, is_whole = at + size, False
    return tuple(mpdus), is_whole and bool(mpdus)


def _delimiter(field: int) -> bytes:
    return field.to_bytes(2, "little") + bytes([crc8(field, 16), _SIGNATURE])


def crc8(value: int, bits: int) -> int:
    """Of a delimiter or HT-SIG, by x⁸ + x² + x + 1. Both numbers are sent least bit first."""
    register = 0xFF
    for place in range(bits):
        feedback = (register ^ value >> place) & 1
        register = register >> 1 ^ (0xE0 if feedback else 0)
    return register ^ 0xFF
