"""Between a frame's bits and the values (subcarriers, symbols, streams) that carry them."""

import functools
from typing import NamedTuple

import numpy as np

from gr_upif import coding
from gr_upif._types import Array
from gr_upif.wifi._codes import SERVICE_BITS
from gr_upif.wifi._interleaver import bit_order, deinterleave, map_interleaved
from gr_upif.wifi._modes import FFT_SIZE, MAX_LENGTH, SHORT_PREFIX, Mode, Ppdu, legacy_mode
from gr_upif.wifi._scrambler import PERIOD, scramble, seeds_of, sequence

HEADER_MODE = legacy_mode(6)

_HEADER_ROWS = bit_order(HEADER_MODE).ravel().argsort()  # of each coded bit
_FIELD_BITS = HEADER_MODE.data_bits


class Payload(NamedTuple):
    psdu: bytes
    seed: int  # of the scrambler


def pilots(mode: Mode, first: int, count: int) -> Array:
    """For `count` symbols. The first after L-SIG, or an HT frame's first of data, is number 0."""
    return _all_pilots(mode.ppdu, mode.streams)[:, 1 + first : 1 + first + count].copy()


def payload_values(payload: Payload, mode: Mode) -> Array:
    """The values of every data symbol."""
    size, first = len(payload.psdu), SERVICE_BITS // 8
    count = mode.symbols_for(size) * mode.data_bits
    octets = np.zeros(count // 8 + 1, np.uint8)
    octets[first : first + size] = np.frombuffer(payload.psdu, np.uint8)
    bits = np.unpackbits(scramble(octets, payload.seed), count=count, bitorder="little")
    return _values(mode.code.encode(mode, bits, size), mode, 0)


def decode_payloads(llrs: Array, mode: Mode, size: int) -> list[Payload]:
    """From each frame's LLRs, by subcarrier and then symbol. Too few symbols give fewer bytes."""
    kept = min(size, mode.bytes_in(llrs.shape[1] // mode.coded_bits))
    bits = mode.code.decode(mode, deinterleave(llrs, mode), size, kept)
    octets = np.packbits(bits, axis=1, bitorder="little")
    seeds = seeds_of(octets[:, 0])
    psdus = scramble(octets, seeds)[:, SERVICE_BITS // 8 :]
    return [Payload(psdu.tobytes(), seed) for psdu, seed in zip(psdus, seeds.tolist(), strict=True)]


def header_values(fields: int, ppdu: Ppdu) -> Array:
    """L-SIG, and any HT-SIG. `fields` has 24 bits for each of three symbols, with their tails."""
    octets = np.frombuffer(fields.to_bytes(9, "little"), np.uint8)
    bits = np.unpackbits(octets, count=_FIELD_BITS * ppdu.signal_symbols, bitorder="little")
    values = _values(coding.encode(bits, HEADER_MODE.code_rate, tail=False), HEADER_MODE, -1)
    values[: len(HEADER_MODE.grid.data), 1:] *= 1j
    return values


def decode_fields(llrs: Array) -> list[int]:
    """A field of each header, from its LLRs (frames, symbols, data subcarriers)."""
    coded = llrs.take(_HEADER_ROWS, axis=2).reshape(len(llrs), -1)
    length = coding.message_length(coded.shape[1], HEADER_MODE.code_rate)
    bits = coding.decoded(coded, HEADER_MODE.code_rate, length)
    fields: list[int] = (bits @ (1 << np.arange(length, dtype=np.int64))).tolist()
    return fields


def _values(coded: Array, mode: Mode, first: int) -> Array:
    data, symbols = len(mode.grid.data), len(coded) // mode.coded_bits
    values = np.empty((len(mode.grid.subcarriers), symbols, mode.streams), np.complex64)
    map_interleaved(coded, mode, values[:data])
    values[data:] = pilots(mode, first, symbols)
    return values


@functools.cache
def _all_pilots(ppdu: Ppdu, streams: int) -> Array:
    """From symbol −1 to the last of the longest frame."""
    rows = ppdu.pilot_signs[streams - 1]
    patterns = np.array([[1 if sign == "+" else -1 for sign in row] for row in rows]).T
    symbols = np.arange(-1, MAX_LENGTH // (FFT_SIZE + SHORT_PREFIX))
    polarity = 1.0 - 2 * sequence(127)[(symbols + ppdu.signal_symbols) % PERIOD]
    places = (np.arange(4)[:, None] + symbols * ppdu.pilot_turn) % 4
    return np.asarray(patterns[places] * polarity[:, None], np.complex64)
