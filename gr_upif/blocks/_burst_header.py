"""What a link's burst says of itself, in nine bytes at rate 1/2."""

import binascii
from typing import NamedTuple

import numpy as np

from gr_upif import coding
from gr_upif._settings import Link
from gr_upif._types import Array

SYMBOLS = 3  # of BPSK, on the long preamble's 52 tones
BURST_NUMBERS = 1 << 28  # after which bursts count from 0 again
_BYTES = 9
# Where each coded bit goes, among the values (tones, symbols): neighbours land 14 tones apart.
_PLACES = np.arange(52 * SYMBOLS) * 43 % (52 * SYMBOLS)


class LinkHeader(NamedTuple):
    number: int
    first: int  # the data tones from `first` up to `stop` carry items
    stop: int
    signature: int


def signature_of(link: Link) -> int:
    """A checksum of all that both ends must agree on."""
    sizes = link.tx, link.qam, link.streams, link.length, link.pilots, link.sounding
    return _crc(np.array(sizes, ">u2").tobytes())


def header_values(header: LinkHeader) -> Array:
    """±1, as (tones, symbols)."""
    fields = (header.number % BURST_NUMBERS << 6 | header.first) << 6 | header.stop
    data = (fields << 16 | header.signature).to_bytes(_BYTES - 2, "big")
    octets = np.frombuffer(data + _crc(data).to_bytes(2, "big"), np.uint8)
    values = np.empty(len(_PLACES), np.float32)
    values[_PLACES] = 2.0 * coding.encode(np.unpackbits(octets)) - 1
    return values.reshape(-1, SYMBOLS)


def read_header(ratios: Array) -> LinkHeader | None:
    """From likelihood ratios (tones, symbols), or None if the check fails."""
    data = np.packbits(coding.decode(ratios.ravel()[_PLACES], "1/2", 8 * _BYTES)).tobytes()
    if _crc(data):
        return None
    fields, signature = divmod(int.from_bytes(data[:-2], "big"), 1 << 16)
    return LinkHeader(fields >> 12, fields >> 6 & 63, fields & 63, signature)


def _crc(data: bytes) -> int:
    return binascii.crc_hqx(data, 0xFFFF)
