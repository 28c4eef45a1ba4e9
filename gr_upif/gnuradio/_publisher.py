"""Message ports that outlive a stream by a moment, and do not flood a slow block."""

import collections
import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

import pmt

from gr_upif.gnuradio._bases import Leaf, Sink
from gr_upif.gnuradio._lifetime import blocks_within, top_block_of
from gr_upif.stream import Port

_LAST_CALL_SECONDS = 0.2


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
