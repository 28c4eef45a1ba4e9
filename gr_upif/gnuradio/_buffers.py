"""Buffers large enough for Python, whose cost per call rules at GNU Radio's default of 64 kB."""

import math
import mmap
from collections.abc import Sequence
from typing import Any

from gr_upif._settings import Link
from gr_upif.stream import Port

BUFFER_BYTES = 1 << 20


def buffer_bytes(link: Link | None) -> int:
    """Larger is faster. But feedback ages in a buffer, and each ordinary tag takes memory."""
    if link is None or link.sounding or link.batch_tags is False:
        return BUFFER_BYTES
    return 8 * BUFFER_BYTES if link.batch_tags else 4 * BUFFER_BYTES


def buffer_items(port: Port, size: int = BUFFER_BYTES) -> int:
    """About `size` bytes, in whole pages so that GNU Radio need not round it up and warn."""
    page = mmap.ALLOCATIONGRANULARITY  # which on Windows is more than mmap.PAGESIZE
    unit = page // math.gcd(page, port.item_bytes)
    return unit * math.ceil(max(size // port.item_bytes, 4) / unit)


class LargeBuffers:
    """A mixin for buffers that keep their size from one run to the next."""

    _buffered = 0

    def _set_buffers(self: Any, ports: Sequence[Port], size: int = BUFFER_BYTES) -> None:
        self._buffered = len(ports)
        for index, port in enumerate(ports):
            self.set_min_output_buffer(index, buffer_items(port, size))

    def _skip_small_calls(self: Any) -> None:
        """Once the buffers exist. A call for their last few places costs as much as a full one."""
        smallest = min(self.max_output_buffer(index) for index in range(self._buffered))
        self.set_min_noutput_items(max(smallest // 8, 0))

    def stop(self: Any) -> bool:
        # GNU Radio records a buffer's size as its maximum, and any maximum would override our
        # minimum at the next start.
        for index in range(self._buffered):
            if self.max_output_buffer(index) == self.min_output_buffer(index):
                self.set_max_output_buffer(index, -1)
        return bool(super().stop())  # type: ignore[misc]
