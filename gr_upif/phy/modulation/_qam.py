"""BPSK or square QAM of unit mean energy, under any labelling: bits to symbols, and back.

Each of I and Q takes a level k from 0 to side − 1, sent as step·(k − centre). A symbol's first
half of bits Gray-labels I, and the second Q, each most significant bit first. Other people's
labellings are given as the constellation's points in label order.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import kernel, routine
from gr_upif._settings import QAM_ORDERS, constellation_name, one_of
from gr_upif._types import Array

# How far a point may lie from its place, in steps. Tables are often typed to a few digits.
_TOLERANCE = 0.1


class Grid(NamedTuple):
    """The levels of one real dimension."""

    side: int
    bits: int
    step: float
    center: float


def qam_grid(qam: int, user: str = "this") -> Grid:
    """`user` names what asks for it, for refusing BPSK."""
    one_of("qam", qam, QAM_ORDERS)
    if qam == 2:
        raise ValueError(f"{user} is for square QAM only, not BPSK: give qam=4 or more")
    side = math.isqrt(int(qam))
    return Grid(side, side.bit_length() - 1, math.sqrt(6 / (qam - 1)), (side - 1) / 2)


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
            self._gray_labels = _gray_labels_of(labels, self.qam, self.grid)
            self.labels = np.argsort(self._gray_labels).astype(np.int32)
            self.reordering = _reordering_of(self.labels)

    def map(self, bits: Array, symbols: Array) -> None:
        """Fill complex64 `symbols` from uint8 `bits`. Both are contiguous."""
        bits, symbols = bits.reshape(-1), symbols.reshape(-1)
        if self._gray_labels is not None:
            bits = bits.copy()
            _relabel(self._gray_labels, bits.reshape(-1, self.bits))
        if self.qam == 2:
            symbols[:] = 2 * bits.view(np.int8) - 1
        else:
            _map_levels(bits, self.grid, symbols.view(np.float32))

    def demap(self, symbols: Array, bits: Array) -> None:
        """Fill `bits` with those of the nearest points."""
        bits, symbols = bits.reshape(-1), symbols.reshape(-1)
        if self.qam == 2:
            bits[:] = symbols.real > 0
        else:
            _demap_levels(symbols.view(np.float32), self.grid, bits)
        if self.labels is not None:
            _relabel(self.labels, bits.reshape(-1, self.bits))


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


class Reordering(NamedTuple):
    """A labelling whose bit b is bit `sources[b]` of the Gray label, or the opposite of it."""

    sources: Array
    signs: Array  # −1 for the opposite


def _gray_labels_of(labels: ArrayLike, qam: int, grid: Grid) -> Array:
    """The Gray label of each of these points, at any scale, or of a GNU Radio constellation's."""
    name = constellation_name(qam)
    try:
        points = np.array(labels.points() if hasattr(labels, "points") else labels, np.complex128)
    except (TypeError, ValueError):
        points = np.empty(0, np.complex128)
    if points.shape != (qam,) or not np.isfinite(points).all():
        raise ValueError(
            f"labels must be the {qam} points of {name} in label order, as finite numbers,"
            " or a GNU Radio constellation of as many"
        )
    points = points / (abs(points).max() or 1)
    points = points / (np.sqrt(np.mean(abs(points) ** 2)) or 1)
    # Turned by 45°, BPSK is the diagonal of 4-QAM.
    levels = (points * (1 + 1j) / 2**0.5 if qam == 2 else points).view(np.float64).reshape(-1, 2)
    levels = levels / grid.step + grid.center
    nearest = np.clip(np.rint(levels), 0, grid.side - 1).astype(np.int32)
    i, q = (nearest ^ nearest >> 1).T
    gray = i if qam == 2 else i << grid.bits | q
    strays = (abs(levels - nearest) > _TOLERANCE).any(axis=1) | ((i != q) & (qam == 2))
    if strays.any() or len(np.unique(gray)) < qam:
        shape = "opposite points on the real axis" if qam == 2 else "an upright square grid"
        raise ValueError(
            f"labels must hold each point of {name} once: {shape}, about zero and at any scale."
            " They are points, not label numbers, and no other shape is served"
        )
    return np.asarray(gray, np.int32)


def _reordering_of(labels: Array) -> Reordering | None:
    """From the label that stands for each Gray label, if it only moves and flips their bits."""
    shifts = np.arange(len(labels).bit_length() - 1)[::-1]
    gray, theirs = (2 * (x[:, None] >> shifts & 1) - 1 for x in (np.arange(len(labels)), labels))
    agreement = theirs.T @ gray / len(labels)
    bits, sources = np.nonzero(abs(agreement) == 1)
    if len(bits) < len(shifts):
        return None
    return Reordering(sources.copy(), agreement[bits, sources].astype(np.float32))


@kernel
def _relabel(table: Array, bits: Array) -> None:
    """Replace each row of bits, read as a number, with that entry of the table."""
    count, width = bits.shape
    for i in range(count):
        label = 0
        for b in range(width):
            label = 2 * label + int(bits[i, b])
        for b in range(width):
            bits[i, b] = (table[label] >> (width - 1 - b)) & 1


@routine
def gray_label(level: int) -> int:
    return level ^ (level >> 1)


@kernel
def _map_levels(bits: Array, grid: Grid, values: Array) -> None:
    """Map flat bits to flat real values. A constant number of bits lets LLVM use SIMD."""
    if grid.bits == 2:
        _map(2, bits, grid, values)
    elif grid.bits == 3:
        _map(3, bits, grid, values)
    else:
        _map(grid.bits, bits, grid, values)


@routine
def _map(size: int, bits: Array, grid: Grid, values: Array) -> None:
    for i in range(len(values)):
        level = 0
        for b in range(size):
            level = 2 * level + ((level & 1) ^ int(bits[i * size + b]))
        values[i] = np.float32(grid.step) * (np.float32(np.int32(level)) - np.float32(grid.center))


@kernel
def _demap_levels(values: Array, grid: Grid, bits: Array) -> None:
    """Slice flat real values to flat bits."""
    if grid.bits == 2:
        _demap(2, values, grid, bits)
    elif grid.bits == 3:
        _demap(3, values, grid, bits)
    else:
        _demap(grid.bits, values, grid, bits)


@routine
def _demap(size: int, values: Array, grid: Grid, bits: Array) -> None:
    scale, top = 1.0 / grid.step, grid.side - 1.0
    for i in range(len(values)):
        level = np.rint(np.float64(values[i]) * scale + grid.center)
        level = level if level > 0 else 0.0  # and so for NaN
        label = gray_label(int(level if level < top else top))
        for b in range(size):
            bits[i * size + b] = (label >> (size - 1 - b)) & 1
