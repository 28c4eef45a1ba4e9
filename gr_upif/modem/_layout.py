"""Where everything lies in a burst, which follows from its header alone.

The preamble, the header and the control field are on 802.11a's grid. The rest is on the header's:
training, and then one or more intervals of data, each closed by training again.
"""

import functools
import hashlib
import itertools
import math
from typing import NamedTuple

import numpy as np

from gr_upif import coding, ofdm
from gr_upif._types import Array
from gr_upif.modem._header import CODE_RATES, HEADER_SIZE, Header, coded_bits

CODEWORD = 1944
LONGEST_BURST = 32768  # samples that a transmitter fills, unless symbols are long
MAX_LENGTH = 1 << 18  # that a receiver accepts
_LEAST_SYMBOLS = 48
_PILOTS = {64: 4, 128: 6, 256: 8, 512: 12, 1024: 16}
_LONG_INTERVAL = 64  # symbols, from which the training is sent twice
_QPSK_CONTROL = 4  # the rate's efficiency from which the control field is QPSK

_SIGNAL_PILOTS = np.array([-21, -7, 7, 21])
SIGNAL_GRID = ofdm.ResourceGrid(
    64, 16, ofdm.SAMPLE_RATE, np.setdiff1d(np.r_[-26:0, 1:27], _SIGNAL_PILOTS), _SIGNAL_PILOTS
)


def signal_symbols(size: int, bits: int = 1) -> int:
    """For so many bytes at rate 1/2, with so many coded bits on each subcarrier."""
    return -(-coding.coded_length(8 * size, "1/2") // (bits * len(SIGNAL_GRID.data)))


HEADER_SYMBOLS = signal_symbols(HEADER_SIZE)
HEADER_END = ofdm.PREAMBLE_LENGTH + HEADER_SYMBOLS * SIGNAL_GRID.symbol_length


class BurstLayout(NamedTuple):
    header: Header
    control_bits: int  # on each subcarrier
    control_symbols: int
    body_start: int
    codewords: int
    intervals: int
    symbols: int  # of data in each interval
    training: int  # symbols before and after each

    @property
    def period(self) -> int:
        """The samples from one training to the next."""
        return (self.training + self.symbols) * (self.header.fft_size + self.header.cyclic_prefix)

    @property
    def length(self) -> int:
        closing = self.training * (self.header.fft_size + self.header.cyclic_prefix)
        return self.body_start + self.intervals * self.period + closing


def layout_of(header: Header) -> BurstLayout:
    control_bits = 2 if header.rate.efficiency >= _QPSK_CONTROL else 1
    control_symbols = signal_symbols(header.control_size, control_bits)
    start = HEADER_END + control_symbols * SIGNAL_GRID.symbol_length
    codewords = -(-8 * header.body_size // message_bits(header))
    needed = -(-codewords * CODEWORD // symbol_bits(header))
    intervals = max(-(-needed // header.training_interval), 1)
    symbols = -(-needed // intervals)
    body = codewords, intervals, symbols, training_length(header.antennas, symbols)
    return BurstLayout(header, control_bits, control_symbols, start, *body)


def training_length(antennas: int, interval: int) -> int:
    """In symbols, beside an interval of so many."""
    return ofdm.training_symbols(antennas) * (2 if interval >= _LONG_INTERVAL else 1)


def data_subcarriers(fft_size: int) -> int:
    return fft_size * 7 // 8 - _PILOTS[fft_size]


def longest_burst(fft_size: int, cyclic_prefix: int) -> int:
    return max(LONGEST_BURST, _LEAST_SYMBOLS * (fft_size + cyclic_prefix))


def body_capacity(header: Header) -> int:
    """About the bytes that fill the longest burst."""
    grid = header.fft_size, header.cyclic_prefix
    share = header.training_interval / (header.training_interval + header.antennas)
    symbols = int(longest_burst(*grid) / sum(grid) * share)
    return symbols * symbol_bits(header) // CODEWORD * message_bits(header) // 8


def message_bits(header: Header) -> int:
    """In each codeword."""
    return round(CODEWORD * CODE_RATES[header.rate.code_rate])


def symbol_bits(header: Header) -> int:
    return coded_bits(header.rate) * data_subcarriers(header.fft_size)


@functools.cache
def ldpc(code_rate: str) -> coding.Ldpc:
    return coding.Ldpc(CODEWORD, code_rate)


@functools.lru_cache(16)
def body_grid(
    fft_size: int, cyclic_prefix: int, sample_rate: float = ofdm.SAMPLE_RATE
) -> ofdm.ResourceGrid:
    """Seven eighths of the band. Coded bits fill the data subcarriers in the grid's order."""
    edge, count = fft_size * 7 // 16, _PILOTS[fft_size]
    upper = edge * np.arange(1, count, 2) // count
    pilots = np.r_[-upper[::-1], upper]
    data = np.setdiff1d(np.r_[-edge:0, 1 : edge + 1], pilots)
    return ofdm.ResourceGrid(fft_size, cyclic_prefix, sample_rate, data[spread(len(data))], pilots)


@functools.lru_cache(64)
def spread(count: int) -> Array:
    """A permutation that puts neighbours far apart: by the first coprime step from 3/8 of them.

    >>> spread(8).tolist()
    [0, 3, 6, 1, 4, 7, 2, 5]
    """
    step = next(n for n in itertools.count(3 * count // 8) if math.gcd(n, count) == 1)
    return np.arange(count) * step % count


def open_loop_precoders(subcarriers: Array, antennas: int, streams: int) -> Array:
    """Columns of the DFT, with a cyclic delay on each antenna, so that all antennas carry all."""
    turns = subcarriers[:, None, None] / 16 + np.arange(streams) / antennas
    phases = np.exp(-2j * np.pi * turns * np.arange(antennas)[:, None])
    return np.asarray(phases / math.sqrt(antennas), np.complex64)


@functools.lru_cache(32)
def training_values(grid: ofdm.ResourceGrid, antennas: int, symbols: int) -> Array:
    """±1 as (subcarriers, symbols, antennas). It is never precoded."""
    once = ofdm.training(grid, antennas)
    return np.tile(once, (1, symbols // once.shape[1], 1))


@functools.lru_cache(64)
def pilot_values(grid: ofdm.ResourceGrid, symbols: int, antennas: int) -> Array:
    """(pilots, symbols, antennas), the same in each interval."""
    bits = np.unpackbits(scrambler(0, -(-symbols * len(grid.pilots) // 8)))
    signs = 1 - 2 * bits[: symbols * len(grid.pilots)].astype(np.float32)
    beams = open_loop_precoders(grid.pilots, antennas, 1).transpose(0, 2, 1)
    return np.ascontiguousarray(signs.reshape(symbols, len(grid.pilots), 1).swapaxes(0, 1) * beams)


def scrambler(burst: int, size: int) -> Array:
    """Bytes that differ from burst to burst, so that no packet has the same peaks twice."""
    return _sequence()[burst % 256 :][:size]


@functools.cache
def _sequence() -> Array:
    return np.frombuffer(hashlib.shake_128(b"gr-upif modem").digest(1 << 19), np.uint8)


def signal_values(data: bytes, bits: int) -> Array:
    """A header or a control field as BPSK or QPSK (symbols, data subcarriers), at rate 1/2."""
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
