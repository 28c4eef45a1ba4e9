"""BPSK or square QAM under any labelling: bits to symbols, and back."""

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import QAM_ORDERS, one_of
from gr_upif._types import Array
from gr_upif.phy.modulation._labels import gray_labels_of, relabel, reordering_of
from gr_upif.phy.modulation._qam import demap_levels, map_levels, qam_grid


class Constellation:
    """The points, which always have unit mean energy, and their labels.

    Attributes:
        grid: The levels of I and Q. BPSK is √2 times the I of 4-QAM, and has that grid.
        bits: In one symbol.
        labels: The label that stands for each Gray label, or None if they are the same.
        reordering: The same as a `Reordering`, if it is one.
    """

    def __init__(self, qam: int, labels: ArrayLike | None = None) -> None:
        one_of("qam", qam, QAM_ORDERS)
        self.qam = int(qam)
        self.grid, self.bits = qam_grid(max(self.qam, 4)), self.qam.bit_length() - 1
        self._gray_labels = self.labels = self.reordering = None
        if labels is not None:
            self._gray_labels = gray_labels_of(labels, self.qam, self.grid)
            self.labels = np.argsort(self._gray_labels).astype(np.int32)
            self.reordering = reordering_of(self.labels)

    def map(self, bits: Array, symbols: Array) -> None:
        """Fill complex64 `symbols` from uint8 `bits`. Both are contiguous."""
        bits, symbols = bits.reshape(-1), symbols.reshape(-1)
        if self._gray_labels is not None:
            bits = bits.copy()
            relabel(self._gray_labels, bits.reshape(-1, self.bits))
        if self.qam == 2:
            symbols[:] = 2 * bits.view(np.int8) - 1
        else:
            map_levels(bits, self.grid, symbols.view(np.float32))

    def demap(self, symbols: Array, bits: Array) -> None:
        """Fill `bits` with those of the nearest points."""
        bits, symbols = bits.reshape(-1), symbols.reshape(-1)
        if self.qam == 2:
            bits[:] = symbols.real > 0
        else:
            demap_levels(symbols.view(np.float32), self.grid, bits)
        if self.labels is not None:
            relabel(self.labels, bits.reshape(-1, self.bits))


def modulate(bits: ArrayLike, qam: int, *, labels: ArrayLike | None = None) -> Array:
    """Map the bits along the last axis to complex64 symbols of unit mean energy.

    `labels` replaces 802.11's labelling. It is the points in label order, at any scale, where a
    label is a symbol's bits read as a number, most significant first.

    >>> (modulate([0, 0, 1, 0, 0, 1, 1, 1], qam=16) * 10**0.5).round().tolist()
    [(-3+3j), (-1+1j)]
    >>> modulate([0, 1], qam=2, labels=[1, -1]).tolist()
    [(1+0j), (-1+0j)]
    """
    constellation, bits = Constellation(qam, labels), np.atleast_1d(bits)
    width = constellation.bits
    if bits.shape[-1] % width or not np.isin(bits, (0, 1)).all():
        raise ValueError(f"{qam}-QAM takes bits of 0 or 1, in whole symbols of {width}")
    symbols = np.empty((*bits.shape[:-1], bits.shape[-1] // width), np.complex64)
    constellation.map(bits.astype(np.uint8, order="C"), symbols)
    return symbols


def demodulate(symbols: ArrayLike, qam: int, *, labels: ArrayLike | None = None) -> Array:
    """The bits of the nearest constellation points, along the last axis: `modulate` undone.

    >>> demodulate([-0.9 + 1.1j], qam=16).tolist()
    [0, 0, 1, 0]
    """
    constellation, symbols = Constellation(qam, labels), np.ascontiguousarray(symbols, np.complex64)
    bits = np.empty((*symbols.shape[:-1], symbols.shape[-1] * constellation.bits), np.uint8)
    constellation.demap(symbols, bits)
    return bits
