"""What our blocks are built from, with the guards that GNU Radio's own base classes lack."""

import collections
import logging
import math
import mmap
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.gr.gateway import py_io_signature

from gr_upif._settings import FixedArguments
from gr_upif._types import Array
from gr_upif.gnuradio._dialogs import show_fault
from gr_upif.gnuradio._lifetime import blocks_within, register, top_block_of
from gr_upif.gnuradio._pmt import view_of
from gr_upif.stream import Port

SAMPLE = Port("sample", np.complex64, 1)
BUFFER_BYTES = 1 << 20  # at GNU Radio's default of 64 kB, Python's cost for each call rules
WORK_DONE = -1  # a plain int: returning gr.WORK_DONE raises TypeError
# A waiting block cannot be stopped, so it returns to the scheduler this often.
_PATIENCE_SECONDS = 0.05
_LAST_CALL_SECONDS = 0.2


class Leaf(gr.basic_block):  # type: ignore[misc]
    """A block in Python. Its `work` gets one row for each item, and consumes what it has used.

    An exception there ends the flowgraph. Raised, it would only hang the other threads.
    """

    error: Exception | None = None
    counts: dict[str, int]
    _takes_batches = False  # whether batched tags may come to it

    def __init__(
        self,
        name: str,
        inputs: Sequence[Port] = (),
        outputs: Sequence[Port] = (),
        is_meter: bool = False,
    ) -> None:
        # A bare size of 1 would lose its axis.
        taken, given = ([(p.dtype, (p.size,)) for p in ports] for ports in (inputs, outputs))
        signature = py_io_signature(0 if is_meter else len(given), len(given), given)
        gr.basic_block.__init__(self, name, taken, signature)
        self._inputs, self._outputs = inputs, outputs
        register(self)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asked for more than it has, the scheduler would cut one batch into many calls, or end
        # the block short of a stream's last items. So we ask for one item, and take all there are.
        return [1] * ninputs

    def handle_general_work(
        self, room: int, waiting: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        """As the base class's, which defines a class for each buffer on each call."""
        count = min(waiting, default=0) if outputs else min(room, *waiting)
        try:
            return self.work(
                _views(inputs, self._inputs, count), _views(outputs, self._outputs, room)
            )
        except Exception as error:
            self._fail(error)
            return WORK_DONE

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        raise NotImplementedError

    def stop(self) -> bool:
        # GNU Radio records a buffer's size as its maximum, and any maximum would override our
        # minimum at the next start.
        for index in range(len(self._outputs)):
            if self.max_output_buffer(index) == self.min_output_buffer(index):
                self.set_max_output_buffer(index, -1)
        return True

    def _set_buffers(self, size: int = BUFFER_BYTES) -> None:
        for index, port in enumerate(self._outputs):
            self.set_min_output_buffer(index, buffer_items(port, size))

    def _listen(self, port: str, handler: Callable[[Any], None]) -> None:
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handler)

    def _catch_up(self, port: str, handler: Callable[[Any], None]) -> None:
        """In a source's `work`, or the scheduler might act on the sender's end too soon."""
        while (message := self.delete_head_nowait(pmt.intern(port))) is not None:
            handler(message)

    def _lose(self, how: str, why: object) -> None:
        """Count a PDU that goes no further, and log the first of its kind."""
        if not self.counts[how]:
            logging.getLogger("gr_upif").warning("%s %s a PDU: %s", self.name(), how, str(why))
        self.counts[how] += 1

    def _fail(self, error: Exception) -> None:
        self.error, is_a_bug = error, not isinstance(error, ValueError)
        # As text, since a stored record would keep the exception, and with it the buffers.
        logging.getLogger("gr_upif").error("%s", str(error), exc_info=is_a_bug)
        show_fault(top_block_of(self), str(error))


def _views(buffers: list[Any], ports: Sequence[Port], count: int) -> list[Array]:
    return [
        view_of(buffer, port.dtype, count * port.size).reshape(count, port.size)
        for buffer, port in zip(buffers, ports, strict=False)  # a meter's may be unconnected
    ]


def buffer_items(port: Port, size: int = BUFFER_BYTES) -> int:
    """About `size` bytes, in whole pages so that GNU Radio need not round it up and warn."""
    page = mmap.ALLOCATIONGRANULARITY  # which on Windows is more than mmap.PAGESIZE
    unit = page // math.gcd(page, port.item_bytes)
    return unit * math.ceil(max(size // port.item_bytes, 4) / unit)


class Sink(Leaf):
    """It has each buffer that it reads made large enough for twice `room` items."""

    def __init__(self, name: str, inputs: Sequence[Port], room: int = 1) -> None:
        super().__init__(name, inputs)
        self._room = room
        self.set_relative_rate(1, room)

    def start(self) -> bool:
        self.set_relative_rate(1, 1)  # the buffers now exist
        return True

    def stop(self) -> bool:
        self.set_relative_rate(1, self._room)
        return True


class Watcher(Sink):
    """Python cannot ask whether a block's inputs have ended, so this sink on them tells it."""

    _takes_batches = True

    def __init__(self, inputs: Sequence[Port], room: int = 1) -> None:
        super().__init__("Watcher", inputs, room)
        self._news, self._seen, self._has_stopped = threading.Condition(), 0, False

    def start(self) -> bool:
        self._seen, self._has_stopped = self.nitems_read(0), False
        return super().start()

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        with self._news:
            self._seen += len(inputs[0])
            self._news.notify()
        self.consume_each(len(inputs[0]))
        return len(inputs[0])

    def stop(self) -> bool:
        with self._news:
            self._has_stopped = True
            self._news.notify()
        return super().stop()

    def stops_at(self, end: int) -> bool:
        """Whether the stream has ended after `end` items. If that is still open, waits a little."""
        with self._news:
            self._news.wait_for(lambda: self._has_stopped or self._seen > end, _PATIENCE_SECONDS)
            return self._has_stopped and self._seen == end


class Publisher(Sink):
    """A sink that gives what it finds as messages. A backlog of None drops none of them.

    GNU Radio ends a block's subscribers before it calls `stop`, where the last frames come to
    light. So the ports are those of another block, the `outlet`. It also queues without limit.
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[Port],
        ports: tuple[str, ...],
        backlog: int | None = None,
        room: int = 1,
    ) -> None:
        super().__init__(name, inputs, room)
        self.outlet, self.dropped = Leaf("Outlet"), collections.Counter[str]()
        self._ports, self._backlog, self._has_stopped = ports, backlog, False
        # Of each port that has any: the blocks, or None for one that is unknown, and their ports.
        self._subscribers: dict[str, list[tuple[Any, Any]]] = {}
        for port in ports:
            self.outlet.message_port_register_out(pmt.intern(port))

    def start(self) -> bool:
        _set_done(self.outlet, False)  # a restart follows a `stop`
        known = {block.alias(): block for block in blocks_within(top_block_of(self))}
        for port in self._ports:
            listed = self.outlet.message_subscribers(pmt.intern(port))
            for index in range(0 if pmt.is_null(listed) else pmt.length(listed)):
                pair = pmt.nth(index, listed)
                block = known.get(alias := str(pmt.car(pair)))
                self._subscribers.setdefault(port, []).append((block, pmt.cdr(pair)))
                if block is None:
                    logging.getLogger("gr_upif").warning(
                        "backlog does not bound the messages to %s, which was connected in C++ or"
                        " before the first block of gr-upif was made",
                        alias,
                    )
                elif self._has_stopped:  # the news of which may have come too late for it
                    _set_done(block, False)
        return super().start()

    def room_on(self, port: str) -> int | None:
        """How many messages the port takes before it drops one. None is any number."""
        if self._backlog is None or port not in self._subscribers:
            return None
        return max(self._backlog - self._waiting(port), 0)

    def publish(self, port: str, make: Callable[..., Any], *arguments: Any) -> None:
        """The message is made only if someone will take it."""
        if port not in self._subscribers:
            return
        if self.room_on(port) != 0:
            self.outlet.message_port_pub(pmt.intern(port), make(*arguments))
            return
        if not self.dropped[port]:
            logging.getLogger("gr_upif").warning(
                "A block on %r is %d messages behind: dropping more", port, self._backlog
            )
        self.dropped[port] += 1

    def stop(self) -> bool:
        # A subscriber may see the end before a message that came just ahead of it.
        limit = time.monotonic() + _LAST_CALL_SECONDS
        while any(map(self._waiting, self._subscribers)) and time.monotonic() < limit:
            time.sleep(0.002)
        self._subscribers, self._has_stopped = {}, True
        _set_done(self.outlet, True)
        return super().stop()

    def _waiting(self, port: str) -> int:
        # `nmsgs` takes no lock, so it can give any number while the subscriber takes a message.
        queues = [(block, name) for block, name in self._subscribers[port] if block is not None]
        return max((min(block.nmsgs(name), block.nmsgs(name)) for block, name in queues), default=0)


def _set_done(block: Any, is_done: bool) -> None:
    block._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(int(is_done))))


class Hierarchy(FixedArguments, gr.hier_block2):  # type: ignore[misc]
    """Blocks as one. Each reader gets all its inputs, and its outputs are those of the writers."""

    def __init__(self, readers: Sequence[Any], writers: Sequence[Any] = ()) -> None:
        inputs = readers[0].input_signature() if readers else gr.io_signature(0, 0, 0)
        ends = [(w, port) for w in writers for port in range(w.output_signature().max_streams())]
        sizes = [writer.output_signature().sizeof_stream_item(port) for writer, port in ends]
        outputs = gr.io_signature.makev(len(ends), len(ends), sizes or [0])
        gr.hier_block2.__init__(self, type(self).__name__, inputs, outputs)
        register(self)
        for reader in readers:
            for port in range(inputs.max_streams()):
                self.connect((self, port), (reader, port))
        for port, end in enumerate(ends):
            self.connect(end, (self, port))

    @property
    def error(self) -> Exception | None:
        """The exception that ended the flowgraph in this block, or None."""
        return next((block.error for block in blocks_within(self) if block.error), None)

    def _pass_in(self, block: Any, port: str) -> None:
        self.message_port_register_hier_in(port)
        self.msg_connect(self, port, block, port)

    def _pass_out(self, block: Any, *ports: str) -> None:
        for port in ports:
            self.message_port_register_hier_out(port)
            self.msg_connect(block, port, self, port)
