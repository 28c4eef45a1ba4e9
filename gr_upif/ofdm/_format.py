"""What a front end asks of a kind of frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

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

    def take(self, rows: Sequence[int]) -> "Job[Header]":
        headers = tuple(self.headers[row] for row in rows)
        lengths = tuple(self.lengths[row] for row in rows)
        return Job(self.bursts.take(rows), headers, lengths, self.may_retry)


class FrameFormat(Protocol[Header, Result_co]):
    """Reads what follows the preamble, for many bursts at a time.

    A burst's header and result must not depend on which other bursts come with it.
    """

    @property
    def sample_rate(self) -> float: ...

    @property
    def max_cfo_hz(self) -> float:
        """Beyond the STF's range, 1/32 of the sample rate, the LTF decides among its aliases."""

    @property
    def header_length(self) -> int:
        """The samples that `read_headers` may use, counting the preamble."""

    def read_headers(self, bursts: Bursts) -> Sequence[Header | str]:
        """Each header, or the cause for skipping the burst. A burst may be shown more than once."""

    def decode(self, job: Job[Header]) -> Sequence[Result_co | None]:
        """Each burst's result, or None. It may run on several threads at once."""
