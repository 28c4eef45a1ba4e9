"""The adapter for blocks that change the item rate. A waveform has a stream for each antenna."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from gr_upif._settings import FixedArguments
from gr_upif._types import Array
from gr_upif.gnuradio._buffers import LargeBuffers
from gr_upif.gnuradio._ending import Watcher
from gr_upif.gnuradio._faults import ending_on_error
from gr_upif.gnuradio._lifetime import KeptAlive
from gr_upif.gnuradio._radio import hold_the_lead
from gr_upif.gnuradio._tags import TagCarrier
from gr_upif.gnuradio._waiting import with_progress
from gr_upif.gnuradio._wiring import Wiring
from gr_upif.stream import Piece, Port, RateBlock


class RateAdapter(KeptAlive, FixedArguments, gr.hier_block2):  # type: ignore[misc]
    """Runs one `RateBlock` on GNU Radio's scheduler, and finishes it when its input ends."""

    def __init__(self, block: RateBlock) -> None:
        inputs, outputs = _streams(block.inputs[0]), _streams(block.outputs[0])
        signatures = (gr.io_signature(len(s), len(s), s[0].item_bytes) for s in (inputs, outputs))
        gr.hier_block2.__init__(self, type(block).__name__, *signatures)
        with_progress(block.compile)
        self._block, watcher = block, Watcher(inputs)
        self._worker = _Worker(block, watcher)
        for index in range(len(inputs)):
            self.connect((self, index), (watcher, index))
            self.connect((self, index), (self._worker, index))
        for index in range(len(outputs)):
            self.connect((self._worker, index), (self, index))

    @property
    def error(self) -> Exception | None:
        """The exception that ended the flowgraph in this block, or None."""
        return self._worker.error


def _streams(port: Port) -> list[Port]:
    return [port._replace(size=port.size // port.streams, streams=1)] * port.streams


def _types(streams: list[Port]) -> list[Any]:
    return [(port.dtype, (port.size,)) for port in streams]


class _Worker(LargeBuffers, KeptAlive, gr.basic_block):  # type: ignore[misc]
    """Leaves the last item that it has read unconsumed, or the scheduler would end it too soon."""

    _takes_batches = True

    def __init__(self, block: RateBlock, watcher: Watcher) -> None:
        inputs, outputs = _streams(block.inputs[0]), _streams(block.outputs[0])
        gr.basic_block.__init__(self, type(block).__name__, _types(inputs), _types(outputs))
        self.error: Exception | None = None
        self._block, self._watcher = block, watcher
        self._carrier = TagCarrier(self.gateway, block)
        self._pieces: Iterator[Piece] = iter(())
        self._unsent: Piece | None = None
        self._read, self._is_finishing = 0, False
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._set_buffers(outputs)
        if block.timed_rate:
            hold_the_lead(self, len(outputs), block.timed_rate)

    def start(self) -> bool:
        self._pieces, self._unsent, self._read = iter(()), None, 0
        self._block.restart()
        self._carrier.start(set())
        self._conflict = Wiring(self).conflict(self._block)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    @ending_on_error
    def general_work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        if self._conflict:
            raise ValueError(self._conflict)
        done = self._give(output_items)
        if done:
            return done
        first, count = self.nitems_read(0), min(map(len, input_items))
        held = int(self._read == first + 1)
        if count > held:
            self._read, self._is_finishing = first + count, False
            items = np.concatenate([stream[held:count] for stream in input_items], axis=1)
            self._carrier.read(self._read)
            self._block.note(self._carrier.take(first + held, self._read))
            self._pieces = self._block.convert(items)
            self.consume_each(count - 1)
        elif self._is_finishing:
            self._read = 0
            self.consume_each(1)
        elif self._watcher.stops_at(self._read):
            self._pieces, self._is_finishing = self._block.finish(), True
        return self._give(output_items)

    def _give(self, outputs: Sequence[Array]) -> int:
        """As much as there is, and is room for."""
        done, room = 0, len(outputs[0])
        while done < room and (piece := self._unsent or next(self._pieces, None)):
            count = min(len(piece.items), room - done)
            for out, part in zip(outputs, np.hsplit(piece.items, len(outputs)), strict=True):
                out[done : done + count] = part[:count]
            for port in range(len(outputs)):
                first = self.nitems_written(port) + done
                self._carrier.write(piece.between(0, count).columns, first, port)
            self._unsent = piece.between(count, 2**62) if count < len(piece.items) else None
            done += count
        return done
