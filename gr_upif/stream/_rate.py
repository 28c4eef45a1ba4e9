"""The block that gives out more items than it takes, or fewer, and items that must wait."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gr_upif._types import Array
from gr_upif.stream._block import Block
from gr_upif.stream._tags import Column, Tags


class Piece(NamedTuple):
    """Some items, and tags whose offsets count from the first of them."""

    items: Array
    columns: list[Column]

    def between(self, start: int, stop: int) -> "Piece":
        columns = Tags(column.between(start, stop) for column in self.columns).columns
        return Piece(self.items[start:stop], columns)


class FrameQueue:
    """Items and their tags, which wait until they fill a frame of the block."""

    def __init__(self, block: Block) -> None:
        self._block, self._held = block, Piece(np.empty(0), [])

    def __len__(self) -> int:
        return len(self._held.items)

    def take(self, piece: Piece, flush: bool = False) -> Piece:
        """What the block can be given of these and the earlier ones, which with `flush` is all."""
        if waiting := len(self._held.items):
            columns = self._held.columns + [column.shifted(waiting) for column in piece.columns]
            piece = Piece(np.concatenate([self._held.items, piece.items]), columns)
        count = len(piece.items)
        ready = count if flush else self._block.whole_frames(count)
        rest = piece.between(ready, count)
        self._held = rest._replace(items=rest.items.copy())
        return piece.between(0, ready)


class RateBlock(Block):
    """Has one input and one output, and gives `convert` in place of `work`.

    Its output comes in pieces, as the scheduler has room, so that a little input may yield a lot
    in bounded memory. Joined, they never depend on how the input was cut. Tags from upstream end
    here, having no place to go to.
    """

    passes_tags = False
    batch = 1  # nothing comes out, before the end, but at each multiple of this many items
    timed_rate = 0.0  # the sample rate, if it writes `tx_time`

    def note(self, columns: list[Column]) -> None:
        """The tags that it `reads`, on the items that `convert` is given next."""

    def convert(self, items: Array) -> Iterator[Piece]:
        """All that these items complete. They stay untouched until it has been read."""
        raise NotImplementedError

    def finish(self) -> Iterator[Piece]:
        """What is still owed at the end of a stream. More items may follow all the same."""
        raise NotImplementedError

    def refuses_part(self, count: int) -> bool:
        """Whether so many items, which fill no frame, should wait upstream when a stream pauses."""
        return False

    def compile(self) -> None:
        raise NotImplementedError
