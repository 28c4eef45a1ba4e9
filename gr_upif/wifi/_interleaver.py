"""Which stream, subcarrier and place each of a symbol's coded bits goes to."""

import functools

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array
from gr_upif.phy.modulation import modulate
from gr_upif.wifi._modes import Mode

_STREAM_TURNS = np.array([0, 22, 11, 33])  # in subcarriers


def map_interleaved(coded: Array, mode: Mode, values: Array) -> None:
    """Fill values (data subcarriers, symbols, streams) from whole symbols of coded bits."""
    _map(coded, bit_order(mode), _points(mode.qam), values)


def deinterleave(llrs: Array, mode: Mode) -> Array:
    """Float32 LLRs (frames, coded bits), from a detector's order to the code's."""
    coded = np.empty_like(llrs)
    _collect(llrs, *_sources(mode), coded)
    return coded


@functools.cache
def bit_order(mode: Mode) -> Array:
    """Each bit's index among the symbol's coded bits, as (data subcarriers, streams·bits)."""
    data, columns = len(mode.grid.data), mode.ppdu.interleaver_columns
    count, group = data * mode.bits, max(mode.bits // 2, 1)
    k = np.arange(count)
    i = count // columns * (k % columns) + k // columns
    j = group * (i // group) + (i + count - columns * i // count) % group
    order = np.empty((data, mode.streams, mode.bits), np.uint16)
    for stream in range(mode.streams):
        places = (j - _STREAM_TURNS[stream] * mode.bits) % count if mode.code.is_interleaved else k
        row, place = np.divmod(places, mode.bits)
        order[row, stream, place] = (k // group * mode.streams + stream) * group + k % group
    return order.reshape(data, -1)


@functools.cache
def _sources(mode: Mode) -> tuple[Array, Array]:
    """The subcarrier and the place of each of a symbol's coded bits."""
    order = bit_order(mode)
    rows, places = np.divmod(order.ravel().argsort().astype(np.uint32), order.shape[1])
    return rows.astype(np.uint32), places.astype(np.uint32)


@kernel
def _collect(llrs: Array, rows: Array, places: Array, coded: Array) -> None:
    symbols, width = llrs.shape[1] // len(rows), places.max() + 1
    sources = (rows * (symbols * width) + places).astype(np.uint32)
    for frame in range(len(llrs)):
        for symbol in range(symbols):
            given, row = llrs[frame, symbol * width :], coded[frame, symbol * len(rows) :]
            for n in range(len(sources)):
                row[n] = given[sources[n]]


@functools.cache
def _points(qam: int) -> Array:
    """The constellation, by label."""
    shifts = np.arange(qam.bit_length() - 1)[::-1]
    return modulate(np.arange(qam)[:, None] >> shifts & 1, qam).ravel()


@kernel
def _map(coded: Array, order: Array, points: Array, values: Array) -> None:
    count, symbols, streams = values.shape
    bits, places = order.shape[1] // streams, order.reshape(-1)
    for symbol in range(symbols):
        row, at = coded[symbol * len(places) :], np.uint64(0)
        for k in range(count):
            for stream in range(streams):
                label = np.uint64(0)
                for _ in range(bits):
                    label, at = label + label + np.uint64(row[places[at]]), at + np.uint64(1)
                values[k, symbol, stream] = points[label]
