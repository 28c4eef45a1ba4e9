"""A frame's packets behind the header that Wireshark expects (radiotap.org)."""

import math
import struct
from collections.abc import Iterator

from gr_upif.ofdm import SAMPLE_RATE
from gr_upif.wifi._frame import Frame
from gr_upif.wifi._modes import LEGACY_DATA_START, ht_mode

# The fields, by their bit in the header.
_TIME, _FLAGS, _RATE, _CHANNEL, _SIGNAL_DB, _NOISE_DB, _MCS, _AMPDU = 0, 1, 2, 3, 12, 13, 19, 20
_HAS_FCS, _BAD_FCS = 0x10, 0x40
_OFDM, _BAND_2_GHZ, _BAND_5_GHZ = 0x40, 0x80, 0x100
_NARROW = {10e6: 0x4000, 5e6: 0x8000}  # half rate and quarter rate
_ALL_KNOWN = 0x7F  # bandwidth, MCS, guard interval, format, coding, STBC and extension streams
_SHORT_GUARD, _LDPC = 0x4, 0x10
_LAST_KNOWN, _IS_LAST = 0x4, 0x8


def radiotap(frame: Frame, start_ns: int, hertz: float | None, bandwidth: float) -> Iterator[bytes]:
    """`start_ns` is the TSF timer at the preamble's start. It is given at the data's."""
    preamble = LEGACY_DATA_START if frame.mcs is None else ht_mode(frame.mcs).data_start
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
