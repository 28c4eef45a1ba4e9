"""A whole pipeline as one block, for another scheduler to run."""

from collections.abc import Collection, Sequence
from typing import Any

from gr_upif._types import Array
from gr_upif.stream._block import Block
from gr_upif.stream._pipeline import Pipeline
from gr_upif.stream._rate import Piece
from gr_upif.stream._scheduler import Scheduler
from gr_upif.stream._tags import Column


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
