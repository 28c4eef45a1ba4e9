"""Bit-interleaved coded modulation: a binary code's packet, spread over all of its Gray labels."""

import functools

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.coding import Code


class Interleaved:
    """A code and a random interleaver, which fill exactly `coded_bits`.

    Neighbouring bits of a codeword so meet different subcarriers, streams and label positions.
    Each `frame` codewords in a row share one interleaver.

    Args:
        bits: A packet's information bits. The default is as many as fit.
    """

    def __init__(self, code: Code, coded_bits: int, bits: int | None = None) -> None:
        self.code, self.coded_bits = code, coded_bits
        self.bits = code.message_length(coded_bits) if bits is None else bits
        if (needed := code.coded_length(max(self.bits, 1))) > coded_bits:
            raise ValueError(
                f"{code.name} needs {needed} coded bits for a packet of {max(self.bits, 1)},"
                f" but there is room for {coded_bits}"
            )

    @classmethod
    def for_link(cls, link: Link, code: Code) -> "Interleaved":
        """A packet that fills one of the link's codewords."""
        return cls(code, link.bits, fitted_length(link, code, link.streams * link.bits_per_symbol))

    def encode(self, messages: Array, frame: int = 1) -> Array:
        """Bits (count, bits) to uint8 (count, coded_bits)."""
        return _shuffled(self.code.encode_packet(messages, self.coded_bits), frame, undo=False)

    def decode(self, llrs: Array, frame: int = 1) -> Array:
        """LLRs (count, coded_bits) to uint8 (count, bits)."""
        return self.code.decode_packet(_shuffled(llrs, frame, undo=True), self.bits)

    def decode_and_check(self, llrs: Array, frame: int = 1) -> tuple[Array, Array]:
        """The same, and whether each codeword's checks hold. One that never arrived fails."""
        words = _shuffled(llrs, frame, undo=True)
        messages, valid = self.code.decode_and_check(words, self.bits)
        return messages, valid & words.any(axis=1)


def _shuffled(words: Array, frame: int, undo: bool) -> Array:
    size = frame * words.shape[1]
    return words.reshape(-1, size).take(_interleaver(size)[undo], axis=1).reshape(words.shape)


@functools.lru_cache(32)
def _interleaver(size: int) -> tuple[Array, Array]:
    """A random order and its inverse. NumPy never changes RandomState, so both ends agree."""
    order = np.random.RandomState(0).permutation(size)
    return order, order.argsort()


def fitted_length(link: Link, code: Code, bits_a_use: int) -> int:
    """The message bits of a binary codeword that gets this many bits of each channel use."""
    least = -(-code.min_coded_length // bits_a_use)
    if link.length < least:
        raise ValueError(
            f"a codeword of {link.length} channel uses is too short for {code.name}: give the"
            f" link a length of at least {least}, or some hundreds to code well"
        )
    return code.message_length(link.length * bits_a_use)
