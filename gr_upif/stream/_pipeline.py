"""The scheduler that needs only NumPy."""

import warnings
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import switch, whole_number
from gr_upif._types import Array
from gr_upif.stream._block import Block, Port
from gr_upif.stream._chain import check_chain
from gr_upif.stream._output import Output
from gr_upif.stream._rate import FrameQueue, Piece, RateBlock
from gr_upif.stream._tags import Column, Tag, Tags, as_columns, joined
from gr_upif.stream._uneven import UnevenChain

# The widest port's share of a chunk. Where tags are dense, it is small enough for the blocks'
# designs to stay in the cache. Where they are sparse, it is large enough to hide Python's cost.
_DENSE_BYTES, _SPARSE_BYTES = 1 << 20, 1 << 24


class Pipeline:
    """A chain of blocks, run on NumPy arrays.

    Blocks keep their state, so each call carries on the same stream. A block with two inputs
    gets the pipeline's own input on its first.

    Args:
        blocks: The blocks, in order.
        feedback_delay: If one block publishes feedback and another takes it, what is measured
            on item t takes effect on item t + feedback_delay. Such a loop runs that many items
            at a time, so a short delay is slow. Across OFDM it runs a burst at a time, and the
            default means the next burst.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=1, rx=1, qam=4)
    >>> Pipeline(upif.QamMapper(link), upif.QamDemapper(link)).run([[0, 1], [1, 1]]).items.tolist()
    [[0, 1], [1, 1]]
    """

    def __init__(self, *blocks: Block, feedback_delay: int = 1) -> None:
        self._assemble(blocks, feedback_delay)
        for block in blocks:
            if block.message_in and block.message_in not in self._loops:
                warnings.warn(
                    f"Pipeline: {type(block).__name__} takes {block.message_in} messages, but no"
                    f" block here sends any ({block.message_source})",
                    stacklevel=2,
                )

    def _assemble(self, blocks: tuple[Block, ...], feedback_delay: int) -> None:
        check_chain(blocks)
        self._blocks = blocks
        self._kept: Collection[str] = ()  # keys that come out even where they would end
        self._delay = whole_number("Pipeline: feedback_delay", feedback_delay, 1, 2**40)
        self._loops = {b.message_in for b in blocks if b.message_in} & {
            b.message_out for b in blocks
        }
        self._in_flight: list[Column] = []  # messages, at offsets from the next item
        self._last_sent: dict[str | None, Column] = {}  # by port, for a listener outside
        self._widest = max(p.item_bytes for block in blocks for p in block.inputs + block.outputs)
        self._chunk_bytes = _DENSE_BYTES
        is_uneven = any(isinstance(block, RateBlock) for block in blocks)
        self._uneven = UnevenChain(blocks, self._loops, self._delay) if is_uneven else None
        self._framed = max(blocks, key=lambda block: block.frame)
        self._queue = FrameQueue(self._framed)
        if not is_uneven and any(self._framed.frame % block.frame for block in blocks):
            raise ValueError("Pipeline: the links differ in subcarriers, so give each a pipeline")

    def run(
        self,
        items: ArrayLike,
        tags: Iterable[Tag] = (),
        chunk: int | None = None,
        *,
        flush: bool = True,
    ) -> Output:
        """Process an array with one item a row, or a flat array of whole items.

        Args:
            items: What the first block takes. Another pipeline's output brings its tags.
            tags: Tags on those items.
            chunk: Items in each call to the blocks. The result does not depend on it.
            flush: Whether `Air` and the blocks that wait for a frame then give out what they hold,
                as at the end of a stream. Set it False while more follows, or a frame may be cut.
        """
        if isinstance(items, Output) and tags == ():
            tags = items.tags
        items = _as_items(items, self._blocks[0])
        columns = as_columns(tags, len(items))
        chunk = None if chunk is None else whole_number("Pipeline: chunk", chunk, 1)
        flush = switch("Pipeline: flush", flush)
        if self._uneven:
            return Output(*self._uneven.run(items, columns, chunk, flush))

        framed = self._framed
        if framed.frame > 1:
            items, columns = self._queue.take(Piece(items, columns), flush)
        result = self._blocks[-1].outputs[0].empty(len(items))
        side = {p.name: p.empty(len(items)) for block in self._blocks for p in block.outputs[1:]}
        tagged: list[Column] = []
        start = 0
        while start < len(items):
            step = chunk or self._chunk_bytes // self._widest or 1
            step = min(step, self._delay) if self._loops else step
            step = min(framed.whole_frames(max(step, framed.frame)), len(items) - start)
            rows = slice(start, start + step)
            new = self._run_chunk(
                np.require(items[rows], requirements=("C", "W")),
                Tags(column.between(start, start + step) for column in columns).columns,
                result[rows],
                {name: array[rows] for name, array in side.items()},
            )
            tagged += [column.shifted(start) for column in new]
            is_sparse = len(Tags(new)) <= step // 16
            self._chunk_bytes = _SPARSE_BYTES if is_sparse else _DENSE_BYTES
            start += step
        return Output(result, Tags(joined(tagged)), side)

    def stream(
        self, chunks: Iterable[ArrayLike | tuple[ArrayLike, Iterable[Tag]]]
    ) -> Iterator[Output]:
        """`run` each chunk as it comes, in constant memory.

        A chunk is an array, a tuple (array, tags) or another pipeline's output. Offsets count
        from the start of each chunk. With `Air` or blocks that wait for a frame, one more output
        follows the last chunk's, with what they still held.
        """
        for block in self._blocks:
            block.compile()
        chunk: Any
        for chunk in chunks:
            yield self.run(*(chunk if isinstance(chunk, tuple) else (chunk,)), flush=False)
        if self._uneven or self._framed.frame > 1:
            yield self.run(self._blocks[0].inputs[0].empty(0))

    def _run_chunk(
        self, source: Array, columns: list[Column], result: Array, side: dict[str, Array]
    ) -> list[Column]:
        count, items = len(source), source
        messages = Tags(column.between(0, count) for column in self._in_flight).columns
        for block in self._blocks:
            out = result if block is self._blocks[-1] else block.outputs[0].empty(count)
            given = [c for c in columns if c.key in block.reads and c.key != block.message_in]
            written = block.process(
                [source, items][-len(block.inputs) :],
                [out, *(side[port.name] for port in block.outputs[1:])],
                given + [column for column in messages if column.key == block.message_in],
            )
            self._in_flight += [c.shifted(self._delay) for c in written if c.key in self._loops]
            self._last_sent |= {c.key: c for c in written if c.key == block.message_out}
            items, columns = out, block._tags_after(columns, written, self._kept)
        self._in_flight = Tags(column.between(count, 2**62) for column in self._in_flight).columns
        return columns


def _as_items(items: ArrayLike, block: Block) -> Array:
    """The input as rows of the block's type, if that loses nothing but precision."""
    port: Port = block.inputs[0]
    array = np.asarray(items)
    takes = f"{type(block).__name__} takes {port} an item"
    if isinstance(items, bytes | bytearray | str):
        raise ValueError(f"{takes}: make an array of them, as with numpy.unpackbits")
    if array.ndim == 1 and array.size % port.size == 0:
        array = array.reshape(-1, port.size)
    if array.ndim != 2 or array.shape[1] != port.size:
        raise ValueError(f"{takes}, so shape (count, {port.size}), not {array.shape}")
    if array.dtype == port.dtype:
        return array
    is_exact = np.issubdtype(port.dtype, np.integer)
    if array.dtype.kind not in ("biuf" if is_exact else "biufc"):
        raise ValueError(f"{takes}, not {array.dtype}")
    with np.errstate(all="ignore"):
        converted = array.astype(port.dtype)
    if is_exact and len(wrong := np.argwhere(converted != array)):
        raise ValueError(f"{takes}, but item {wrong[0, 0]} holds {array[tuple(wrong[0])]}")
    return converted
