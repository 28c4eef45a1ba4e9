"""Formats of frames: what a front end asks of one, and the named bit fields of their headers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import bitstruct.c

from gr_upif.ofdm._bursts import Bursts

# Why a burst gave no result. A format adds causes of its own.
BAD_HEADER, CUT_SHORT, OVERLOAD = "bad header", "cut short", "overload"


class Sized(Protocol):
    @property
    def length(self) -> int:
        """The samples in the burst, from the start of its preamble."""


Header = TypeVar("Header", bound=Sized)
Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)


@dataclass(frozen=True)
class Job(Generic[Header]):
    """Bursts that have arrived. Nothing in a job ever changes, so any thread can decode it."""

    bursts: Bursts
    headers: tuple[Header, ...]
    # Less than the header's where another burst or the stream's end cut one short.
    lengths: tuple[int, ...]
    may_retry: bool = True  # whether there is time for more attempts on data that fail
    interfered: tuple[bool, ...] = ()  # which bursts the front end must repair first

    def take(self, rows: Sequence[int]) -> "Job[Header]":
        headers = tuple(self.headers[row] for row in rows)
        lengths = tuple(self.lengths[row] for row in rows)
        return Job(self.bursts.take(rows), headers, lengths, self.may_retry)


class FrameFormat(Protocol[Header, Result_co]):
    """Reads what follows the preamble, for many bursts at a time.

    A burst's header and result must not depend on which other bursts come with it.
    """

    sample_rate: float
    max_cfo_hz: float  # beyond the STF's 1/32 of the sample rate, the LTF decides among aliases
    header_length: int  # the samples that `read_headers` may use, counting the preamble

    def read_headers(self, bursts: Bursts) -> Sequence[Header | str]:
        """Each header, or the cause for skipping the burst. A burst may be shown more than once."""

    def decode(self, job: Job[Header]) -> Sequence[Result_co | None]:
        """Each burst's result, or None. It may run on several threads at once."""


class Malformed(ValueError):
    """What was received is not in the format. The message names the cause."""


class Fields:
    """Unsigned fields of up to 64 bits, most significant bit first. Zeros fill the last byte.

    Each keyword gives a field's bits, or the values that it indexes in as few bits as it can.

    >>> fields = Fields(kind="abcde", count=4)
    >>> fields.pack(kind="c", count=19).hex(), fields.unpack(b"\\x46")
    ('46', {'kind': 'c', 'count': 3})
    """

    def __init__(self, **fields: int | Sequence[Any]) -> None:
        self._tables = {name: each for name, each in fields.items() if not isinstance(each, int)}
        self._bits = {
            name: each if isinstance(each, int) else (len(each) - 1).bit_length()
            for name, each in fields.items()
        }
        self.size = (sum(self._bits.values()) + 7) // 8
        self._format = bitstruct.c.compile("".join(f"u{n}" for n in self._bits.values()), [*fields])

    def pack(self, **values: Any) -> bytes:
        """Counters wrap, so each value is taken modulo 2**bits."""
        values |= {name: table.index(values[name]) for name, table in self._tables.items()}
        wrapped = {name: int(values[name]) % (1 << bits) for name, bits in self._bits.items()}
        return bytes(self._format.pack(wrapped))

    def unpack(self, data: bytes) -> dict[str, Any]:
        """The fields that start `data`. None in a table is a code that has no meaning."""
        if len(data) < self.size:
            raise Malformed("too short")
        values: dict[str, Any] = self._format.unpack(data)
        for name, table in self._tables.items():
            if values[name] >= len(table) or table[values[name]] is None:
                raise Malformed(f"unknown {name}")
            values[name] = table[values[name]]
        return values
