"""A burst's streams, constellation and code rate."""

from typing import Any, NamedTuple

from gr_upif._settings import one_of, whole_number
from gr_upif.modem._fields import Malformed

MAX_ANTENNAS = 4
QAMS = (4, 16, 64, 256, 1024)
CODE_RATES = {"1/2": 1 / 2, "2/3": 2 / 3, "3/4": 3 / 4, "5/6": 5 / 6}
RATE_BITS = 7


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
