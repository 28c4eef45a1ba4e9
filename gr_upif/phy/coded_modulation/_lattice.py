"""The lattice code C + 2Zᴺ (Construction A), decoded inside integer forcing.

Each of I and Q of each stream is a *layer* of N levels, one a channel use. Their lowest bits are
a codeword of the convolutional code C, and their upper bits are uncoded. A message holds the
layers in turn: each one's input to C, then its levels' second lowest bits, and so on upwards.

An integer combination of lattice codewords is one too, so its lowest bits are a codeword of C.
For each combination in turn: filter, decode the lowest bits, encode them again, and round to the
nearest integers of that parity. A⁻¹ then gives the levels, and modulo 2 the inputs to C.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gr_upif import coding
from gr_upif._accel import kernel, routine
from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.algebra import real_form
from gr_upif.phy.coded_modulation._interleaved import fitted_length
from gr_upif.phy.detection import IfDetector, Plan, checked_arguments
from gr_upif.phy.modulation import qam_grid

# Real samples decoded together: enough to hide Python's share, and few enough to stay in cache.
_CHUNK_SAMPLES = 1 << 16
_HALF, _ONE, _TWO = np.float32(0.5), np.float32(1), np.float32(2)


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
        inputs, uncoded = np.split(layers, [self.protected], axis=2)
        lowest = coding.encode(inputs, self.rate)
        levels = np.zeros((len(messages), self.layers, self.uses), np.uint8)
        levels[:, :, : lowest.shape[2]] = lowest  # puncturing may leave one level over
        for b in range(1, self.grid.bits):
            levels += uncoded[:, :, (b - 1) * self.uses : b * self.uses] * np.uint8(1 << b)
        values = np.empty((len(messages), self.uses, self.layers), np.float32)
        for i in range(self.layers):  # faster than transposing
            values[:, :, i] = levels[:, i]
        values -= self.grid.center
        values *= self.grid.step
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


class _Chunk(NamedTuple):
    """Some codewords' work. Each array has the axes (codeword, lane, row, channel use or bit)."""

    rows: Array  # the samples, then each combination: as filtered, and later its rounding error
    integers: Array  # the decoded combinations
    inputs: Array  # their inputs to C


def decode_lattice(
    received: ArrayLike,
    channel: ArrayLike,
    qam: int,
    noise_variance: ArrayLike,
    rate: str = "1/2",
    *,
    reduction: str = "lll",
    successive: bool = True,
) -> Array:
    """The message (..., bits) of each codeword (..., length, rx): see `LatticeReceiver`.

    As in `detect_if`, each came through its own effective `channel` (..., rx, streams).

    >>> symbols = encode_lattice([1, 0], Link(tx=1, rx=1, qam=4, length=14))
    >>> symbols[3] *= -1
    >>> decode_lattice(2j * symbols, [[2j]], 4, 0.1).tolist()
    [1, 0]
    """
    forcing = IfDetector("if", "", reduction=reduction, successive=successive, unbiased=False)
    samples, (channels, variances, streams, *_) = checked_arguments(
        received, channel, qam, noise_variance
    )
    code = LatticeCode(Link(streams, streams, qam, length=samples.shape[-2]), rate)
    models = real_form(channels) if channels.dtype.kind == "c" else channels
    plan = forcing.layers(models, variances, code.grid)
    messages = np.empty((len(models), code.bits), np.uint8)
    decode_layers(code, plan, np.arange(len(models) + 1), samples, messages)
    return messages.reshape(*samples.shape[:-2], code.bits)


def decode_layers(
    code: LatticeCode, plan: Plan, bounds: Array, received: Array, messages: Array
) -> None:
    """Decode codewords bounds[k] to bounds[k + 1] of the complex64 `received` by plan k."""
    _, n, m = plan.filters.shape
    lanes = code.layers // n
    samples = received.view(np.float32).reshape(len(messages), code.uses, m, lanes)
    layers = messages.reshape(len(messages), n, lanes, code.bits // code.layers)
    which = np.arange(len(bounds) - 1).repeat(np.diff(bounds))
    # No combination of the constellation's levels lies further than this from its offset.
    reaches = code.grid.center * np.abs(plan.layers.transform).sum(axis=2)
    ranges = np.stack([plan.offsets - reaches, plan.offsets + reaches], axis=2).astype(np.float32)
    most = max(_CHUNK_SAMPLES // (code.uses * m * lanes), 1)
    for start in range(0, len(messages), most):
        part = slice(start, start + most)
        shape = len(which[part]), lanes
        chunk = _Chunk(
            np.empty((*shape, m + n, code.uses), np.float32),
            np.empty((*shape, n, code.uses), np.int32),
            np.empty((*shape, n, code.protected), np.uint8),
        )
        chunk.rows[:, :, :m] = samples[part].transpose(0, 3, 2, 1)
        llrs = np.empty((*shape, code.uses), np.float32)
        for i in range(n):
            terms = m + i if plan.successive else m
            _filter(plan.weights, plan.offsets, ranges, which[part], i, terms, chunk.rows, llrs)
            chunk.inputs[:, :, i] = inputs = coding.decode(llrs, code.rate)
            _round(coding.encode(inputs, code.rate), ranges, which[part], i, chunk)
        _solve(plan.layers.inverse, which[part], code.grid.bits, chunk, layers[part])


@routine
def _nearest(
    value: np.float32, parity: np.float32, low: np.float32, high: np.float32
) -> np.float32:
    """The nearest integer of that parity from `low` to `high`. For NaN it is the lowest."""
    value = value if value > low + _HALF else low + _HALF
    value = value if value < high - _HALF else high - _HALF
    return np.float32(_TWO * np.rint(_HALF * (value - parity)) + parity)


@kernel
def _filter(
    weights: Array,
    offsets: Array,
    ranges: Array,
    which: Array,
    i: int,
    terms: int,
    rows: Array,
    llrs: Array,
) -> None:
    """Estimate combination i, and say how much nearer to an odd integer it is than to an even."""
    count, lanes, uses = llrs.shape
    m = rows.shape[2] - offsets.shape[1]
    for c in range(count):
        k = which[c]
        low, high = ranges[k, i, 0], ranges[k, i, 1]
        for lane in range(lanes):
            values, out = rows[c, lane, m + i], llrs[c, lane]
            values[:] = np.float32(offsets[k, i])
            for j in range(terms):
                weight, row = np.float32(weights[k, i, j]), rows[c, lane, j]
                for t in range(uses):
                    values[t] += weight * row[t]
            for t in range(uses):
                # A wild sample says no more than one just outside the constellation.
                value = min(max(values[t], low - _ONE), high + _ONE)
                even, odd = (
                    _nearest(value, _ONE - _ONE, low, high),
                    _nearest(value, _ONE, low, high),
                )
                out[t] = (odd - even) * (_TWO * value - even - odd)


@kernel
def _round(parities: Array, ranges: Array, which: Array, i: int, chunk: _Chunk) -> None:
    count, lanes, n, uses = chunk.integers.shape
    padded = np.zeros(uses, np.float32)
    for c in range(count):
        low, high = ranges[which[c], i, 0], ranges[which[c], i, 1]
        for lane in range(lanes):
            values, integers = chunk.rows[c, lane, i - n], chunk.integers[c, lane, i]
            for t in range(parities.shape[2]):
                padded[t] = parities[c, lane, t]
            for t in range(uses):
                whole = _nearest(values[t], padded[t], low, high)
                integers[t] = np.int32(whole)
                values[t] -= whole


@kernel
def _solve(inverses: Array, which: Array, bits: int, chunk: _Chunk, layers: Array) -> None:
    """Apply A⁻¹, in integers whose overflows cancel, and write each layer's part of the message."""
    count, lanes, n, uses = chunk.integers.shape
    protected, top = chunk.inputs.shape[3], np.int32((1 << bits) - 1)
    levels = np.empty(uses, np.int32)
    for c in range(count):
        for lane in range(lanes):
            for i in range(n):
                out = layers[c, i, lane]
                levels[:], out[:protected] = 0, 0
                for j in range(n):
                    factor = np.int32(inverses[which[c], i, j])
                    integers, inputs = chunk.integers[c, lane, j], chunk.inputs[c, lane, j]
                    for t in range(uses if factor else 0):
                        levels[t] += factor * integers[t]
                    for t in range(protected if factor & 1 else 0):
                        out[t] ^= inputs[t]
                for b in range(1, bits):
                    plane = out[protected + (b - 1) * uses :]
                    for t in range(uses):
                        plane[t] = min(max(levels[t], np.int32(0)), top) >> b & 1
