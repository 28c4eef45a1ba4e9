"""A burst's header and the rate that it names: all that a receiver needs to demodulate the rest."""

import binascii
from typing import Any, NamedTuple

from gr_upif._settings import one_of, whole_number
from gr_upif.ofdm import Fields, Malformed

MAX_ANTENNAS = 4
QAMS = (4, 16, 64, 256, 1024)
CODE_RATES = {"1/2": 1 / 2, "2/3": 2 / 3, "3/4": 3 / 4, "5/6": 5 / 6}
ANTENNAS = range(1, MAX_ANTENNAS + 1)
VERSION = 2
FFT_SIZES = (64, 128, 256, 512, 1024)
PREFIXES = (16, 8, 32, 64, 128, 256)  # that a receiver may ask for
TRAINING_INTERVALS = tuple(4 << n for n in range(8))
FEEDBACK_BITS = 16
LEAST_PREFIX = 4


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
# By their number on the air, where the constellation has three bits.
RATES = [
    Rate(streams, qam, code_rate) if qam else None
    for streams in ANTENNAS
    for qam in (*QAMS, 0, 0, 0)
    for code_rate in CODE_RATES
]
_FIELDS = Fields(
    version=4,
    fft_size=FFT_SIZES,
    cyclic_prefix=10,
    antennas=ANTENNAS,
    rate=RATES,
    training_interval=TRAINING_INTERVALS,
    feedback=FEEDBACK_BITS,
    control_size=8,
    body_size=18,
)
HEADER_SIZE = _FIELDS.size + 2


def coded_bits(rate: Rate) -> int:
    """On each data subcarrier of each OFDM symbol."""
    return rate.streams * (rate.qam.bit_length() - 1)


def checked_rate(rate: Any, antennas: int) -> Rate:
    if not isinstance(rate, tuple | list) or len(rate) != 3:
        raise ValueError(f"rate must be (streams, qam, code_rate), as (2, 64, '5/6'), not {rate!r}")
    one_of("rate: qam", rate[1], QAMS)
    one_of("rate: code_rate", rate[2], CODE_RATES)
    return Rate(whole_number("rate: streams", rate[0], 1, antennas), int(rate[1]), rate[2])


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
    data = _FIELDS.pack(**header._asdict())
    return data + _crc(data).to_bytes(2, "big")


def parse_header(data: bytes) -> Header:
    if len(data) != HEADER_SIZE or _crc(data):
        raise Malformed("bad header")
    if not 1 <= (version := data[0] >> 4) <= VERSION:
        raise Malformed(f"format version {version}")
    header = Header(**_FIELDS.unpack(data))
    has_prefix = LEAST_PREFIX <= header.cyclic_prefix <= header.fft_size // 2
    # Only bytes that pack again are taken, so the spare bit cannot escape authentication.
    if not has_prefix or header.rate.streams > header.antennas or pack_header(header) != data:
        raise Malformed("bad header")
    return header


def _crc(data: bytes) -> int:
    return binascii.crc_hqx(data, 0xFFFF)
