"""A binary code across all streams, or a codeword for each, as users who cannot cooperate need."""

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.coding import Code
from gr_upif.phy.coded_modulation import Interleaved


class Coding:
    """Fills `room` bits, which run by channel use and then by stream.

    With a codeword for each stream, a message holds the streams' messages in turn.
    """

    def __init__(self, code: Code, link: Link, per_stream: bool, room: int, bits: int) -> None:
        self._link, self._parts = link, link.streams if per_stream else 1
        self._code = Interleaved(code, room // self._parts, bits // self._parts)

    def encode(self, messages: Array) -> Array:
        count = len(messages)
        coded = self._code.encode(messages.reshape(count * self._parts, -1))
        symbols = coded.reshape(count, self._parts, -1, self._link.bits_per_symbol)
        return symbols.swapaxes(1, 2).reshape(count, -1)

    def decode(self, llrs: Array) -> Array:
        parts = by_stream(llrs, self._link) if self._parts > 1 else llrs
        return self._code.decode(parts.reshape(len(llrs) * self._parts, -1)).reshape(len(llrs), -1)


def by_stream(bits: Array, link: Link) -> Array:
    """Rows of bits as they are sent, with each stream's in turn."""
    symbols = bits.reshape(len(bits), -1, link.streams, link.bits_per_symbol)
    return symbols.swapaxes(1, 2).reshape(len(bits), -1)
