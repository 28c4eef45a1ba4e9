"""Bytes to codewords and back, for a stream of any length.

The bytes form one run of bits, most significant first, which is cut into codewords. Only the
last codeword of a finite stream is padded, so results do not depend on the scheduler's calls.
"""

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr

from gr_upif._types import Array
from gr_upif.blocks import LINK_KEYS, message_port
from gr_upif.gnuradio._buffers import LargeBuffers, buffer_items
from gr_upif.gnuradio._ending import Watcher
from gr_upif.gnuradio._lifetime import KeptAlive

# On the last codeword: how many of its bits are padding.
_PADDING = "padding_bits"
# On a codeword with tags from bytes: a (key, bit within the codeword) for each.
_PLACES = "tag_places"
_OWN_KEYS = {_PADDING, _PLACES, *LINK_KEYS}
_BUFFER_BITS = 1 << 18  # no more than speed needs, since a restart loses them


def codewords_to_bytes(source: Any, bits: int) -> list[Any]:
    """A row of blocks that begins with the source of codewords that carry this many bits."""
    source.set_min_output_buffer(0, buffer_items(message_port(bits), _BUFFER_BITS))
    return [source, _Unpad(bits), stock.pack_k_bits_bb(8)]


class BytesToCodewords(LargeBuffers, KeptAlive, gr.basic_block):  # type: ignore[misc]
    """Cuts bytes into codewords, and pads the last. Its `watcher` must get the same bytes."""

    def __init__(self, bits: int) -> None:
        gr.basic_block.__init__(self, "Pad", [np.uint8], [(np.uint8, (bits,))])
        self._bits, self.watcher = bits, Watcher([message_port(1)], bits // 8 + 2)
        self.set_relative_rate(8, bits)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._set_buffers([message_port(bits)], _BUFFER_BITS)

    def start(self) -> bool:
        self._taken = 0  # bits of the next byte, which went into the last codeword
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]  # the scheduler ends a block whose finished input has less than this left

    def general_work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        (octets,), (out,) = input_items, output_items
        given = 8 * len(octets) - self._taken
        is_the_end = given < self._bits and self.watcher.stops_at(self.nitems_read(0) + len(octets))
        count = min(1 if is_the_end else given // self._bits, len(out))
        flat = out[:count].reshape(-1)
        used = min(len(flat), given)
        flat[:] = np.unpackbits(octets, count=self._taken + len(flat))[self._taken :]
        if used < len(flat):
            last = self.nitems_written(0) + count - 1
            self.add_item_tag(0, last, pmt.intern(_PADDING), pmt.from_long(len(flat) - used))
        self._pass_tags(used)
        whole, self._taken = divmod(self._taken + used, 8)
        self.consume_each(whole)
        return int(count)

    def _pass_tags(self, used: int) -> None:
        places = collections.defaultdict(list)
        for tag in self.get_tags_in_window(0, 0, used // 8 + 2):
            bit = 8 * (tag.offset - self.nitems_read(0)) - self._taken
            if not 0 <= bit < used or str(tag.key) in _OWN_KEYS:  # or the link would read it
                continue
            index, place = divmod(bit, self._bits)
            offset = self.nitems_written(0) + index
            self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)
            places[offset].append((str(tag.key), place))
        for offset, pairs in places.items():
            self.add_item_tag(0, offset, pmt.intern(_PLACES), pmt.to_pmt(pairs))


class _Unpad(LargeBuffers, KeptAlive, gr.basic_block):  # type: ignore[misc]
    """Drops the padding and the link's own tags, and puts other tags back on their bits."""

    def __init__(self, bits: int) -> None:
        gr.basic_block.__init__(self, "Unpad", [(np.uint8, (bits,))], [np.uint8])
        self._bits = bits
        self.set_relative_rate(bits, 1)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_output_multiple(bits)  # room for a whole codeword
        self._set_buffers([message_port(1)], _BUFFER_BITS)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        (codewords,), (out,) = input_items, output_items
        count = min(len(codewords), len(out) // self._bits)
        ends = self.get_tags_in_window(0, 0, count, pmt.intern(_PADDING))
        if ends:  # stop there, in case another stream follows
            count = ends[0].offset - self.nitems_read(0) + 1
        size = count * self._bits - (pmt.to_long(ends[0].value) if ends else 0)
        out[:size] = codewords[:count].reshape(-1)[:size]
        self._pass_tags(count)
        self.consume_each(count)
        return int(size)

    def _pass_tags(self, count: int) -> None:
        places = collections.defaultdict(list)
        for tag in self.get_tags_in_window(0, 0, count, pmt.intern(_PLACES)):
            for key, place in pmt.to_python(tag.value):
                places[tag.offset, key].append(place)
        for tag in self.get_tags_in_window(0, 0, count):
            if (key := str(tag.key)) not in _OWN_KEYS:
                start = self.nitems_written(0) + (tag.offset - self.nitems_read(0)) * self._bits
                waiting = places[tag.offset, key]
                place = waiting.pop(0) if waiting else 0
                self.add_item_tag(0, start + place, tag.key, tag.value, tag.srcid)
