"""pcap files: of 802.11 packets behind a radiotap header (radiotap.org), or of bare packets."""

import math
import struct
from collections.abc import Iterable
from typing import IO, NamedTuple

_NANOSECOND_MAGIC, _RADIOTAP, _RAW_IP, _SNAP_LENGTH = 0xA1B23C4D, 127, 101, 262_144
# Radiotap's fields, by their bit in the header.
_TIME, _FLAGS, _RATE, _CHANNEL, _SIGNAL_DB, _NOISE_DB, _MCS, _AMPDU = 0, 1, 2, 3, 12, 13, 19, 20
_HAS_FCS, _BAD_FCS = 0x10, 0x40
_OFDM, _BAND_2_GHZ, _BAND_5_GHZ = 0x40, 0x80, 0x100
_NARROW = {10e6: 0x4000, 5e6: 0x8000}  # half rate and quarter rate
_ALL_KNOWN = 0x7F  # bandwidth, MCS, guard interval, format, coding, STBC and extension streams
_SHORT_GUARD, _LDPC = 0x4, 0x10
_LAST_KNOWN, _IS_LAST = 0x4, 0x8


class Packet(NamedTuple):
    """One MAC frame, with its FCS.

    `nanoseconds` dates its preamble, since 1970, and its data begin `preamble_ns` later.
    `aggregate` numbers the A-MPDU that it came in, if any.
    """

    data: bytes
    fcs_ok: bool
    nanoseconds: int
    preamble_ns: int
    frequency: float | None
    snr_db: float
    mcs: int | None = None
    legacy_mbps: float | None = None
    short_guard: bool = False
    ldpc: bool = False
    aggregate: int | None = None
    is_last: bool = True


class RawPcapWriter:
    """Wireshark dissects packets that are IP, and shows the bytes of any other."""

    def __init__(self, file: IO[bytes], link_type: int = _RAW_IP) -> None:
        self._file = file
        file.write(struct.pack("<IHHiIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, _SNAP_LENGTH, link_type))

    def write(self, records: Iterable[tuple[int, bytes]]) -> None:
        """Each after its time, in nanoseconds since 1970."""
        for nanoseconds, record in records:
            seconds, rest = divmod(nanoseconds, 10**9)
            header = struct.pack("<4I", seconds % 2**32, rest, len(record), len(record))
            self._file.write(header + record)
        self._file.flush()  # Wireshark may be watching a pipe


class PcapWriter:
    """`start_ns` is when the recording began, from which the TSF timer counts."""

    def __init__(self, file: IO[bytes], start_ns: int = 0, bandwidth: float = 20e6) -> None:
        self._pcap = RawPcapWriter(file, _RADIOTAP)
        self._start, self._width = start_ns, _NARROW.get(bandwidth, 0)

    def write(self, packets: Iterable[Packet]) -> None:
        self._pcap.write((p.nanoseconds, self._radiotap(p) + p.data) for p in packets)

    def _radiotap(self, packet: Packet) -> bytes:
        elapsed = packet.nanoseconds + packet.preamble_ns - self._start
        fields: dict[int, tuple[str, tuple[int, ...]]] = {
            _TIME: ("Q", (elapsed // 1000 % 2**64,)),  # at the MPDU's first bit
            _FLAGS: ("B", (_HAS_FCS | (0 if packet.fcs_ok else _BAD_FCS),)),
        }
        if packet.legacy_mbps:
            fields[_RATE] = "B", (math.ceil(2 * packet.legacy_mbps),)
        if packet.frequency and 0 < packet.frequency < 65e9:
            band = _BAND_2_GHZ if packet.frequency < 3e9 else _BAND_5_GHZ
            fields[_CHANNEL] = "HH", (round(packet.frequency / 1e6), _OFDM | band | self._width)
        if not math.isnan(packet.snr_db):  # against the noise, since no power here is calibrated
            fields[_SIGNAL_DB] = "B", (round(min(max(packet.snr_db, 0), 255)),)
            fields[_NOISE_DB] = "B", (0,)
        if packet.mcs is not None:
            flags = (_SHORT_GUARD if packet.short_guard else 0) | (_LDPC if packet.ldpc else 0)
            fields[_MCS] = "BBB", (_ALL_KNOWN, flags, packet.mcs)
        if packet.aggregate is not None:
            flags = _LAST_KNOWN | (_IS_LAST if packet.is_last else 0)
            fields[_AMPDU] = "IHBB", (packet.aggregate % 2**32, flags, 0, 0)
        body = b""
        for layout, values in fields.values():
            body += bytes(-len(body) % struct.calcsize(f"<{layout[0]}"))  # each is aligned
            body += struct.pack(f"<{layout}", *values)
        return struct.pack("<BBHI", 0, 0, 8 + len(body), sum(1 << bit for bit in fields)) + body
