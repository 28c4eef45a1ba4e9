"""A link's items as a burst: the preamble, a header, and then a symbol for each channel use.

The header is nine bytes at rate 1/2. Each item has a data tone to itself. The preamble, the header
and four pilot tones go out from every antenna alike, so that the burst is found and followed
whatever the items hold.
"""

import binascii
import hashlib
import math
from typing import NamedTuple

import bitstruct
import numpy as np

from gr_upif import coding
from gr_upif._settings import Link, real_number
from gr_upif._types import Array
from gr_upif.ofdm import (
    BAD_HEADER,
    LONG_GRID,
    LONG_TIMES,
    MAX_ANTENNAS,
    PREAMBLE_LENGTH,
    SAMPLE_RATE,
    Bursts,
    Job,
    ResourceGrid,
    long_values,
    preamble,
    smooth,
    tracked_symbols,
    trained_channel,
)

SYMBOLS = 3  # of BPSK, on the long preamble's 52 tones
VERSION = 2
BURST_NUMBERS = 1 << 24  # after which bursts count from 0 again
FEEDBACK_NUMBERS = 1 << 10
_BYTES = 9
# Where each coded bit goes, among the values (tones, symbols): neighbours land 14 tones apart.
_PLACES = np.arange(52 * SYMBOLS) * 43 % (52 * SYMBOLS)
# A version's fields, and the start of its CRC, by which it is known.
_FIELDS = {1: "u28u6u6u16", 2: "u24u6u6u10u10"}
_CRC_STARTS = {1: 0xFFFF, 2: 0x0002}
_SIGNATURES = {1: 1 << 16, 2: 1 << 10}
_PILOTS = np.array([-21, -7, 7, 21])
_GRID = ResourceGrid(64, 16, SAMPLE_RATE, np.setdiff1d(np.r_[-28:0, 1:29], _PILOTS), _PILOTS)
DATA_TONES = _GRID.data.astype(np.int32)
ITEMS = len(DATA_TONES)  # in a whole burst
BODY_START = PREAMBLE_LENGTH + SYMBOLS * _GRID.symbol_length
ANOTHER_LINK = "another link"

_USED = len(_GRID.subcarriers)
_PILOT_ROWS = LONG_GRID.data.searchsorted(_PILOTS)
_OPENING_TIMES = np.concatenate([LONG_TIMES, _GRID.times(PREAMBLE_LENGTH, SYMBOLS)])
_LONG_VALUES = long_values(LONG_GRID.data).astype(np.complex64)[:, None, None].repeat(2, axis=1)
MAX_CFO_HZ = 300e3  # or 1/32 of the sample rate, which the preamble always gives
_SPAN = 4  # samples, over which the antennas' cyclic delays spread


class LinkHeader(NamedTuple):
    number: int
    first: int  # the data tones from `first` up to `stop` carry items
    stop: int
    signature: int
    feedback: int = 0  # the number of the feedback in force
    version: int = VERSION


def signature_of(link: Link, version: int = VERSION) -> int:
    """A checksum of all that both ends must agree on."""
    sizes = [link.tx, link.qam, link.streams, link.length, link.pilots, link.sounding]
    if version > 1:  # they decide whether codewords are spread over the frame
        sizes.append(link.subcarriers or 0)
    return binascii.crc_hqx(np.array(sizes, ">u2").tobytes(), 0xFFFF) % _SIGNATURES[version]


def header_values(header: LinkHeader) -> Array:
    """±1, as (tones, symbols)."""
    data = bitstruct.pack(_FIELDS[VERSION], header.number % BURST_NUMBERS, *header[1:5])
    data += binascii.crc_hqx(data, _CRC_STARTS[VERSION]).to_bytes(2, "big")
    values = np.empty(len(_PLACES), np.float32)
    values[_PLACES] = 2.0 * coding.encode(np.unpackbits(np.frombuffer(data, np.uint8))) - 1
    return values.reshape(-1, SYMBOLS)


def read_header(ratios: Array) -> LinkHeader | None:
    """From likelihood ratios (tones, symbols), or None if the check fails."""
    data = np.packbits(coding.decode(ratios.ravel()[_PLACES], "1/2", 8 * _BYTES)).tobytes()
    for version, fields in _FIELDS.items():
        if not binascii.crc_hqx(data, _CRC_STARTS[version]):
            return LinkHeader(*bitstruct.unpack(fields, data))._replace(version=version)
    return None


class LinkOpening(NamedTuple):
    header: LinkHeader
    length: int  # of the burst, in samples
    delay: float  # the mean of the paths'


class LinkFormat:
    """Writes and reads the bursts of one link. Items are (count, uses, antennas)."""

    max_cfo_hz, header_length = MAX_CFO_HZ, BODY_START

    def __init__(self, link: Link, sample_rate: float = SAMPLE_RATE) -> None:
        self._link, self.sample_rate = link, real_number("sample_rate", sample_rate, 1000, 10**10)
        if max(link.tx, link.rx) > MAX_ANTENNAS:
            raise ValueError(
                f"bursts serve up to {MAX_ANTENNAS} antennas at each end, and this link has"
                f" {link.tx} to send and {link.rx} to receive"
            )
        if link.subcarriers not in (None, ITEMS):
            raise ValueError(f"bursts have {ITEMS} data subcarriers, not {link.subcarriers}")
        self.signature = signature_of(link)
        self.length = BODY_START + link.uses * _GRID.symbol_length
        self._times = _GRID.times(BODY_START, link.uses)
        delays = np.linspace(0, -_SPAN, link.tx)
        self._earliness = -float(delays.mean())
        self._preamble = preamble(delays.tolist())
        beam = LONG_GRID.delay_factors(delays)[:, None] * np.float32(link.tx**-0.5)
        phases = _phases(SYMBOLS + link.uses)
        self._header_phases = phases[: len(LONG_GRID.data), :SYMBOLS]
        self._header_beam = beam * self._header_phases[:, :, None]
        self._pilots = np.ascontiguousarray(phases[ITEMS:, SYMBOLS:, None])
        self._pilot_values = self._pilots * beam[_PILOT_ROWS]
        # Unit power in all, also while every antenna sounds.
        signals = np.where(np.arange(link.uses) < link.sounding, link.tx, link.streams)
        self._gains = (phases[:ITEMS, SYMBOLS:] / np.sqrt(signals)).astype(np.complex64)[:, :, None]
        self._undo = np.float32(math.sqrt(_USED / _GRID.fft_size / link.streams)) / self._gains

    def write(self, position: int, items: Array, feedback: int = 0) -> Array:
        """The samples (time, antennas) of items from this place in the stream, within a burst."""
        number, first = divmod(position, ITEMS)
        header = LinkHeader(number, first, first + len(items), self.signature, feedback)
        values = np.zeros((_USED, *items.shape[1:]), np.complex64)
        # One NaN would spread to every tone.
        values[first : header.stop] = np.where(np.isfinite(items), items, 0)
        values[:ITEMS] *= self._gains
        values[ITEMS:] = self._pilot_values
        return np.concatenate([self.write_opening(header), _GRID.modulate(values)])

    def write_opening(self, header: LinkHeader) -> Array:
        values = header_values(header)[:, :, None] * self._header_beam
        return np.concatenate([self._preamble, LONG_GRID.modulate(values)])

    def read_headers(self, bursts: Bursts) -> list[LinkOpening | str]:
        values = bursts.demodulate(LONG_GRID, _OPENING_TIMES)
        channels, delays = smooth(trained_channel(values, _LONG_VALUES), LONG_GRID, 1 / 2)
        matched = (values[:, :, len(LONG_TIMES) :] @ channels.conj())[..., 0]
        llrs = (matched * self._header_phases.conj()).real
        return list(map(self._opening, map(read_header, llrs), delays))

    def _opening(self, header: LinkHeader | None, delay: float) -> LinkOpening | str:
        if header is None or not header.first < header.stop <= ITEMS:
            return BAD_HEADER
        if header.signature != signature_of(self._link, header.version):
            return ANOTHER_LINK
        return LinkOpening(header, self.length, delay + self._earliness)

    def decode(self, job: Job[LinkOpening]) -> list[tuple[LinkHeader, Array] | None]:
        """Each whole burst's header, and its items as they arrived."""
        bursts, delays = job.bursts, np.array([opening.delay for opening in job.headers])
        long = trained_channel(bursts.demodulate(LONG_GRID, LONG_TIMES), _LONG_VALUES)
        channel = smooth(long, LONG_GRID, 1 / 2).channel.take(_PILOT_ROWS, axis=1)
        channel *= math.sqrt(len(LONG_GRID.data) / _USED)  # the same power, on more subcarriers
        pilots = self._pilots, channel, int(LONG_TIMES.mean())
        received, _ = tracked_symbols(bursts, _GRID, self._times, delays, *pilots)
        items = bursts.in_stream_scale(received, _GRID)[:, :ITEMS] * self._undo
        return [
            (header, each[header.first : header.stop]) if length == self.length else None
            for (header, *_), length, each in zip(job.headers, job.lengths, items, strict=True)
        ]


def _phases(symbols: int) -> Array:
    """A quarter turn for each value (tones, symbols), the same in every release.

    Items begin with the same pilots, which on every tone at once would add up to a spike.
    """
    octets = np.frombuffer(hashlib.shake_128(b"gr-upif").digest(symbols * _USED), np.uint8)
    return np.array([1, 1j, -1, -1j], np.complex64)[octets.reshape(symbols, -1).T % 4]
