"""Buffers large enough for Python, whose cost per call rules at GNU Radio's default of 64 kB."""

import math
import mmap
from collections.abc import Sequence
from typing import Any

from gr_upif.stream import Port

BUFFER_BYTES, BULK_BUFFER_BYTES = 1 << 20, 1 << 23
_MOST_BATCH_BYTES = 1 << 24  # on a port whose items are far larger than those of the link


def buffer_items(port: Port, size: int = BUFFER_BYTES) -> int:
    """About `size` bytes, in whole pages so that GNU Radio need not round it up and warn."""
    page = mmap.ALLOCATIONGRANULARITY  # which on Windows is more than mmap.PAGESIZE
    unit = page // math.gcd(page, port.item_bytes)
    return unit * math.ceil(max(size // port.item_bytes, 4) / unit)


class LargeBuffers:
    """A mixin for buffers that keep their size from one run to the next."""

    _buffered = 0
    _multiple = 1

    def _set_buffers(self: Any, ports: Sequence[Port], size: int = BUFFER_BYTES) -> None:
        self._buffered = len(ports)
        for index, port in enumerate(ports):
            self.set_min_output_buffer(index, buffer_items(port, size))

    def _make_room_for(self: Any, batch: int, ports: Sequence[Port]) -> None:
        """GNU Radio gives our inputs too twice the output multiple, which `start` then undoes."""
        self._multiple = min(batch, _MOST_BATCH_BYTES // max(port.item_bytes for port in ports))
        if self._multiple > 1:
            self.set_output_multiple(self._multiple)

    def _skip_small_calls(self: Any) -> None:
        """Once the buffers exist. A call for their last few places costs as much as a full one."""
        smallest = min(self.max_output_buffer(index) for index in range(self._buffered))
        self.set_min_noutput_items(max(smallest // 8, 0))

    def start(self: Any) -> bool:
        if self._multiple > 1:
            self.set_output_multiple(1)
        return bool(super().start())  # type: ignore[misc]

    def stop(self: Any) -> bool:
        if self._multiple > 1:
            self.set_output_multiple(self._multiple)
        # GNU Radio records a buffer's size as its maximum, and any maximum would override our
        # minimum at the next start.
        for index in range(self._buffered):
            if self.max_output_buffer(index) == self.min_output_buffer(index):
                self.set_max_output_buffer(index, -1)
        return bool(super().stop())  # type: ignore[misc]
