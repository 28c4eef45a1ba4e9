"""The lattice code C + 2Zᴺ (Construction A), and its encoder.

Each of I and Q of each stream is a *layer* of N levels, one a channel use. Their lowest bits are
a codeword of the convolutional code C, and their upper bits are uncoded. A message holds the
layers in turn: each one's input to C, then its levels' second lowest bits, and so on upwards.
"""

import numpy as np
from numpy.typing import ArrayLike

from gr_upif import coding
from gr_upif._accel import kernel
from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.coded_modulation._interleaved import fitted_length
from gr_upif.phy.modulation import Grid, qam_grid


class LatticeCode:
    """The code at one rate, in a link's dimensions."""

    def __init__(self, link: Link, rate: str) -> None:
        self.rate, self.grid, self.uses = rate, qam_grid(link.qam, "the lattice code"), link.length
        self.layers = 2 * link.streams
        self.protected = fitted_length(link, coding.Convolutional(rate), 1)  # a layer's input to C
        self.bits = self.layers * (self.protected + self.uses * (self.grid.bits - 1))

    def encode(self, messages: Array) -> Array:
        """(count, bits) to complex64 symbols (count, uses, streams)."""
        layers = messages.reshape(len(messages), self.layers, self.bits // self.layers)
        lowest = coding.encode(layers[:, :, : self.protected], self.rate)
        values = np.empty((len(messages), self.uses, self.layers), np.float32)
        _modulate(lowest, layers, self.protected, self.grid, values)
        return values.view(np.complex64)


def encode_lattice(bits: ArrayLike, link: Link, rate: str = "1/2") -> Array:
    """The symbols (..., length, streams) of each message (..., bits): see `LatticeEncoder`.

    >>> symbols = encode_lattice([1, 0], Link(tx=1, rx=1, qam=4, length=14))
    >>> (symbols.real > 0).astype(int).ravel().tolist()
    [1, 1, 0, 1, 1, 1, 1, 1, 0, 0, 1, 0, 1, 1]
    """
    code, messages = LatticeCode(link, rate), coding.checked_bits(bits)
    if messages.shape[-1] != code.bits:
        raise ValueError(
            f"at rate {rate} a codeword of this link takes {code.bits} bits,"
            f" not {messages.shape[-1]}: bits must have shape (..., {code.bits})"
        )
    symbols = code.encode(messages.reshape(-1, code.bits))
    return symbols.reshape(*messages.shape[:-1], link.length, link.streams)


@kernel
def _modulate(lowest: Array, layers: Array, protected: int, grid: Grid, values: Array) -> None:
    count, uses, n = values.shape
    levels = np.empty(uses, np.uint8)
    step, center = np.float32(grid.step), np.float32(grid.center)
    for c in range(count):
        for i in range(n):
            levels[uses - 1] = 0  # puncturing may leave one level over, which is even
            for t in range(lowest.shape[2]):
                levels[t] = lowest[c, i, t]
            for b in range(1, grid.bits):
                plane = layers[c, i, protected + (b - 1) * uses :]
                for t in range(uses):
                    levels[t] |= plane[t] << b
            for t in range(uses):
                values[c, t, i] = step * (np.float32(levels[t]) - center)
