"""A burst's header: all that a receiver needs to demodulate the rest."""

import binascii
from typing import NamedTuple

from gr_upif.modem._fields import Fields, Malformed
from gr_upif.modem._rate import RATE_BITS, Rate, rate_field, rate_of_field

VERSION = 2
FFT_SIZES = (64, 128, 256, 512, 1024)
PREFIXES = (16, 8, 32, 64, 128, 256)  # that a receiver may ask for
TRAINING_INTERVALS = tuple(4 << n for n in range(8))
FEEDBACK_BITS = 16
LEAST_PREFIX = 4

_FIELDS = Fields(
    version=4,
    fft_size=3,
    cyclic_prefix=10,
    last_antenna=2,
    rate=RATE_BITS,
    interval=3,
    feedback=FEEDBACK_BITS,
    control_size=8,
    body_size=18,
)
HEADER_SIZE = _FIELDS.size + 2


class Header(NamedTuple):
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
    data = _FIELDS.pack(
        version=header.version,
        fft_size=FFT_SIZES.index(header.fft_size),
        cyclic_prefix=header.cyclic_prefix,
        last_antenna=header.antennas - 1,
        rate=rate_field(header.rate),
        interval=TRAINING_INTERVALS.index(header.training_interval),
        feedback=header.feedback,
        control_size=header.control_size,
        body_size=header.body_size,
    )
    return data + _crc(data).to_bytes(2, "big")


def parse_header(data: bytes) -> Header:
    if len(data) != HEADER_SIZE or _crc(data):
        raise Malformed("bad header")
    fields = _FIELDS.unpack(data)
    if not 1 <= fields.version <= VERSION:
        raise Malformed(f"format version {fields.version}")
    if fields.fft_size >= len(FFT_SIZES):
        raise Malformed("bad header")
    header = Header(
        fft_size=FFT_SIZES[fields.fft_size],
        cyclic_prefix=fields.cyclic_prefix,
        antennas=fields.last_antenna + 1,
        rate=rate_of_field(fields.rate),
        training_interval=TRAINING_INTERVALS[fields.interval],
        feedback=fields.feedback,
        control_size=fields.control_size,
        body_size=fields.body_size,
        version=fields.version,
    )
    has_prefix = LEAST_PREFIX <= header.cyclic_prefix <= header.fft_size // 2
    # Only bytes that pack again are taken, so the spare bit cannot escape authentication.
    if not has_prefix or header.rate.streams > header.antennas or pack_header(header) != data:
        raise Malformed("bad header")
    return header


def _crc(data: bytes) -> int:
    return binascii.crc_hqx(data, 0xFFFF)
