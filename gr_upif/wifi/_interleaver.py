"""Which stream, tone and place each of a symbol's coded bits goes to."""

import functools

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array
from gr_upif.wifi._modes import Mode

_STREAM_TURNS = np.array([0, 22, 11, 33])  # in tones


def interleave(coded: Array, mode: Mode) -> Array:
    """Whole symbols of coded bits as (data tones, symbols, streams·bits)."""
    order = bit_order(mode)
    placed = np.empty((len(order), len(coded) // order.size, order.shape[1]), np.uint8)
    _gather(coded, order, placed)
    return placed


def deinterleave(ratios: Array, mode: Mode) -> Array:
    """Undo `interleave`, on float32 ratios."""
    coded = np.empty(ratios.size, np.float32)
    _scatter(ratios, bit_order(mode), coded)
    return coded


@functools.cache
def bit_order(mode: Mode) -> Array:
    """Each bit's index among the symbol's coded bits, as (data tones, streams·bits)."""
    count, group = mode.data_tones * mode.bits, max(mode.bits // 2, 1)
    columns = 13 if mode.is_ht else 16
    k = np.arange(count)
    i = count // columns * (k % columns) + k // columns
    j = group * (i // group) + (i + count - columns * i // count) % group
    order = np.empty((mode.data_tones, mode.streams, mode.bits), np.uint16)
    for stream in range(mode.streams):
        tone, place = np.divmod((j - _STREAM_TURNS[stream] * mode.bits) % count, mode.bits)
        order[tone, stream, place] = (k // group * mode.streams + stream) * group + k % group
    return order.reshape(mode.data_tones, -1)


@kernel
def _scatter(ratios: Array, order: Array, coded: Array) -> None:
    tones, symbols, places = ratios.shape
    for symbol in range(symbols):
        row = coded[symbol * tones * places :]
        for tone in range(tones):
            for place in range(places):
                row[order[tone, place]] = ratios[tone, symbol, place]


@kernel
def _gather(coded: Array, order: Array, placed: Array) -> None:
    tones, symbols, places = placed.shape
    for symbol in range(symbols):
        row = coded[symbol * tones * places :]
        for tone in range(tones):
            for place in range(places):
                placed[tone, symbol, place] = row[order[tone, place]]
