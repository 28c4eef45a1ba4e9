"""Blocks that give out more items than they take, or fewer, and the times of their bursts."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from gr_upif._types import Array
from gr_upif.stream._block import Block
from gr_upif.stream._tags import Column, Tags

TX_TIME = "tx_time"
LEAD_SECONDS = 0.05  # for a burst to reach the radio before its time
_LEAST_LEAD_SECONDS = 0.015


class Piece(NamedTuple):
    """Some items, and tags whose offsets count from the first of them."""

    items: Array
    columns: list[Column]

    def between(self, start: int, stop: int) -> "Piece":
        columns = Tags(column.between(start, stop) for column in self.columns).columns
        return Piece(self.items[start:stop], columns)


class RateBlock(Block):
    """Has one input and one output, and gives `convert` in place of `work`.

    Its output comes in pieces, as the scheduler has room, so that a little input may yield a lot
    in bounded memory. Joined, they never depend on how the input was cut. Tags from upstream end
    here, having no place to go to.
    """

    passes_tags = False
    batch = 1  # nothing comes out, before the end, but at each multiple of this many items
    pads = False  # whether zeros fill its last batch, so that blocks upstream fill their frame too
    timed_rate = 0.0  # the sample rate, if it writes `tx_time`

    def note(self, columns: list[Column]) -> None:
        """The tags that it `reads`, on the items that `convert` is given next."""

    def convert(self, items: Array) -> Iterator[Piece]:
        """All that these items complete. They stay untouched until it has been read."""
        raise NotImplementedError

    def finish(self) -> Iterator[Piece]:
        """What is still owed at the end of a stream. More items may follow all the same."""
        return iter(())

    def compile(self) -> None:
        """For a block that has kernels."""


class BurstTimer:
    """Gives bursts their times: 8 samples apart while they come fast enough, else 50 ms ahead.

    Args:
        clock: A function that gives the radio's time in seconds.
        sample_rate: In Hz.

    >>> timer = BurstTimer(lambda: 7.2, 1000)
    >>> timer.next_time(492), timer.next_time(492)
    ((7, 0.25), (7, 0.75))
    """

    # A B2x0 goes idle after a burst, and takes one that is timed to the very next sample for late.
    GUARD_SAMPLES = 8

    def __init__(self, clock: Callable[[], float], sample_rate: float) -> None:
        if not callable(clock):
            raise ValueError(f"clock must be a function that gives the radio's time, not {clock!r}")
        self._clock, self._sample_rate = clock, sample_rate
        # Counted from the start of a run, since a float of Unix time resolves only five samples.
        self._seconds, self._fraction, self._samples = 0, 0.0, 0

    def next_time(self, samples: int) -> tuple[int, float]:
        """The `tx_time` of a burst of this length, as whole seconds and a fraction."""
        now, start = self._clock(), self._fraction + self._samples / self._sample_rate
        if self._seconds + start < now + _LEAST_LEAD_SECONDS:
            self._seconds, self._samples = int(now), 0
            self._fraction = start = round(now % 1 + LEAD_SECONDS, 9)
        self._samples += samples + self.GUARD_SAMPLES
        return self._seconds + int(start), start % 1
