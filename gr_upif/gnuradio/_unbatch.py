"""Batched tags as ordinary ones."""

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from gr_upif._settings import FixedArguments, whole_number
from gr_upif._types import Array
from gr_upif.gnuradio._batches import TagReader, is_batch
from gr_upif.gnuradio._buffers import BULK_BUFFER_BYTES, LargeBuffers
from gr_upif.gnuradio._faults import ending_on_error
from gr_upif.gnuradio._lifetime import KeptAlive
from gr_upif.gnuradio._pmt import to_pmts
from gr_upif.gnuradio._waiting import BatchWait
from gr_upif.stream import Port


class UnbatchTags(LargeBuffers, KeptAlive, FixedArguments, gr.sync_block):  # type: ignore[misc]
    """Passes items on, and puts each tag of a batch on its own item, as without `batch_tags`.

    Use it ahead of Tag Debug, of your own blocks, and of any block that drops items.

    Args:
        item_bytes: The size of an item, such as `gr.sizeof_gr_complex * link.symbols`.

    Attributes:
        error: The exception that ended the flowgraph in this block, or None.
    """

    def __init__(self, item_bytes: int) -> None:
        size = whole_number("UnbatchTags: item_bytes", item_bytes, 1, 1 << 24)
        gr.sync_block.__init__(self, "UnbatchTags", [(np.uint8, (size,))], [(np.uint8, (size,))])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._make_room_for(BULK_BUFFER_BYTES // 2 // size - 1, [Port("", np.uint8, size)])
        self.error: Exception | None = None
        self._readers: dict[str, TagReader] = {}
        self._wait = BatchWait()
        self._seen = self._arrived = 0  # items whose tags have been read, and that could be

    def start(self) -> bool:
        self._readers, self._seen = {}, self.nitems_read(0)
        return super().start()

    def handle_general_work(
        self, noutput_items: int, ninput_items: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        self._arrived = ninput_items[0]
        return int(super().handle_general_work(noutput_items, ninput_items, inputs, outputs))

    @ending_on_error
    def work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        first = self.nitems_read(0)
        shift = self.nitems_written(0) - first
        self._read_tags(first + self._arrived, shift)
        ready = self._wait.ready(self._readers.values(), first, self._seen)
        if not (count := min(len(input_items[0]), ready)):
            return 0
        output_items[0][:count] = input_items[0][:count]
        for key, reader in self._readers.items():
            for _, offsets, values in reader.take(first, first + count):
                for offset, value in zip(offsets.tolist(), to_pmts(values), strict=True):
                    self.add_item_tag(0, first + shift + offset, pmt.intern(key), value)
        return count

    def _read_tags(self, stop: int, shift: int) -> None:
        """Keys that have had no batch go straight on."""
        by_key: dict[str, list[Any]] = collections.defaultdict(list)
        for tag in self.get_tags_in_range(0, self._seen, stop):
            by_key[str(tag.key)].append(tag)
        self._seen = stop
        for key, tags in by_key.items():
            if key not in self._readers and any(is_batch(tag.value) for tag in tags):
                self._readers[key] = TagReader(key)
            for tag in () if key in self._readers else tags:
                self.add_item_tag(0, tag.offset + shift, tag.key, tag.value, tag.srcid)
        for key, reader in self._readers.items():
            try:
                reader.read(by_key[key], stop)
            except ValueError as error:
                raise ValueError(f"UnbatchTags, {error}") from None
