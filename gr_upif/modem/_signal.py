"""The header and the control field as symbols: one stream, convolutionally coded at rate 1/2."""

import math

import numpy as np

from gr_upif import coding
from gr_upif._types import Array
from gr_upif.modem._layout import SIGNAL_GRID, scrambler, signal_symbols, spread


def signal_values(data: bytes, bits: int) -> Array:
    """BPSK or QPSK, as (symbols, data subcarriers)."""
    count = signal_symbols(len(data), bits) * len(SIGNAL_GRID.data) * bits
    coded = np.zeros(count, np.uint8)
    word = coding.encode(np.unpackbits(np.frombuffer(data, np.uint8)))
    coded[spread(count)[: len(word)]] = word
    levels = (2 * (coded ^ _flips(count)).astype(np.float32) - 1) / np.float32(math.sqrt(bits))
    values = levels.view(np.complex64) if bits == 2 else levels.astype(np.complex64)
    return values.reshape(-1, len(SIGNAL_GRID.data))


def signal_bytes(values: Array, size: int, bits: int) -> list[bytes]:
    """From matched-filter values (bursts, symbols, data subcarriers)."""
    flat = values.reshape(len(values), -1)
    llrs = np.ascontiguousarray(flat, np.complex64).view(np.float32) if bits == 2 else flat.real
    count = llrs.shape[1]
    places = spread(count)[: coding.coded_length(8 * size, "1/2")]
    word = np.where(_flips(count), -llrs, llrs).take(places, axis=1)
    return [row.tobytes() for row in np.packbits(coding.decode(word, "1/2", 8 * size), axis=1)]


def _flips(count: int) -> Array:
    """Runs of zeros would otherwise add up to a spike."""
    return np.unpackbits(scrambler(0, count // 8))
