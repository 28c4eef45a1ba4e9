"""Python cannot ask whether a block's input has ended, so a block beside it tells it."""

import threading
from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from gr_upif._types import Array
from gr_upif.gnuradio._lifetime import KeptAlive
from gr_upif.stream import Block, Port

# A waiting block cannot be stopped, so it returns to the scheduler this often.
_PATIENCE_SECONDS = 0.05


class Watcher(KeptAlive, gr.sync_block):  # type: ignore[misc]
    """A sink on another block's inputs. It counts their items, and is stopped when they end.

    It has each buffer that it reads made large enough for twice `room` items.
    """

    _takes_batches = True

    def __init__(self, ports: Sequence[Port], room: int = 1) -> None:
        gr.sync_block.__init__(self, "Watcher", [(p.dtype, (p.size,)) for p in ports], None)
        self._room, self._news = room, threading.Condition()
        self._seen, self._has_stopped = 0, False
        self.set_relative_rate(1, room)

    def start(self) -> bool:
        self.set_relative_rate(1, 1)  # the buffers now exist
        self._seen, self._has_stopped = self.nitems_read(0), False
        return True

    def work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        with self._news:
            self._seen += len(input_items[0])
            self._news.notify()
        return len(input_items[0])

    def stop(self) -> bool:
        self.set_relative_rate(1, self._room)
        with self._news:
            self._has_stopped = True
            self._news.notify()
        return True

    def stops_at(self, end: int) -> bool:
        """Whether the stream has ended after `end` items. If that is still open, waits a little."""
        with self._news:
            self._news.wait_for(lambda: self._has_stopped or self._seen > end, _PATIENCE_SECONDS)
            return self._has_stopped and self._seen == end


def in_frames(adapter: Any, block: Block, watcher: Watcher) -> Any:
    """The block with the watcher beside it, as one."""
    (port,), sizes = block.inputs, [port.item_bytes for port in block.outputs]
    outputs = gr.io_signature.makev(len(sizes), len(sizes), sizes)
    whole = gr.hier_block2(adapter.name(), gr.io_signature(1, 1, port.item_bytes), outputs)
    whole.connect(whole, adapter)
    whole.connect(whole, watcher)
    for index in range(len(sizes)):
        whole.connect((adapter, index), (whole, index))
    if block.message_in:
        whole.message_port_register_hier_in(block.message_in)
        whole.msg_connect(whole, block.message_in, adapter, block.message_in)
    if block.message_out:
        whole.message_port_register_hier_out(block.message_out)
        whole.msg_connect(adapter, block.message_out, whole, block.message_out)
    return whole
