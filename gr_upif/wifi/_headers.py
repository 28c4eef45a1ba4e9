"""The fields of L-SIG and HT-SIG, as numbers whose least bit goes first."""

import functools
import math
from dataclasses import dataclass

import bitstruct

from gr_upif import ofdm
from gr_upif.ofdm import BAD_HEADER
from gr_upif.wifi._codes import LDPC
from gr_upif.wifi._mac import crc8
from gr_upif.wifi._modes import (
    LEGACY_DATA_START,
    LEGACY_RATES,
    MAX_LENGTH,
    MCS_COUNT,
    SYMBOL,
    Mode,
    ht_mode,
    legacy_mode,
)

_RATE_CODES = dict(zip(LEGACY_RATES, (11, 15, 10, 14, 9, 13, 8, 12), strict=True))
_CODED_RATES = {code: mbps for mbps, code in _RATE_CODES.items()}
_CHECKED_BITS = 34


class _Fields:
    """Named fields of so many bits, in the order in which they are sent."""

    def __init__(self, **widths: int) -> None:
        self._spare = -sum(widths.values()) % 8
        layout = "".join(f"u{width}" for width in reversed(widths.values()))
        self._format = bitstruct.compile(layout, list(reversed(widths)))

    def pack(self, **values: int) -> int:
        return int.from_bytes(self._format.pack(values), "big") >> self._spare

    def unpack(self, number: int) -> dict[str, int]:
        size = (self._format.calcsize() + self._spare) // 8
        return dict(self._format.unpack((number << self._spare).to_bytes(size, "big")))


_L_SIG = _Fields(rate=4, reserved=1, size=12, parity=1)
_HT_SIG = _Fields(
    mcs=7,
    wide=1,
    size=16,
    smoothing=1,
    not_sounding=1,
    reserved=1,
    aggregate=1,
    stbc=2,
    ldpc=1,
    short_guard=1,
    extension_streams=2,
    crc=8,
)


@dataclass(frozen=True)
class Header:
    """What a frame says of itself."""

    mode: Mode
    size: int  # of the PSDU, in bytes
    is_aggregate: bool = False
    may_smooth: bool = True
    extension_symbols: int = 0  # further training, of streams that carry no data

    @property
    def data_start(self) -> int:
        return self.mode.data_start + SYMBOL * self.extension_symbols

    @functools.cached_property
    def length(self) -> int:
        return self.mode.length_for(self.size) + SYMBOL * self.extension_symbols

    def symbols_in(self, length: int) -> int:
        """The whole data symbols in so many of the frame's samples."""
        return (length - self.data_start) // self.mode.grid.symbol_length


@functools.lru_cache(4096)
def write_l_sig(header: Header) -> int:
    """An HT frame poses as one of 6 Mbit/s that lasts as long."""
    mbps, size = header.mode.legacy_mbps, header.size
    if mbps is None:
        mbps, size = 6, 3 * math.ceil((header.length - LEGACY_DATA_START) / SYMBOL) - 3
    rate = _RATE_CODES[mbps]
    parity = (rate.bit_count() + size.bit_count()) % 2
    return _L_SIG.pack(rate=rate, reserved=0, size=size, parity=parity)


@functools.lru_cache(4096)
def read_l_sig(field: int) -> Header | None:
    sig = _L_SIG.unpack(field)
    if sig["rate"] not in _CODED_RATES or sig["reserved"] or not sig["size"]:
        return None
    is_even = field.bit_count() % 2 == 0
    return Header(legacy_mode(_CODED_RATES[sig["rate"]]), sig["size"]) if is_even else None


@functools.lru_cache(4096)
def write_ht_sig(header: Header) -> int:
    field = _HT_SIG.pack(
        mcs=header.mode.mcs or 0,
        wide=0,
        size=header.size,
        smoothing=header.may_smooth,
        not_sounding=1,
        reserved=1,
        aggregate=header.is_aggregate,
        stbc=0,
        ldpc=header.mode.code is LDPC,
        short_guard=header.mode.short_guard,
        extension_streams=0,
        crc=0,
    )
    return field | crc8(field, _CHECKED_BITS) << _CHECKED_BITS


def crc_holds(field: int) -> bool:
    """Of an HT-SIG."""
    return crc8(field, _CHECKED_BITS) == field >> _CHECKED_BITS


@functools.lru_cache(4096)
def read_ht_sig(field: int) -> Header | str:
    """The header, or the name of what keeps us from decoding its frame."""
    if not crc_holds(field):
        return BAD_HEADER
    sig = _HT_SIG.unpack(field)
    if sig["wide"]:
        return "40 MHz"
    if sig["stbc"]:
        return "STBC"
    if sig["mcs"] >= MCS_COUNT:
        return "MCS above 31"
    if not sig["size"]:
        return "sounding"
    mode = ht_mode(sig["mcs"], bool(sig["short_guard"]), bool(sig["ldpc"]))
    extension = ofdm.training_symbols(sig["extension_streams"])
    header = Header(mode, sig["size"], bool(sig["aggregate"]), bool(sig["smoothing"]), extension)
    return header if header.length <= MAX_LENGTH else BAD_HEADER
