"""A burst's header: all that a receiver needs to demodulate the rest."""

import binascii
from typing import NamedTuple

from gr_upif.modem._fields import Malformed, pack, size_of, unpack
from gr_upif.modem._rate import RATE_BITS, Rate, rate_field, rate_of_field

VERSION = 1
FFT_SIZES = (64, 128, 256, 512, 1024)
TRAINING_INTERVALS = tuple(4 << n for n in range(8))
FEEDBACK_BITS = 16
LEAST_PREFIX = 4

_WIDTHS = (4, 3, 10, 2, RATE_BITS, 3, FEEDBACK_BITS, 8, 18, 1)
HEADER_SIZE = size_of(_WIDTHS) + 2


class Header(NamedTuple):
    fft_size: int
    cyclic_prefix: int
    antennas: int  # of the transmitter
    rate: Rate
    training_interval: int  # the most data symbols between two trainings
    feedback: int  # the number of the feedback in force, or 0 for none
    control_size: int  # in bytes
    body_size: int


def pack_header(header: Header) -> bytes:
    values = (
        VERSION,
        FFT_SIZES.index(header.fft_size),
        header.cyclic_prefix,
        header.antennas - 1,
        rate_field(header.rate),
        TRAINING_INTERVALS.index(header.training_interval),
        header.feedback,
        header.control_size,
        header.body_size,
        0,
    )
    data = pack(values, _WIDTHS)
    return data + _crc(data).to_bytes(2, "big")


def parse_header(data: bytes) -> Header:
    if len(data) != HEADER_SIZE or _crc(data):
        raise Malformed("bad header")
    version, fft, prefix, antennas, rate, interval, *rest, _ = unpack(data, _WIDTHS)
    if version != VERSION:
        raise Malformed(f"format version {version}")
    has_grid = fft < len(FFT_SIZES) and LEAST_PREFIX <= prefix <= FFT_SIZES[fft] // 2
    if not has_grid or rate >> 5 > antennas:
        raise Malformed("bad header")
    grid = FFT_SIZES[fft], prefix
    return Header(*grid, antennas + 1, rate_of_field(rate), TRAINING_INTERVALS[interval], *rest)


def _crc(data: bytes) -> int:
    return binascii.crc_hqx(data, 0xFFFF)
