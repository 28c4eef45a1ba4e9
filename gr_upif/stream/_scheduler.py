"""Running a chain of blocks on arrays."""

from collections.abc import Collection, Iterator

import numpy as np

from gr_upif._settings import whole_number
from gr_upif._types import Array
from gr_upif.stream._block import Block
from gr_upif.stream._chain import check_chain
from gr_upif.stream._output import Output
from gr_upif.stream._rate import Piece, RateBlock
from gr_upif.stream._tags import Column, Tags, joined

# The widest port's share of a chunk. Where tags are dense, it is small enough for the blocks'
# designs to stay in the cache. Where they are sparse, it is large enough to hide Python's cost.
_DENSE_BYTES, _SPARSE_BYTES = 1 << 20, 1 << 24


class Scheduler:
    """Cuts the input into pieces, and pushes each as far down the chain as it goes.

    A block behind a change of rate lags the input, so its messages may be overdue when written.
    Those take effect on the first item of its next batch, wherever the input was cut.
    """

    def __init__(self, blocks: tuple[Block, ...], feedback_delay: int) -> None:
        check_chain(blocks)
        self.blocks = blocks
        self.kept: Collection[str] = ()  # keys that come out even where they would end
        self.loops = {b.message_in for b in blocks if b.message_in} & {
            b.message_out for b in blocks
        }
        self.last_sent: dict[str | None, Column] = {}  # by port, for a listener outside
        self.changer = next((block for block in blocks if isinstance(block, RateBlock)), None)
        self.frame = max(block.frame for block in blocks)
        self._delay = whole_number("Pipeline: feedback_delay", feedback_delay, 1, 2**40)
        if self.changer:
            first = blocks.index(self.changer)
            for index, block in enumerate(blocks):
                if (block.message_out if index < first else block.message_in) in self.loops:
                    raise ValueError(
                        f"Pipeline: feedback must go from after {type(self.changer).__name__},"
                        f" which changes the item rate, to before it: move {type(block).__name__}"
                    )
            ports = [block.inputs[-1] for block in blocks[: first + 1]]
            framed = dict(enumerate(blocks))
        elif any(self.frame % block.frame for block in blocks):
            raise ValueError("Pipeline: the links differ in subcarriers, so give each a pipeline")
        else:  # items wait at the start, so that all blocks keep in step
            ports = [port for block in blocks for port in block.inputs + block.outputs]
            framed = {0: max(blocks, key=lambda block: block.frame)}
        self._queues = {n: _FrameQueue(block) for n, block in framed.items() if block.frame > 1}
        self._widest, self._is_sparse = max(port.item_bytes for port in ports), False
        self._fed, self._given = 0, [0] * len(blocks)
        self._last_taker = max((n for n, b in enumerate(blocks) if b.message_in), default=0)
        self._in_flight: list[Column] = []  # messages, at offsets from the stream's start
        # For each block with two inputs, the pipeline's input that it has yet to be given.
        self._sources = {n: b.inputs[0].empty(0) for n, b in enumerate(blocks) if len(b.inputs) > 1}

    def post(self, messages: list[Column]) -> None:
        """Messages from outside, at offsets from the next item."""
        self._in_flight += [column.shifted(self._fed) for column in messages]

    def run(self, given: Piece, chunk: int | None = None, flush: bool = True) -> Output:
        port, changer = self.blocks[-1].outputs[0], self.changer
        if flush and changer and changer.pads:  # from the start, for a code that fills the frame
            missing = -(self._fed + len(given.items)) % changer.batch
            given = given._replace(items=np.pad(given.items, ((0, missing), (0, 0))))
        self._side = {p.name: [p.empty(0)] for block in self.blocks for p in block.outputs[1:]}
        # Where the count is known, the last block writes straight into the result.
        self._room = result = port.empty(0 if changer else len(given.items) + self.frame - 1)
        parts, tagged, count = [result], [], 0
        for piece in self._pieces(given, chunk, flush):
            parts.append(piece.items)
            tagged += [column.shifted(count) for column in piece.columns]
            count += len(piece.items)
        side = {name: np.concatenate(arrays) for name, arrays in self._side.items()}
        self._room, self._side = port.empty(0), {}
        items = np.concatenate(parts) if changer else result[:count]
        return Output(items, Tags(joined(tagged)), side)

    def _pieces(self, given: Piece, chunk: int | None, flush: bool) -> Iterator[Piece]:
        start, changer = 0, self.changer
        while start < len(given.items):
            step = chunk or (_SPARSE_BYTES if self._is_sparse else _DENSE_BYTES) // self._widest
            if self.loops:  # no further than the first item that a new message may be for
                batch, lead = (changer.batch, 0) if changer else (self.frame, self._delay)
                step = min(step, max(batch - self._fed % batch, lead))
            items, columns = given.between(start, start + max(step, 1))
            items = np.require(items, requirements=("C", "W"))
            start += len(items)
            self._fed += len(items)
            self._is_sparse = not changer
            self._sources = {n: np.concatenate([held, items]) for n, held in self._sources.items()}
            yield from self._push(0, Piece(items, columns))
            taken = self._given[self._last_taker]
            self._in_flight = [c for c in self._in_flight if c.offsets[-1] >= taken]
        for index, block in enumerate(self.blocks if flush else ()):
            if index in self._queues:
                yield from self._push(index, Piece(block.inputs[-1].empty(0), []), flush=True)
            for piece in block.finish() if isinstance(block, RateBlock) else ():
                yield from self._push(index + 1, piece)

    def _push(self, first: int, piece: Piece, flush: bool = False) -> Iterator[Piece]:
        """What the chain makes of a piece that enters at this block, whose queue it may flush."""
        for index, block in enumerate(self.blocks[first:], first):
            if index in self._queues:
                piece = self._queues[index].take(piece, flush and index == first)
            if not len(piece.items):
                return
            tags = [c for c in piece.columns if c.key in block.reads and c.key != block.message_in]
            if isinstance(block, RateBlock):
                block.note(tags)
                for converted in block.convert(piece.items):
                    yield from self._push(index + 1, converted)
                return
            piece = self._process(index, piece, tags)
        yield piece

    def _process(self, index: int, piece: Piece, tags: list[Column]) -> Piece:
        block, first, count = self.blocks[index], self._given[index], len(piece.items)
        self._given[index] += count
        inputs = [self._source(index, count), piece.items] if index in self._sources else piece[:1]
        outputs = [port.empty(count) for port in block.outputs]
        if block is self.blocks[-1] and not self.changer:
            outputs[0], self._room = self._room[:count], self._room[count:]
        due = (
            c.between(first, first + count) for c in self._in_flight if c.key == block.message_in
        )
        written = block.process(inputs, outputs, tags + Tags(due).columns)
        self._is_sparse &= all(len(column.offsets) <= count // 16 for column in written)
        for port, output in zip(block.outputs[1:], outputs[1:], strict=True):
            self._side[port.name].append(output)
        for column in (c for c in written if c.key == block.message_out):
            self.last_sent[column.key] = column
            if column.key in self.loops:
                times = np.maximum(first + column.offsets + self._delay, self._fed)
                self._in_flight.append(column._replace(offsets=times))
        stops = {*block.writes, *(key for key in block.ends if key not in self.kept)}
        passed = [c for c in piece.columns if block.passes_tags and c.key not in stops]
        return Piece(outputs[0], passed + [c for c in written if c.key != block.message_out])

    def _source(self, index: int, count: int) -> Array:
        held = self._sources[index]
        if len(held) < count:
            name = type(self.blocks[index]).__name__
            raise ValueError(f"Pipeline: {name} got more items than the pipeline was given")
        self._sources[index] = held[count:]
        return held[:count]


class _FrameQueue:
    """Items and their tags, which wait until they fill a frame of the block."""

    def __init__(self, block: Block) -> None:
        self._block, self._held = block, Piece(np.empty(0), [])

    def take(self, piece: Piece, flush: bool) -> Piece:
        """What the block can be given of these and the earlier ones, which with `flush` is all."""
        if waiting := len(self._held.items):
            columns = self._held.columns + [column.shifted(waiting) for column in piece.columns]
            piece = Piece(np.concatenate([self._held.items, piece.items]), columns)
        count = len(piece.items)
        ready = count if flush else self._block.whole_frames(count)
        rest = piece.between(ready, count)
        self._held = rest._replace(items=rest.items.copy())
        return piece.between(0, ready)
