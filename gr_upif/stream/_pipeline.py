"""A chain of blocks on NumPy arrays, as users run it or as one block for another scheduler."""

import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import switch, whole_number
from gr_upif._types import Array
from gr_upif.stream._block import Block
from gr_upif.stream._output import Output
from gr_upif.stream._rate import Piece
from gr_upif.stream._scheduler import Scheduler
from gr_upif.stream._tags import Column, Tag, as_columns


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
        self._scheduler = Scheduler(blocks, feedback_delay)
        for block in blocks:
            if block.message_in and block.message_in not in self._scheduler.loops:
                warnings.warn(
                    f"Pipeline: {type(block).__name__} takes {block.message_in} messages, but no"
                    f" block here sends any ({block.message_source})",
                    stacklevel=2,
                )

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
        items = _as_items(items, self._scheduler.blocks[0])
        columns = as_columns(tags, len(items))
        chunk = None if chunk is None else whole_number("Pipeline: chunk", chunk, 1)
        return self._scheduler.run(Piece(items, columns), chunk, switch("Pipeline: flush", flush))

    def stream(
        self, chunks: Iterable[ArrayLike | tuple[ArrayLike, Iterable[Tag]]]
    ) -> Iterator[Output]:
        """`run` each chunk as it comes, in constant memory.

        A chunk is an array, a tuple (array, tags) or another pipeline's output. Offsets count
        from the start of each chunk. With `Air` or blocks that wait for a frame, one more output
        follows the last chunk's, with what they still held.
        """
        for block in self._scheduler.blocks:
            block.compile()
        chunk: Any
        for chunk in chunks:
            yield self.run(*(chunk if isinstance(chunk, tuple) else (chunk,)), flush=False)
        if self._scheduler.changer or self._scheduler.frame > 1:
            yield self.run(self._scheduler.blocks[0].inputs[0].empty(0))


def _as_items(items: ArrayLike, block: Block) -> Array:
    """The input as rows of the block's type, if that loses nothing but precision."""
    port = block.inputs[0]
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


class Composite(Block):
    """Takes the tags and messages that no block inside supplies, and gives out chosen tags.

    Its outputs are all those of the last block, and then the other blocks' side outputs.

    Attributes:
        blocks: The blocks inside.
    """

    def __init__(self, parts: Sequence[Any], feedback_delay: int) -> None:
        if len(parts) == 1 and isinstance(parts[0], Pipeline):
            if feedback_delay != 1:
                raise ValueError("Pipeline: give feedback_delay to the pipeline inside")
            self._scheduler = scheduler = parts[0]._scheduler
        else:
            self._scheduler = scheduler = Scheduler(tuple(parts), feedback_delay)
        self.blocks = blocks = scheduler.blocks
        if scheduler.changer:
            raise ValueError(
                "Pipeline: the OFDM blocks and Air change the item rate, so cannot go inside:"
                " connect those of gr_upif.gnuradio beside it"
            )
        sides = [port for block in blocks[:-1] for port in block.outputs[1:]]
        self.inputs, self.outputs = blocks[0].inputs, (*blocks[-1].outputs, *sides)
        if len({port.name for port in self.outputs[1:]}) < len(self.outputs[1:]):
            raise ValueError("Pipeline: two blocks have a side output of the same name")
        self.is_meter, self.frame = blocks[-1].is_meter, scheduler.frame
        self.given_link = next((b.given_link for b in reversed(blocks) if b.given_link), None)

        for block in blocks:
            if self.passes_tags:
                settled = self.reads + self.writes + self.ends
                self.reads += tuple(key for key in block.reads if key not in settled)
            self.ends += block.ends
            self.writes += tuple(key for key in block.writes if key not in self.writes)
            self.passes_tags &= block.passes_tags
            if block.message_in not in scheduler.loops:
                self.message_in = block.message_in or self.message_in
            if block.message_out not in scheduler.loops:
                self.message_out = block.message_out or self.message_out
        self._shown: Collection[str] = self.writes
        self.reads = tuple(key for key in self.reads if key not in scheduler.loops)

    def show(self, keys: Collection[str], *, past_their_end: bool = False) -> None:
        """Of the tags that are written inside, let only these leave."""
        self._shown, self._scheduler.kept = keys, keys if past_their_end else ()

    def parts(self) -> tuple[Block, ...]:
        return self.blocks

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        self._scheduler.post([column for column in columns if column.key == self.message_in])
        out = self._scheduler.run(
            Piece(inputs[0], [c for c in columns if c.key != self.message_in])
        )
        results = [out.items, *(out.side[port.name] for port in self.outputs[1:])]
        for output, result in zip(outputs, results, strict=False):  # a meter's may be unconnected
            output[:] = result
        message = self._scheduler.last_sent.pop(self.message_out, None)
        shown = [column for column in out.tags.columns if column.key in self._shown]
        return shown if message is None else [*shown, message]

    def longest_call(self) -> int:
        return min(block.longest_call() for block in self.blocks)

    def restart(self) -> None:
        super().restart()
        for block in self.blocks:
            block.restart()

    def compile(self) -> None:
        for block in self.blocks:
            block.compile()
