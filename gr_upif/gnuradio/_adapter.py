"""The adapter that runs a sync block as a `gr.sync_block`."""

import collections
import itertools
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
from gr_upif.gnuradio._batches import TagReader, to_batches
from gr_upif.gnuradio._buffers import BUFFER_BYTES, BULK_BUFFER_BYTES, LargeBuffers
from gr_upif.gnuradio._faults import ending_on_error
from gr_upif.gnuradio._lifetime import KeptAlive
from gr_upif.gnuradio._pmt import from_message, to_pmts, view_of
from gr_upif.gnuradio._waiting import BatchWait
from gr_upif.stream import Block, Column, Port

_MAILBOX = 16
# A flowgraph stops only between calls, so a call works in steps, and returns once it is this old.
_CALL_SECONDS, _STEP_SECONDS = 0.2, 0.1


class Adapter(LargeBuffers, KeptAlive, FixedArguments, gr.sync_block):  # type: ignore[misc]
    """Runs one block on GNU Radio's scheduler.

    Attributes:
        error: The exception that ended the flowgraph in this block, or None.
    """

    def __init__(self, block: Block, name: str = "") -> None:
        inputs, outputs = (
            [(port.dtype, (port.size,)) for port in ports]  # a bare size of 1 would lose its axis
            for ports in (block.inputs, block.outputs)
        )
        signature = py_io_signature(0 if block.is_meter else len(outputs), len(outputs), outputs)
        gr.sync_block.__init__(self, name or type(block).__name__, inputs, signature)
        self.error: Exception | None = None
        self._block = block
        self._keys = {key: pmt.intern(key) for key in (*block.reads, *block.writes)}
        self._mailbox: collections.deque[Any] = collections.deque(maxlen=_MAILBOX)
        self._readers = {key: TagReader(key) for key in block.reads if key != block.message_in}
        self._batched: dict[str, None] = {}  # the keys that it has written so far, in order
        self._seen = self._arrived = 0  # items whose tags have been read, and that could be
        self._step, self._wait = 1, BatchWait()
        self._set_buffers(block.outputs, BULK_BUFFER_BYTES if block.is_bulk else BUFFER_BYTES)
        if self._readers:
            self._make_room_for(block.longest_batch, (*block.inputs, *block.outputs))
        if block.message_in:
            self.message_port_register_in(pmt.intern(block.message_in))
            self.set_msg_handler(pmt.intern(block.message_in), self._receive)
        if block.message_out:
            self.message_port_register_out(pmt.intern(block.message_out))
        block.compile()

    def start(self) -> bool:
        self._block.restart()
        self._seen = self.nitems_read(0)
        for reader in self._readers.values():
            reader.restart(self._seen)
        if self._block.longest_batch:
            self._skip_small_calls()
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asked for more than it has, the scheduler would halve its offer, call back, and so on,
        # and cut one batch into many calls. So we ask for one item, and take all there are.
        return [1] * ninputs

    def handle_general_work(
        self, noutput_items: int, ninput_items: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        """As the base class's, which defines a class for each buffer on each call."""
        count, self._arrived = min(noutput_items, *ninput_items), ninput_items[0]
        block = self._block
        done = self.work(_views(inputs, block.inputs, count), _views(outputs, block.outputs, count))
        if done > 0:
            self.gateway.consume_each(done)
        return done

    @ending_on_error
    def work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        first, count = self.gateway.nitems_read(0), len(input_items[0])
        self._read_tags(first + max(self._arrived, count))
        ready = self._wait.ready(self._readers.values(), first, self._seen)
        if not (count := min(count, ready, self._block.longest_batch or count)):
            return 0
        columns, written, done = self._read_messages(), [], 0
        longest = self._block.longest_call()
        began = now = time.monotonic()
        while done < count and now < began + _CALL_SECONDS:
            rows = slice(done, min(done + self._step, done + longest, count))
            for reader in self._readers.values():
                columns += reader.take(first + rows.start, first + rows.stop)
            given, filled = ([part[rows] for part in side] for side in (input_items, output_items))
            written += [c.shifted(done) for c in self._block.process(given, filled, columns)]
            before, now = now, time.monotonic()
            self._choose_step(rows.stop - done, now - before)
            columns, done = [], rows.stop
        self._pass_tags(done, len(output_items))
        self._write(written, done)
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

    def _read_tags(self, stop: int) -> None:
        """Only the keys that the block uses, since converting a tag takes microseconds.

        All that have arrived are read, which may show a dropped item before it does harm.
        """
        for key, reader in self._readers.items() if stop > self._seen else ():
            tags = self.gateway.get_tags_in_range(0, self._seen, stop, self._keys[key])
            try:
                reader.read(tags, stop)
            except ValueError as error:
                raise ValueError(f"{self.name()}, {error}") from None
        self._seen = stop

    def _pass_tags(self, count: int, outputs: int) -> None:
        """Leave propagation to GNU Radio, unless this call has tags that the block replaces."""
        gateway, block = self.gateway, self._block
        own = [self._keys[key] for key in block.writes]
        by_hand = block.passes_tags and any(
            gateway.get_tags_in_window(0, 0, count, key) for key in own
        )
        automatic = block.passes_tags and not by_hand
        gateway.set_tag_propagation_policy(gr.TPP_ALL_TO_ALL if automatic else gr.TPP_DONT)
        for tag in gateway.get_tags_in_window(0, 0, count) if by_hand else ():
            if not any(pmt.eq(tag.key, key) for key in own):
                for port in range(outputs):
                    shift = gateway.nitems_written(port) - gateway.nitems_read(0)
                    gateway.add_item_tag(port, tag.offset + shift, tag.key, tag.value, tag.srcid)

    def _write(self, columns: list[Column], count: int) -> None:
        by_key: dict[str, list[Column]] = {key: [] for key in self._batched}
        for column in columns:
            by_key.setdefault(column.key, []).append(column)
        if messages := by_key.pop(self._block.message_out or "", None):
            newest = np.asarray(messages[-1].values)[-1:]  # the others are of no more use
            self.message_port_pub(pmt.intern(messages[-1].key), to_pmts(newest)[0])
        if self._block.longest_batch:
            self._batched = dict.fromkeys(by_key)
        if not by_key:
            return
        add, first = self.gateway.add_item_tag, self.gateway.nitems_written(0)
        for key, own in by_key.items():
            try:
                tags = to_batches(own, first, count) if self._batched else _one_by_one(own)
            except ValueError as error:
                raise ValueError(f"{self.name()}, the {key!r} tag: {error}") from None
            for offset, value in tags:
                add(0, first + offset, self._keys[key], value)


def _views(buffers: list[Any], ports: Sequence[Port], count: int) -> list[Array]:
    return [
        view_of(buffer, port.dtype, count * port.size).reshape(count, port.size)
        for buffer, port in zip(buffers, ports, strict=False)  # a meter's may be unconnected
    ]


def _one_by_one(columns: list[Column]) -> list[tuple[int, Any]]:
    pairs = (zip(c.offsets.tolist(), to_pmts(c.values), strict=True) for c in columns)
    return list(itertools.chain.from_iterable(pairs))
