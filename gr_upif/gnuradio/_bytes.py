"""Bytes to codewords and back, for a stream of any length.

The bytes form one run of bits, most significant first, which is cut into codewords. Only the
last codeword of a finite stream is padded, so results do not depend on the scheduler's calls.
"""

import collections
from collections.abc import Sequence

import numpy as np
import pmt
from gnuradio import gr

from gr_upif._types import Array
from gr_upif.blocks import LINK_KEYS, message_port
from gr_upif.gnuradio._bases import Leaf, Watcher

# On the last codeword: how many of its bits are padding.
_PADDING = "padding_bits"
# On a codeword with tags from bytes: a (key, bit within the codeword) for each.
_PLACES = "tag_places"
_OWN_KEYS = {_PADDING, _PLACES, *LINK_KEYS}
BUFFER_BITS = 1 << 18  # no more than speed needs, since a restart loses them


class BytesToCodewords(Leaf):
    """Cuts bytes into codewords, and pads the last. Its `watcher` must get the same bytes."""

    def __init__(self, bits: int) -> None:
        super().__init__("Pad", [message_port(1)], [message_port(bits)])
        self._bits, self.watcher = bits, Watcher([message_port(1)], bits // 8 + 2)
        self.set_relative_rate(8, bits)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._set_buffers(BUFFER_BITS)

    def start(self) -> bool:
        self._taken = 0  # bits of the next byte, which went into the last codeword
        return True

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        (octets,), (out,) = inputs, outputs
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


class CodewordsToBits(Leaf):
    """Drops the padding and the link's own tags, and puts other tags back on their bits."""

    def __init__(self, bits: int) -> None:
        super().__init__("Unpad", [message_port(bits)], [message_port(1)])
        self._bits = bits
        self.set_relative_rate(bits, 1)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_output_multiple(bits)  # room for a whole codeword
        self._set_buffers(BUFFER_BITS)

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        (codewords,), (out,) = inputs, outputs
        count = min(len(codewords), len(out) // self._bits)
        ends = self.get_tags_in_window(0, 0, count, pmt.intern(_PADDING))
        if ends:  # stop there, in case another stream follows
            count = ends[0].offset - self.nitems_read(0) + 1
        size = count * self._bits - (pmt.to_long(ends[0].value) if ends else 0)
        out[:size, 0] = codewords[:count].reshape(-1)[:size]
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
