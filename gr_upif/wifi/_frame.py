"""What the receiver reports of a frame: in the user's units, and to Wireshark."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

from gr_upif._types import Array
from gr_upif.ofdm import SAMPLE_RATE
from gr_upif.wifi._mac import Mpdu
from gr_upif.wifi._modes import checked_mode

# The fields of a radiotap header (radiotap.org), by their bit in it.
_TIME, _FLAGS, _RATE, _CHANNEL, _SIGNAL_DB, _NOISE_DB, _MCS, _AMPDU = 0, 1, 2, 3, 12, 13, 19, 20
_HAS_FCS, _BAD_FCS = 0x10, 0x40
_OFDM, _BAND_2_GHZ, _BAND_5_GHZ = 0x40, 0x80, 0x100
_NARROW = {10e6: 0x4000, 5e6: 0x8000}  # half rate and quarter rate
_ALL_KNOWN = 0x7F  # bandwidth, MCS, guard interval, format, coding, STBC and extension streams
_SHORT_GUARD, _LDPC = 0x4, 0x10
_LAST_KNOWN, _IS_LAST = 0x4, 0x8


@dataclass(frozen=True)
class Frame:
    """One frame whose header was read, whether or not its data came through.

    Frames are equal if all but their arrays are.

    Attributes:
        psdu: The bytes as they were on the air, with the FCS.
        fcs_ok: Whether the FCS holds. In an aggregate every MPDU's must, with none missed.
        mpdus: The MAC frames found in an aggregate, or else the PSDU as the only one.
        mcs: None for a legacy frame.
        legacy_mbps: None for an HT frame.
        mbps: The rate of the data symbols.
        steered: Whether the header forbids smoothing, as a transmitter's does that beamforms
            each subcarrier.
        start: The place in the stream of the preamble's first sample, at the paths' mean delay.
        end: One past the last sample.
        carrier_offset_hz: The CFO.
        clock_offset_ppm: The SFO: how fast the transmitter's sample clock runs.
            Short frames say little of it.
        snr_db: An antenna's signal over its noise and distortion in 20 MHz, averaged as a ratio
            over the antennas that are alive.
        evm_db: The transmitter's distortion over its signal, or −inf if the noise hides it.
        tones: The subcarriers in use, rising: 56 for HT, and 52 for legacy.
        channel: (subcarriers, rx, streams), with any beamforming but without the streams' cyclic
            shifts. A row's squares add up, on average, to the antenna's signal power.
        symbols: With `keep_symbols`, the equalised values (symbols, data subcarriers, streams).
        scrambler_seed: With which `transmit` gives this frame again.
    """

    psdu: bytes = field(repr=False)
    fcs_ok: bool
    mpdus: tuple[Mpdu, ...] = field(repr=False)
    mcs: int | None
    legacy_mbps: int | None
    short_guard: bool
    aggregate: bool
    steered: bool
    streams: int
    mbps: float
    start: int
    end: int
    carrier_offset_hz: float
    clock_offset_ppm: float
    snr_db: float
    evm_db: float
    tones: Array = field(repr=False, compare=False)
    channel: Array = field(repr=False, compare=False)
    symbols: Array | None = field(repr=False, compare=False)
    ldpc: bool = False
    scrambler_seed: int = field(default=93, repr=False)


def radiotap(frame: Frame, start_ns: int, hertz: float | None, bandwidth: float) -> Iterator[bytes]:
    """Each packet behind its header. `start_ns` is the preamble's time, and TSF the data's."""
    preamble = checked_mode(frame.mcs, frame.legacy_mbps).data_start
    microseconds = (start_ns + round(1e9 * preamble / bandwidth)) // 1000
    fields: dict[int, tuple[str, tuple[int, ...]]] = {_TIME: ("Q", (microseconds % 2**64,))}
    if frame.mcs is None:
        fields[_RATE] = "B", (math.ceil(2 * frame.mbps * min(bandwidth / SAMPLE_RATE, 1)),)
    else:
        flags = (_SHORT_GUARD if frame.short_guard else 0) | (_LDPC if frame.ldpc else 0)
        fields[_MCS] = "BBB", (_ALL_KNOWN, flags, frame.mcs)
    if hertz and 0 < hertz < 65e9:
        band = _BAND_2_GHZ if hertz < 3e9 else _BAND_5_GHZ
        fields[_CHANNEL] = "HH", (round(hertz / 1e6), _OFDM | band | _NARROW.get(bandwidth, 0))
    if not math.isnan(frame.snr_db):  # against the noise, since no power here is calibrated
        fields[_SIGNAL_DB] = "B", (round(min(max(frame.snr_db, 0), 255)),)
        fields[_NOISE_DB] = "B", (0,)
    for number, (data, fcs_ok) in enumerate(frame.mpdus, 1):
        fields[_FLAGS] = "B", (_HAS_FCS | (0 if fcs_ok else _BAD_FCS),)
        if frame.aggregate:
            flags = _LAST_KNOWN | (_IS_LAST if number == len(frame.mpdus) else 0)
            fields[_AMPDU] = "IHBB", (frame.start % 2**32, flags, 0, 0)
        body = b""
        for _, (layout, values) in sorted(fields.items()):
            body += bytes(-len(body) % struct.calcsize(f"<{layout[0]}"))  # each is aligned
            body += struct.pack(f"<{layout}", *values)
        present = sum(1 << bit for bit in fields)
        yield struct.pack("<BBHI", 0, 0, 8 + len(body), present) + body + data
