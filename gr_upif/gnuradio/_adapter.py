"""The adapter that runs a sync block as a `gr.sync_block`."""

import collections
import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.gr.gateway import py_io_signature

from gr_upif._settings import FixedArguments
from gr_upif._types import Array
from gr_upif.gnuradio._buffers import LargeBuffers, buffer_bytes
from gr_upif.gnuradio._ending import Watcher, in_frames
from gr_upif.gnuradio._faults import ending_on_error
from gr_upif.gnuradio._lifetime import KeptAlive
from gr_upif.gnuradio._pmt import from_message, to_pmts, view_of
from gr_upif.gnuradio._tags import TagCarrier
from gr_upif.gnuradio._waiting import with_progress
from gr_upif.gnuradio._wiring import Wiring
from gr_upif.stream import Block, Column, Port

_MAILBOX = 16
# A flowgraph stops only between calls, so a call works in steps, and returns once it is this old.
_CALL_SECONDS, _STEP_SECONDS = 0.2, 0.1


class Adapter(LargeBuffers, KeptAlive, FixedArguments, gr.sync_block):  # type: ignore[misc]
    """Runs one block on GNU Radio's scheduler, with buffers of `size` bytes if that is given.

    Attributes:
        error: The exception that ended the flowgraph in this block, or None.
    """

    _takes_batches = True
    _conflict: str | None
    _whole: Any = None  # what a flowgraph connects in its place, if it works on frames

    def __init__(self, block: Block, name: str = "", size: int = 0) -> None:
        inputs, outputs = (
            [(port.dtype, (port.size,)) for port in ports]  # a bare size of 1 would lose its axis
            for ports in (block.inputs, block.outputs)
        )
        signature = py_io_signature(0 if block.is_meter else len(outputs), len(outputs), outputs)
        gr.sync_block.__init__(self, name or type(block).__name__, inputs, signature)
        self.error: Exception | None = None
        self._block = block
        self._carrier = TagCarrier(self.gateway, block)
        self._mailbox: collections.deque[Any] = collections.deque(maxlen=_MAILBOX)
        self._step, self._conflict = 1, None
        frames = 4 * block.frame * max(port.item_bytes for port in block.outputs)
        self._set_buffers(block.outputs, max(size or buffer_bytes(block.given_link), frames))
        if block.message_in:
            self.message_port_register_in(pmt.intern(block.message_in))
            self.set_msg_handler(pmt.intern(block.message_in), self._receive)
        if block.message_out:
            self.message_port_register_out(pmt.intern(block.message_out))
        with_progress(block.compile)
        if block.frame > 1:
            self.set_max_noutput_items(1 << 30)  # the flowgraph's limit may be less than a frame
            self._watcher = Watcher(block.inputs, 2 * block.frame)
            self._whole = in_frames(self, block, self._watcher)

    def to_basic_block(self) -> Any:
        return super().to_basic_block() if self._whole is None else self._whole.to_basic_block()

    def start(self) -> bool:
        wiring, link = Wiring(self), self._block.given_link
        self._block.restart()
        self._conflict, self._pads = wiring.conflict(self._block), wiring.leads_to_padding()
        self._carrier.start(wiring.batched_ports(link.batch_tags if link else None))
        self._skip_small_calls()
        self.set_min_noutput_items(max(self.min_noutput_items(), self._block.frame))
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asked for more than it has, the scheduler would halve its offer, call back, and so on,
        # and cut one batch into many calls. So we ask for one item, and take all there are.
        return [1] * ninputs

    def handle_general_work(
        self, noutput_items: int, ninput_items: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        """As the base class's, which defines a class for each buffer on each call."""
        count, block = min(noutput_items, *ninput_items), self._block
        items = _views(inputs, block.inputs, count)
        if count and not block.whole_frames(count):
            if not self._watcher.stops_at(self.gateway.nitems_read(0) + count):
                return 0
            missing = -(block.position + count) % block.frame if self._pads else 0
            items = [np.pad(items[0], ((0, missing), (0, 0)))]
        done = self.work(items, _views(outputs, block.outputs, len(items[0])))
        if done > 0:
            self.gateway.consume_each(min(done, count))
        return done

    @ending_on_error
    def work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        if self._conflict:
            raise ValueError(self._conflict)
        block, first, given = self._block, self.gateway.nitems_read(0), len(input_items[0])
        count = block.whole_frames(given) or given  # a part of a frame comes only at the end
        self._carrier.read(first + count)
        columns, written, done = self._read_messages(), [], 0
        longest = self._block.longest_call()
        began = now = time.monotonic()
        while done < count and now < began + _CALL_SECONDS:
            step = block.whole_frames(max(min(self._step, longest), block.frame))
            rows = slice(done, min(done + step, count))
            columns += self._carrier.take(first + rows.start, first + rows.stop)
            read, filled = ([part[rows] for part in side] for side in (input_items, output_items))
            written += [c.shifted(done) for c in block.process(read, filled, columns)]
            before, now = now, time.monotonic()
            self._choose_step(rows.stop - done, now - before)
            columns, done = [], rows.stop
        self._publish(written)
        if output_items:  # a meter's may be unconnected
            self._carrier.pass_on(done, len(output_items))
            tags = [column for column in written if column.key != block.message_out]
            self._carrier.write(tags, self.gateway.nitems_written(0))
        return done

    def _choose_step(self, items: int, seconds: float) -> None:
        if seconds > _STEP_SECONDS:
            self._step = math.ceil(items * _STEP_SECONDS / seconds)
        elif seconds < _STEP_SECONDS / 4:
            self._step = max(self._step, 4 * items)

    def _doubt(self, source: Any) -> str | None:
        return self._block.doubt([source._block]) if isinstance(source, Adapter) else None

    def _receive(self, message: Any) -> None:
        self._mailbox.append(message)

    def _read_messages(self) -> list[Column]:
        values = [from_message(self._mailbox.popleft()) for _ in range(len(self._mailbox))]
        port = self._block.message_in
        return [Column(port, np.zeros(len(values), np.int64), values)] if port and values else []

    def _publish(self, written: list[Column]) -> None:
        if messages := [column for column in written if column.key == self._block.message_out]:
            newest = messages[-1].values[-1:]  # the others are of no more use
            self.message_port_pub(pmt.intern(messages[-1].key), to_pmts(newest)[0])


def _views(buffers: list[Any], ports: Sequence[Port], count: int) -> list[Array]:
    return [
        view_of(buffer, port.dtype, count * port.size).reshape(count, port.size)
        for buffer, port in zip(buffers, ports, strict=False)  # a meter's may be unconnected
    ]
