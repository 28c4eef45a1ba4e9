"""Running a chain in which some block changes the item rate."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gr_upif._types import Array
from gr_upif.stream._block import Block
from gr_upif.stream._rate import FrameQueue, Piece, RateBlock
from gr_upif.stream._tags import Column, Tags, joined

_CHUNK_BYTES = 1 << 20


class UnevenChain:
    """Pushes each piece as far down the chain as it goes.

    A block behind a change of rate lags the input, so its messages may be overdue when written.
    Those take effect on the first item of its next batch, wherever the input was cut.
    """

    def __init__(self, blocks: Sequence[Block], loops: set[str], delay: int) -> None:
        self._blocks, self._loops, self._delay = blocks, loops, delay
        changer = next(block for block in blocks if isinstance(block, RateBlock))
        first, self._batch = blocks.index(changer), changer.batch
        for index, block in enumerate(blocks):
            if (block.message_out if index < first else block.message_in) in loops:
                raise ValueError(
                    f"Pipeline: feedback must go from after {type(changer).__name__}, which changes"
                    f" the item rate, to before it: move {type(block).__name__}"
                )
        widest = max(block.inputs[-1].item_bytes for block in blocks[: first + 1])
        self._step = max(_CHUNK_BYTES // widest, 1)
        self._queues = {n: FrameQueue(block) for n, block in enumerate(blocks) if block.frame > 1}
        self._fed = 0
        self._last_taker = max((n for n, b in enumerate(blocks) if b.message_in), default=0)
        self._given = [0] * len(blocks)
        self._in_flight: list[Column] = []  # messages, at offsets from the stream's start
        # For each block with two inputs, the pipeline's input that it has yet to be given.
        self._sources = {n: b.inputs[0].empty(0) for n, b in enumerate(blocks) if len(b.inputs) > 1}

    def run(
        self, items: Array, columns: list[Column], chunk: int | None, flush: bool
    ) -> tuple[Array, Tags, dict[str, Array]]:
        """The items, tags and side outputs that come of these."""
        sides = [port for block in self._blocks for port in block.outputs[1:]]
        side = {port.name: [port.empty(0)] for port in sides}
        result, tagged, count = [self._blocks[-1].outputs[0].empty(0)], [], 0
        for piece in self._pieces(items, columns, chunk or self._step, flush, side):
            result.append(piece.items)
            tagged += [column.shifted(count) for column in piece.columns]
            count += len(piece.items)
        whole = {name: np.concatenate(parts) for name, parts in side.items()}
        return np.concatenate(result), Tags(joined(tagged)), whole

    def _pieces(
        self,
        items: Array,
        columns: list[Column],
        step: int,
        flush: bool,
        side: dict[str, list[Array]],
    ) -> Iterator[Piece]:
        start = 0
        while start < len(items):
            room = self._batch - self._fed % self._batch if self._loops else step
            part = np.require(items[start : start + min(step, room)], requirements=("C", "W"))
            tags = Tags(column.between(start, start + len(part)) for column in columns).columns
            self._fed += len(part)
            self._sources = {n: np.concatenate([held, part]) for n, held in self._sources.items()}
            yield from self._push(0, [Piece(part, tags)], side)
            taken = self._given[self._last_taker]
            self._in_flight = [c for c in self._in_flight if c.offsets[-1] >= taken]
            start += len(part)
        for index, block in enumerate(self._blocks if flush else ()):
            if isinstance(block, RateBlock):
                yield from self._push(index + 1, block.finish(), side)
            elif self._queues.get(index) and not self._must_wait(index):
                yield from self._through(index, Piece(block.inputs[0].empty(0), []), side, True)

    def _must_wait(self, index: int) -> bool:
        later = (block for block in self._blocks[index:] if isinstance(block, RateBlock))
        return any(block.refuses_part(len(self._queues[index])) for block in later)

    def _push(
        self, index: int, pieces: Iterable[Piece], side: dict[str, list[Array]]
    ) -> Iterator[Piece]:
        """What the chain makes of pieces that enter at this block."""
        for piece in pieces:
            if not len(piece.items):
                continue
            if index == len(self._blocks):
                yield piece
            elif isinstance(block := self._blocks[index], RateBlock):
                block.note([column for column in piece.columns if column.key in block.reads])
                yield from self._push(index + 1, block.convert(piece.items), side)
            else:
                yield from self._through(index, piece, side, False)

    def _through(
        self, index: int, piece: Piece, side: dict[str, list[Array]], flush: bool
    ) -> Iterator[Piece]:
        piece = self._queues[index].take(piece, flush) if index in self._queues else piece
        if len(piece.items):
            yield from self._push(index + 1, [self._process(index, piece, side)], side)

    def _process(self, index: int, piece: Piece, side: dict[str, list[Array]]) -> Piece:
        block, first, count = self._blocks[index], self._given[index], len(piece.items)
        self._given[index] += count
        inputs = [self._source(index, count), piece.items] if index in self._sources else piece[:1]
        outputs = [port.empty(count) for port in block.outputs]
        due = (c.between(first, first + count) for c in self._in_flight)
        given = [c for c in piece.columns if c.key in block.reads and c.key != block.message_in]
        given += Tags(c for c in due if c.key == block.message_in).columns
        written = block.process(inputs, outputs, given)
        for key, offsets, values in (c for c in written if c.key in self._loops):
            times = np.maximum(first + offsets + self._delay, self._fed)
            self._in_flight.append(Column(key, times, values))
        for port, output in zip(block.outputs[1:], outputs[1:], strict=True):
            side[port.name].append(output)
        return Piece(outputs[0], block._tags_after(piece.columns, written))

    def _source(self, index: int, count: int) -> Array:
        held = self._sources[index]
        if len(held) < count:
            name = type(self._blocks[index]).__name__
            raise ValueError(f"Pipeline: {name} got more items than the pipeline was given")
        self._sources[index] = held[count:]
        return held[:count]
