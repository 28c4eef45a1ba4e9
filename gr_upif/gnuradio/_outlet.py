"""Message ports that outlive a stream by a moment, and do not flood a slow block.

GNU Radio ends a block's subscribers before it calls `stop`, where the last frames come to light.
It also queues messages without limit.
"""

import collections
import logging
import time
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from gr_upif.gnuradio._lifetime import KeptAlive, subscribers_by_alias

_LAST_CALL_SECONDS = 0.2


class Outlet(KeptAlive, gr.basic_block):  # type: ignore[misc]
    """Publishes for another block, which opens and closes it. A backlog of None drops nothing."""

    def __init__(self, ports: tuple[str, ...], backlog: int | None) -> None:
        gr.basic_block.__init__(self, "Outlet", None, None)
        self.dropped: collections.Counter[str] = collections.Counter()
        self._ports, self._backlog = {name: pmt.intern(name) for name in ports}, backlog
        self._queues: dict[str, list[tuple[Any, Any]]] = {}
        self._has_closed = False
        for port in self._ports.values():
            self.message_port_register_out(port)

    def open(self) -> None:
        _set_done(self, False)  # a restart follows a `close`
        known, self._queues = subscribers_by_alias(), {}
        for name, port in self._ports.items():
            listed = self.message_subscribers(port)
            for index in range(0 if pmt.is_null(listed) else pmt.length(listed)):
                pair, queues = pmt.nth(index, listed), self._queues.setdefault(name, [])
                if (alias := str(pmt.car(pair))) in known:
                    queues.append((known[alias], pmt.cdr(pair)))
                    if self._has_closed:  # the news of which may have come too late for it
                        _set_done(known[alias], False)
                else:
                    logging.getLogger("gr_upif").warning(
                        "backlog does not bound the messages to %s, which was connected in C++ or"
                        " before the first block of gr-upif was made",
                        alias,
                    )

    def room(self, name: str) -> int | None:
        """How many messages the port takes before it drops one. None is any number."""
        if self._backlog is None or name not in self._queues:
            return None
        return max(self._backlog - self._waiting(name), 0)

    def publish(self, name: str, message: Callable[[], Any]) -> None:
        """The message is made only if someone will take it."""
        if name not in self._queues:
            return
        if self.room(name) != 0:
            self.message_port_pub(self._ports[name], message())
            return
        if not self.dropped[name]:
            logging.getLogger("gr_upif").warning(
                "A block on %r is %d messages behind: dropping more", name, self._backlog
            )
        self.dropped[name] += 1

    def close(self) -> None:
        # A subscriber may see the end before a message that came just ahead of it.
        limit = time.monotonic() + _LAST_CALL_SECONDS
        while any(map(self._waiting, self._queues)) and time.monotonic() < limit:
            time.sleep(0.002)
        self._queues = {}
        self._has_closed = True
        _set_done(self, True)

    def _waiting(self, name: str) -> int:
        # `nmsgs` takes no lock, so it can give any number while the subscriber takes a message.
        queues = self._queues[name]
        return max((min(block.nmsgs(port), block.nmsgs(port)) for block, port in queues), default=0)


def _set_done(block: Any, is_done: bool) -> None:
    block._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(int(is_done))))
