"""Bit-interleaved coded modulation: one binary codeword over all of a link's Gray labels."""

import functools

import numpy as np

from gr_upif import coding
from gr_upif._link import Link
from gr_upif._types import Array
from gr_upif.phy.coded_modulation._lengths import fitted_length


class Interleaved:
    """The convolutional code at one rate, spread over the `link.bits` of a codeword."""

    def __init__(self, link: Link, rate: str) -> None:
        self.rate, self._size = rate, link.bits
        self.bits = fitted_length(link, rate, link.streams * link.bits_per_symbol)

    def encode(self, messages: Array) -> Array:
        """(count, bits) to (count, link.bits). A bit that puncturing leaves over is zero."""
        coded = coding.encode(messages, self.rate)
        padded = np.zeros((len(coded), self._size), np.uint8)
        padded[:, : coded.shape[1]] = coded
        return padded.take(_interleaver(self._size)[0], axis=1)

    def decode(self, ratios: Array) -> Array:
        """(count, link.bits) to (count, bits)."""
        return coding.decode(ratios.take(_interleaver(self._size)[1], axis=1), self.rate)


@functools.lru_cache(16)
def _interleaver(size: int) -> tuple[Array, Array]:
    """A random order and its inverse. NumPy never changes RandomState, so both ends agree."""
    order = np.random.RandomState(0).permutation(size)
    return order, np.argsort(order)
