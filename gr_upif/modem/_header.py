"""A burst's header and the rate that it names: all that a receiver needs to demodulate the rest."""

import binascii
from typing import Any, NamedTuple

from gr_upif._settings import one_of, whole_number
from gr_upif.modem._fields import Fields, Malformed

MAX_ANTENNAS = 4
QAMS = (4, 16, 64, 256, 1024)
CODE_RATES = {"1/2": 1 / 2, "2/3": 2 / 3, "3/4": 3 / 4, "5/6": 5 / 6}
RATE_BITS = 7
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


def coded_bits(rate: Rate) -> int:
    """On each data subcarrier of each OFDM symbol."""
    return rate.streams * (rate.qam.bit_length() - 1)


def checked_rate(rate: Any, antennas: int) -> Rate:
    if not isinstance(rate, tuple | list) or len(rate) != 3:
        raise ValueError(f"rate must be (streams, qam, code_rate), as (2, 64, '5/6'), not {rate!r}")
    one_of("rate: qam", rate[1], QAMS)
    one_of("rate: code_rate", rate[2], CODE_RATES)
    return Rate(whole_number("rate: streams", rate[0], 1, antennas), int(rate[1]), rate[2])


def rate_field(rate: Rate) -> int:
    return rate.streams - 1 << 5 | QAMS.index(rate.qam) << 2 | [*CODE_RATES].index(rate.code_rate)


def rate_of_field(field: int) -> Rate:
    if field >> 2 & 7 >= len(QAMS):
        raise Malformed("unknown constellation")
    return Rate((field >> 5) + 1, QAMS[field >> 2 & 7], [*CODE_RATES][field & 3])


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
