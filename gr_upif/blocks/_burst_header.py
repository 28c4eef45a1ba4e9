"""What a link's burst says of itself, in nine bytes at rate 1/2."""

import binascii
from typing import NamedTuple

import bitstruct
import numpy as np

from gr_upif import coding
from gr_upif._settings import Link
from gr_upif._types import Array

SYMBOLS = 3  # of BPSK, on the long preamble's 52 tones
VERSION = 2
BURST_NUMBERS = 1 << 24  # after which bursts count from 0 again
FEEDBACK_NUMBERS = 1 << 10
_BYTES = 9
# Where each coded bit goes, among the values (tones, symbols): neighbours land 14 tones apart.
_PLACES = np.arange(52 * SYMBOLS) * 43 % (52 * SYMBOLS)
# A version's fields, and the start of its CRC, by which it is known.
_FIELDS = {1: "u28u6u6u16", 2: "u24u6u6u10u10"}
_CRC_STARTS = {1: 0xFFFF, 2: 0x0002}
_SIGNATURES = {1: 1 << 16, 2: 1 << 10}


class LinkHeader(NamedTuple):
    number: int
    first: int  # the data tones from `first` up to `stop` carry items
    stop: int
    signature: int
    feedback: int = 0  # the number of the feedback in force
    version: int = VERSION


def signature_of(link: Link, version: int = VERSION) -> int:
    """A checksum of all that both ends must agree on."""
    sizes = [link.tx, link.qam, link.streams, link.length, link.pilots, link.sounding]
    if version > 1:  # they decide whether codewords are spread over the frame
        sizes.append(link.subcarriers or 0)
    return binascii.crc_hqx(np.array(sizes, ">u2").tobytes(), 0xFFFF) % _SIGNATURES[version]


def header_values(header: LinkHeader) -> Array:
    """±1, as (tones, symbols)."""
    data = bitstruct.pack(_FIELDS[VERSION], header.number % BURST_NUMBERS, *header[1:5])
    data += binascii.crc_hqx(data, _CRC_STARTS[VERSION]).to_bytes(2, "big")
    values = np.empty(len(_PLACES), np.float32)
    values[_PLACES] = 2.0 * coding.encode(np.unpackbits(np.frombuffer(data, np.uint8))) - 1
    return values.reshape(-1, SYMBOLS)


def read_header(ratios: Array) -> LinkHeader | None:
    """From likelihood ratios (tones, symbols), or None if the check fails."""
    data = np.packbits(coding.decode(ratios.ravel()[_PLACES], "1/2", 8 * _BYTES)).tobytes()
    for version, fields in _FIELDS.items():
        if not binascii.crc_hqx(data, _CRC_STARTS[version]):
            return LinkHeader(*bitstruct.unpack(fields, data))._replace(version=version)
    return None
