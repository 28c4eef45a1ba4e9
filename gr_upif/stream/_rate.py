"""The block that gives out more items than it takes, or fewer."""

from collections.abc import Iterator
from typing import NamedTuple

from gr_upif._types import Array
from gr_upif.stream._block import Block
from gr_upif.stream._tags import Column


class Piece(NamedTuple):
    """Some items, and tags whose offsets count from the first of them."""

    items: Array
    columns: list[Column]


class RateBlock(Block):
    """Has one input and one output, and gives `convert` in place of `work`.

    Its output comes in pieces, as the scheduler has room, so that a little input may yield a lot
    in bounded memory. Joined, they never depend on how the input was cut. Tags from upstream end
    here, having no place to go to.
    """

    passes_tags = False
    batch = 1  # nothing comes out, before the end, but at each multiple of this many items
    timed_rate = 0.0  # the sample rate, if it writes `tx_time`

    def convert(self, items: Array) -> Iterator[Piece]:
        """All that these items complete. They stay untouched until it has been read."""
        raise NotImplementedError

    def finish(self) -> Iterator[Piece]:
        """What is still owed at the end of a stream. More items may follow all the same."""
        raise NotImplementedError

    def compile(self) -> None:
        raise NotImplementedError
