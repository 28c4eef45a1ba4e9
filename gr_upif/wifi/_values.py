"""Between a frame's bytes and the values (subcarriers, symbols, streams) that carry them.

The bytes are scrambled, encoded, interleaved and mapped, and the symbols get their pilots.
"""

import functools

import numpy as np

from gr_upif import coding
from gr_upif._accel import kernel
from gr_upif._types import Array
from gr_upif.phy.modulation import modulate
from gr_upif.wifi._modes import (
    FFT_SIZE,
    MAX_LENGTH,
    SERVICE_BITS,
    SHORT_PREFIX,
    TAIL_BITS,
    Mode,
    ldpc_layout,
)

_PERIOD = 127  # of the scrambler
_STREAM_TURNS = np.array([0, 22, 11, 33])  # of the interleaver, in subcarriers
_PILOT_SIGNS = {  # for each count of streams
    1: ("+++-",),
    2: ("++--", "+--+"),
    3: ("++--", "+-+-", "-++-"),
    4: ("+++-", "++-+", "+-++", "-+++"),
}


def payload_values(psdu: bytes, seed: int, mode: Mode) -> Array:
    """The values of every data symbol. LDPC has no tail and no padding."""
    end, count = SERVICE_BITS + 8 * len(psdu), mode.symbols_for(len(psdu)) * mode.data_bits
    octets = np.frombuffer((bytes(SERVICE_BITS // 8) + psdu).ljust(count // 8 + 1, b"\0"), np.uint8)
    bits = np.unpackbits(scramble(octets, seed), count=count, bitorder="little")
    if mode.ldpc:
        _, code = ldpc_layout(len(psdu), mode.coded_bits, mode.code_rate)
        return mapped(code.encode(bits[:end]), mode, 0)
    bits[end : end + TAIL_BITS] = 0
    return mapped(coding.encode(bits, mode.code_rate, tail=False), mode, 0)


def decode_payloads(llrs: Array, mode: Mode, size: int) -> list[tuple[bytes, int]]:
    """Each frame's PSDU and scrambler seed, from its float32 LLRs by subcarrier and then symbol.

    A frame that was cut short lacks its last LLRs, and gives fewer bytes.
    """
    kept = SERVICE_BITS + 8 * min(size, mode.bytes_in(llrs.shape[1] // mode.coded_bits))
    coded = np.empty_like(llrs)
    _collect(llrs, *_sources(mode), coded)
    if mode.ldpc:
        symbols, code = ldpc_layout(size, mode.coded_bits, mode.code_rate)
        if missing := symbols * mode.coded_bits - coded.shape[1]:
            coded = np.pad(coded, ((0, 0), (0, missing)))
        bits = code.decode(coded)[0][:, :kept]
    else:
        bits = coding.decoded(coded, mode.code_rate, kept)
    octets, seeds = descramble(np.packbits(bits, axis=1, bitorder="little"))
    psdus = [row.tobytes() for row in octets[:, SERVICE_BITS // 8 :]]
    return list(zip(psdus, seeds.tolist(), strict=True))


def scramble(octets: Array, seeds: Array | int) -> Array:
    """Rows of bytes whose least bit goes first, each by its seed. Scrambling again undoes it."""
    size = octets.shape[-1]
    masks = _scrambler_tables()[0].take(seeds, 0)[..., None, :].repeat(size // _PERIOD + 1, axis=-2)
    scrambled: Array = octets ^ masks.reshape(*octets.shape[:-1], -1)[..., :size]
    return scrambled


def descramble(octets: Array) -> tuple[Array, Array]:
    """Each row and its seed, which shows since the service field starts with seven zeros."""
    seeds = _scrambler_tables()[1][octets[..., 0] & 127]
    return scramble(octets, seeds), seeds


def _sequence(seed: int) -> Array:
    """One period of the scrambler x⁷ + x⁴ + 1. The register's x⁷ is the seed's highest bit.

    >>> _sequence(0b1011101)[:8].tolist()
    [0, 1, 1, 0, 1, 1, 0, 0]
    """
    bits = []
    for _ in range(_PERIOD):
        bits.append((seed >> 6 ^ seed >> 3) & 1)
        seed = (seed << 1 | bits[-1]) & 127
    return np.array(bits, np.uint8)


@functools.cache
def _scrambler_tables() -> tuple[Array, Array]:
    """Each seed's sequence as 127 bytes, and the seed of each first seven bits."""
    bits = np.array([np.tile(_sequence(seed), 8) for seed in range(128)])
    masks = np.packbits(bits, axis=1, bitorder="little")
    return masks, (masks[:, 0] & 127).argsort()


def mapped(coded: Array, mode: Mode, first: int) -> Array:
    """Whole symbols of coded bits as values, with the pilots from symbol `first` on."""
    data, symbols = len(mode.grid.data), len(coded) // mode.coded_bits
    values = np.empty((len(mode.grid.subcarriers), symbols, mode.streams), np.complex64)
    _map(coded, bit_order(mode), _points(mode.qam), values[:data])
    values[data:] = pilots(mode, first, symbols)
    return values


def pilots(mode: Mode, first: int, count: int) -> Array:
    """For `count` symbols. The first after L-SIG, or an HT frame's first of data, is number 0."""
    return _all_pilots(mode.is_ht, mode.streams)[:, 1 + first : 1 + first + count].copy()


@functools.cache
def _all_pilots(is_ht: bool, streams: int) -> Array:
    """From symbol −1 to the last of the longest frame. The scrambler gives each its polarity."""
    rows = _PILOT_SIGNS[streams]
    patterns = np.array([[1 if sign == "+" else -1 for sign in row] for row in rows]).T
    symbols = np.arange(-1, MAX_LENGTH // (FFT_SIZE + SHORT_PREFIX))
    # HT has three signal symbols before its data, and moves the signs by a place in each symbol.
    before, turn = (3, 1) if is_ht else (1, 0)
    polarity = 1.0 - 2 * _sequence(127)[(symbols + before) % _PERIOD]
    places = (np.arange(4)[:, None] + symbols * turn) % 4
    return np.asarray(patterns[places] * polarity[:, None], np.complex64)


@functools.cache
def bit_order(mode: Mode) -> Array:
    """Each bit's index among the symbol's coded bits, as (data subcarriers, streams·bits)."""
    data, columns = len(mode.grid.data), 13 if mode.is_ht else 16
    count, group = data * mode.bits, max(mode.bits // 2, 1)
    k = np.arange(count)
    i = count // columns * (k % columns) + k // columns
    j = group * (i // group) + (i + count - columns * i // count) % group
    order = np.empty((data, mode.streams, mode.bits), np.uint16)
    for stream in range(mode.streams):
        places = k if mode.ldpc else (j - _STREAM_TURNS[stream] * mode.bits) % count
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
