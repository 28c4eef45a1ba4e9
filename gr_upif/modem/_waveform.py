"""A burst as samples: where everything lies, which follows from its header alone, and making it.

The preamble, the header and the control field are on 802.11a's grid. The rest is on the header's:
training, and then one or more intervals of data, each closed by training again.
"""

import functools
import hashlib
import itertools
import math

import numpy as np

from gr_upif import coding, ofdm
from gr_upif._types import Array
from gr_upif.modem._fields import CODE_RATES, HEADER_SIZE, MAX_BODY, Header, coded_bits, pack_header
from gr_upif.modem._sealing import Sealed
from gr_upif.phy.modulation import Constellation
from gr_upif.phy.precoding import Beamforming, group_of_each

CODEWORD = 1944
LONGEST_BURST = 32768  # samples that a transmitter fills, unless symbols are long
MAX_LENGTH = 1 << 18  # that a receiver accepts
_PILOTS = {64: 4, 128: 6, 256: 8, 512: 12, 1024: 16}
_LONG_INTERVAL = 64  # symbols, from which the training is sent twice
_QPSK_CONTROL = 4  # the rate's efficiency from which the control field is QPSK

_SIGNAL_PILOTS = np.array([-21, -7, 7, 21])
SIGNAL_GRID = ofdm.ResourceGrid(
    64, 16, ofdm.SAMPLE_RATE, np.setdiff1d(np.r_[-26:0, 1:27], _SIGNAL_PILOTS), _SIGNAL_PILOTS
)

_GAP = 32  # zeros after each burst, in which its multipath dies away
_DELAY_SPAN = 4  # samples, over which the antennas' cyclic delays spread before the body


def signal_symbols(size: int, bits: int = 1) -> int:
    """For so many bytes at rate 1/2, with so many coded bits on each subcarrier."""
    return -(-coding.coded_length(8 * size, "1/2") // (bits * len(SIGNAL_GRID.data)))


HEADER_SYMBOLS = signal_symbols(HEADER_SIZE)
HEADER_END = ofdm.PREAMBLE_LENGTH + HEADER_SYMBOLS * SIGNAL_GRID.symbol_length


class BurstLayout:
    """Lengths are in samples. `feedback` is what the header names, if this end holds it.

    Attributes:
        control_bits: On each subcarrier.
        message_bits: In each codeword.
        symbols: Of data in each interval.
        training: The symbols before and after each.
        period: From one training to the next.
    """

    def __init__(
        self, header: Header, feedback: Beamforming | None, sample_rate: float = ofdm.SAMPLE_RATE
    ) -> None:
        self.header, self.feedback = header, feedback
        self.grid = grid = body_grid(header.fft_size, header.cyclic_prefix, sample_rate)
        self.control_bits = 2 if header.rate.efficiency >= _QPSK_CONTROL else 1
        self.control_symbols = signal_symbols(header.control_size, self.control_bits)
        self.body_start = HEADER_END + self.control_symbols * SIGNAL_GRID.symbol_length
        self.message_bits = round(CODEWORD * CODE_RATES[header.rate.code_rate])
        self.symbol_bits = coded_bits(header.rate) * len(grid.data)
        self.codewords = -(-8 * header.body_size // self.message_bits)
        needed = -(-self.codewords * CODEWORD // self.symbol_bits)
        self.intervals = max(-(-needed // header.training_interval), 1)
        self.symbols = -(-needed // self.intervals)
        self.training = training_length(header.antennas, self.symbols)
        self.period = (self.training + self.symbols) * grid.symbol_length
        self.data_start = self.body_start + self.training * grid.symbol_length
        self.length = self.data_start + self.intervals * self.period

    def capacity(self, length: int) -> int:
        """About the bytes that would fill such a burst of this length."""
        interval, antennas = self.header.training_interval, self.header.antennas
        symbols = int(length / self.grid.symbol_length * interval / (interval + antennas))
        return min(symbols * self.symbol_bits // CODEWORD * self.message_bits // 8, MAX_BODY)

    @property
    def training_values(self) -> Array:
        """±1 as (subcarriers, symbols, antennas). It is never precoded."""
        return _training_values(self.grid, self.header.antennas, self.training)

    @property
    def pilots(self) -> Array:
        return pilot_values(self.grid, self.symbols, self.header.antennas)

    @property
    def beamforming(self) -> Beamforming:
        """What both ends apply on each data subcarrier, at unit power in all."""
        return _on_grid(self.grid, self.header.antennas, self.header.rate.streams, self.feedback)


def training_length(antennas: int, interval: int) -> int:
    """In symbols, beside an interval of so many."""
    return ofdm.training_symbols(antennas) * (2 if interval >= _LONG_INTERVAL else 1)


def data_subcarriers(fft_size: int) -> int:
    return fft_size * 7 // 8 - _PILOTS[fft_size]


@functools.cache
def ldpc(code_rate: str) -> coding.Ldpc:
    return coding.Ldpc(CODEWORD, code_rate)


@functools.lru_cache(16)
def body_grid(fft_size: int, cyclic_prefix: int, sample_rate: float) -> ofdm.ResourceGrid:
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
def _on_grid(
    grid: ofdm.ResourceGrid, antennas: int, streams: int, feedback: Beamforming | None
) -> Beamforming:
    """Groups are of neighbours in frequency, whatever the grid's order. One stream needs no A."""
    scale = np.float32(streams**-0.5)
    if feedback is None:
        return Beamforming(open_loop_precoders(grid.data, antennas, streams) * scale)
    groups = group_of_each(len(grid.data), len(feedback.precoders))
    each = feedback.take(groups[grid.data.argsort().argsort()])
    return Beamforming(each.precoders * scale, each.integers if streams > 1 else None)


@functools.lru_cache(32)
def _training_values(grid: ofdm.ResourceGrid, antennas: int, symbols: int) -> Array:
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


def modulate_burst(burst: Sealed, number: int, feedback: Beamforming | None) -> Array:
    """The samples (time, antennas). The burst's number chooses its scrambling."""
    header, layout = burst.header, BurstLayout(burst.header, feedback)
    preamble, beam = _preamble_and_beam(header.antennas)
    control = signal_values(burst.control, layout.control_bits)
    data = np.concatenate([signal_values(pack_header(header), 1), control]).T[:, :, None]
    values = np.concatenate([data, pilot_values(SIGNAL_GRID, data.shape[1], 1)])
    body = layout.grid.modulate(_body_values(layout, burst.body, number))
    gap = np.zeros((_GAP, header.antennas), np.complex64)
    return np.concatenate([preamble, SIGNAL_GRID.modulate(values * beam), body, gap])


@functools.cache
def _preamble_and_beam(antennas: int) -> tuple[Array, Array]:
    delays = np.linspace(0, -_DELAY_SPAN, antennas)
    beam = SIGNAL_GRID.delay_factors(delays)[:, None] * np.float32(antennas**-0.5)
    return ofdm.preamble(delays.tolist()), beam


def _body_values(layout: BurstLayout, body: bytes, burst: int) -> Array:
    """(subcarriers, symbols, antennas)."""
    antennas, data = layout.header.antennas, len(layout.grid.data)
    training = layout.training_values * np.float32(antennas**-0.5)
    shape = layout.intervals + 1, layout.training + layout.symbols, antennas
    values = np.empty((len(layout.grid.subcarriers), *shape), np.complex64)
    values[:, :, : layout.training] = training[:, None]
    if body:
        precoded = _precoded(layout, body, burst)
        values[:data, :-1, layout.training :] = precoded.reshape(data, shape[0] - 1, -1, antennas)
        values[data:, :-1, layout.training :] = layout.pilots[:, None]
    return values.reshape(len(values), -1, antennas)[:, : shape[0] * shape[1] - layout.symbols]


def _precoded(layout: BurstLayout, body: bytes, burst: int) -> Array:
    """Scramble, encode, map, pre-invert and precode, as (data subcarriers, symbols, antennas)."""
    rate, size = layout.header.rate, layout.codewords * layout.message_bits
    shape = layout.intervals * layout.symbols, len(layout.grid.data), coded_bits(rate)
    octets = scrambler(burst, -(-size // 8)).copy()
    octets[: len(body)] ^= np.frombuffer(body, np.uint8)
    words = ldpc(rate.code_rate).encode(np.unpackbits(octets)[:size].reshape(layout.codewords, -1))
    spare = shape[0] * shape[1] * shape[2] - words.size
    bits = np.concatenate([words.ravel(), np.unpackbits(scrambler(0, spare // 8 + 1))[:spare]])
    symbols = np.empty((*shape[:2], rate.streams), np.complex64)
    Constellation(rate.qam).map(bits, symbols)
    return layout.beamforming.apply(symbols.swapaxes(0, 1), rate.qam)
