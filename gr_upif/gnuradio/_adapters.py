"""Run the blocks of `gr_upif` on GNU Radio's scheduler, and make the GNU Radio class of each."""

import collections
import functools
import inspect
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from gr_upif._settings import FixedArguments, Link
from gr_upif._types import Array
from gr_upif.gnuradio._bases import BUFFER_BYTES, Hierarchy, Leaf, Watcher
from gr_upif.gnuradio._dialogs import with_progress
from gr_upif.gnuradio._pmt import from_message, to_pmts
from gr_upif.gnuradio._radio import hold_the_lead
from gr_upif.gnuradio._tags import TagCarrier
from gr_upif.gnuradio._wiring import Wiring
from gr_upif.stream import Block, Column, Piece, Port, RateBlock

_MAILBOX = 16
# A flowgraph stops only between calls, so a call works in steps, and returns once it is this old.
_CALL_SECONDS, _STEP_SECONDS = 0.2, 0.1


@functools.cache
def adapted(block_type: type[Block]) -> type[Any]:
    """A GNU Radio block with the arguments, setters, properties and text of `block_type`."""
    adapter: Any = RateAdapter if issubclass(block_type, RateBlock) else Adapter

    @functools.wraps(block_type.__init__)
    def construct(self: Adapter, *args: Any, **kwargs: Any) -> None:
        adapter.__init__(self, block_type(*args, **kwargs))

    members: dict[str, Any] = {"__init__": construct, "__module__": __package__}
    members["__doc__"] = (block_type.__doc__ or "").partition(">>>")[0]
    for name, member in inspect.getmembers(block_type):
        if isinstance(member, property) and member.fget:
            members[name] = property(_forward(member.fget))
        elif name.startswith("set_"):
            members[name] = _forward(member)
    return type(block_type.__name__, (adapter,), members)


def _forward(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def forwarded(self: Adapter, *args: Any, **kwargs: Any) -> Any:
        if method.__name__ == "set_precoder":  # the one setter that may compile for long
            return with_progress(method, self._block, *args, **kwargs)
        return method(self._block, *args, **kwargs)

    return forwarded


def buffer_bytes(link: Link | None) -> int:
    """Larger is faster. But feedback ages in a buffer, and each ordinary tag takes memory."""
    if link is None or link.sounding or link.batch_tags is False:
        return BUFFER_BYTES
    return 8 * BUFFER_BYTES if link.batch_tags else 4 * BUFFER_BYTES


class Adapter(FixedArguments, Leaf):
    """Runs a block that gives one item for each, with buffers of `size` bytes if that is given."""

    _takes_batches = True
    _whole: Hierarchy | None = None  # what a flowgraph connects in its place, if it has frames

    def __init__(self, block: Block, name: str = "", size: int = 0) -> None:
        super().__init__(name or type(block).__name__, block.inputs, block.outputs, block.is_meter)
        self._block, self._carrier, self._step = block, TagCarrier(self.gateway, block), 1
        self._mailbox: collections.deque[Any] = collections.deque(maxlen=_MAILBOX)
        frames = 4 * block.frame * max(port.item_bytes for port in block.outputs)
        self._set_buffers(max(size or buffer_bytes(block.given_link), frames))
        if block.message_in:
            self._listen(block.message_in, self._receive)
        if block.message_out:
            self.message_port_register_out(pmt.intern(block.message_out))
        with_progress(block.compile)
        if block.frame > 1:
            self.set_max_noutput_items(1 << 30)  # the flowgraph's limit may be less than a frame
            self._watcher = Watcher(block.inputs, 2 * block.frame)
            whole = Hierarchy([self, self._watcher], [self])
            if block.message_in:
                whole._pass_in(self, block.message_in)
            if block.message_out:
                whole._pass_out(self, block.message_out)
            self._whole = whole

    def to_basic_block(self) -> Any:
        return super().to_basic_block() if self._whole is None else self._whole.to_basic_block()

    def start(self) -> bool:
        wiring, link = Wiring(self), self._block.given_link
        self._block.restart()
        self._conflict, self._pads = wiring.conflict(self._block), wiring.leads_to_padding()
        self._carrier.start(wiring.batched_ports(link.batch_tags if link else None))
        # A call for a buffer's last few places costs as much as a full one.
        smallest = min(map(self.max_output_buffer, range(len(self._outputs))))
        self.set_min_noutput_items(max(smallest // 8, self._block.frame))
        return True

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if self._conflict:
            raise ValueError(self._conflict)
        block, given = self._block, min(map(len, [*inputs, *outputs]))
        count = block.whole_frames(given)
        if not count:  # a part of a frame comes only at the end
            if not self._watcher.stops_at(self.gateway.nitems_read(0) + given):
                return 0
            missing = -(block.position + given) % block.frame if self._pads else 0
            inputs, count = [np.pad(inputs[0], ((0, missing), (0, 0)))], given + missing
        done, written = self._process(inputs, outputs, count)
        if messages := [column for column in written if column.key == block.message_out]:
            newest = messages[-1].values[-1:]  # the others are of no more use
            self.message_port_pub(pmt.intern(messages[-1].key), to_pmts(newest)[0])
        if outputs:  # a meter's may be unconnected
            self._carrier.pass_on(done, len(outputs))
            tags = [column for column in written if column.key != block.message_out]
            self._carrier.write(tags, self.gateway.nitems_written(0))
        self.gateway.consume_each(min(done, given))
        return done

    def _process(
        self, inputs: Sequence[Array], outputs: Sequence[Array], count: int
    ) -> tuple[int, list[Column]]:
        """How many of `count` items there was time for, and what the block wrote."""
        block, first = self._block, self.gateway.nitems_read(0)
        self._carrier.read(first + count)
        columns, written, done = self._read_messages(), [], 0
        longest = block.longest_call()
        began = now = time.monotonic()
        while done < count and now < began + _CALL_SECONDS:
            step = block.whole_frames(max(min(self._step, longest), block.frame))
            rows = slice(done, min(done + step, count))
            columns += self._carrier.take(first + rows.start, first + rows.stop)
            read, filled = ([part[rows] for part in side] for side in (inputs, outputs))
            written += [c.shifted(done) for c in block.process(read, filled, columns)]
            before, now = now, time.monotonic()
            self._choose_step(rows.stop - done, now - before)
            columns, done = [], rows.stop
        return done, written

    def _choose_step(self, items: int, seconds: float) -> None:
        if seconds > _STEP_SECONDS:
            self._step = math.ceil(items * _STEP_SECONDS / seconds)
        elif seconds < _STEP_SECONDS / 4:
            self._step = max(self._step, 4 * items)

    def _receive(self, message: Any) -> None:
        self._mailbox.append(message)

    def _read_messages(self) -> list[Column]:
        values = [from_message(self._mailbox.popleft()) for _ in range(len(self._mailbox))]
        port = self._block.message_in
        return [Column(port, np.zeros(len(values), np.int64), values)] if port and values else []


class RateAdapter(Hierarchy):
    """Runs a `RateBlock`, with a stream for each antenna, and finishes it when its input ends."""

    def __init__(self, block: RateBlock) -> None:
        worker = _RateWorker(block)
        super().__init__([worker, worker.watcher], [worker])
        self._block, self._worker = block, worker
        with_progress(block.compile)


class _RateWorker(Leaf):
    """Leaves the last item that it has read unconsumed, or the scheduler would end it too soon."""

    _takes_batches = True

    def __init__(self, block: RateBlock) -> None:
        inputs, outputs = _streams(block.inputs[0]), _streams(block.outputs[0])
        super().__init__(type(block).__name__, inputs, outputs)
        self._block, self.watcher = block, Watcher(inputs)
        self._carrier = TagCarrier(self.gateway, block)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._set_buffers()
        if block.timed_rate:
            hold_the_lead(self, block.timed_rate)

    def start(self) -> bool:
        self._pieces: Iterator[Piece] = iter(())
        self._unsent: Piece | None = None
        self._read, self._is_finishing = 0, False
        self._block.restart()
        self._carrier.start(set())
        self._conflict = Wiring(self).conflict(self._block)
        return True

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if self._conflict:
            raise ValueError(self._conflict)
        if done := self._give(outputs):
            return done
        first, count = self.nitems_read(0), len(inputs[0])
        held = int(self._read == first + 1)
        if count > held:
            self._read, self._is_finishing = first + count, False
            items = np.concatenate([stream[held:] for stream in inputs], axis=1)
            self._carrier.read(self._read)
            self._block.note(self._carrier.take(first + held, self._read))
            self._pieces = self._block.convert(items)
            self.consume_each(count - 1)
        elif self._is_finishing:
            self._read = 0
            self.consume_each(1)
        elif self.watcher.stops_at(self._read):
            self._pieces, self._is_finishing = self._block.finish(), True
        return self._give(outputs)

    def _give(self, outputs: Sequence[Array]) -> int:
        """As much as there is, and is room for."""
        done, room = 0, len(outputs[0])
        while done < room and (piece := self._unsent or next(self._pieces, None)):
            count = min(len(piece.items), room - done)
            columns = piece.between(0, count).columns
            for port, part in enumerate(np.hsplit(piece.items, len(outputs))):
                outputs[port][done : done + count] = part[:count]
                self._carrier.write(columns, self.nitems_written(port) + done, port)
            self._unsent = piece.between(count, 2**62) if count < len(piece.items) else None
            done += count
        return done


def _streams(port: Port) -> list[Port]:
    return [port._replace(size=port.size // port.streams, streams=1)] * port.streams
