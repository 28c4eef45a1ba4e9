"""The fields of L-SIG and HT-SIG, as numbers whose least bit goes first."""

import functools
import math
from dataclasses import dataclass

from gr_upif import ofdm
from gr_upif.ofdm import BAD_HEADER
from gr_upif.wifi._checksums import crc8
from gr_upif.wifi._codes import LDPC
from gr_upif.wifi._modes import (
    LEGACY_DATA_START,
    LEGACY_RATES,
    MAX_LENGTH,
    SYMBOL,
    Mode,
    ht_mode,
    legacy_mode,
)

_RATE_CODES = dict(zip(LEGACY_RATES, (11, 15, 10, 14, 9, 13, 8, 12), strict=True))
_CODED_RATES = {code: mbps for mbps, code in _RATE_CODES.items()}
_CHECKED_BITS = 34
_SMOOTHING, _NOT_SOUNDING, _RESERVED, _AGGREGATE = 1 << 24, 1 << 25, 1 << 26, 1 << 27
_LDPC, _SHORT_GUARD = 1 << 30, 1 << 31
_UNSUPPORTED = {1 << 7: "40 MHz", 3 << 28: "STBC", 3 << 5: "MCS above 31"}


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


def write_l_sig(header: Header) -> int:
    """An HT frame poses as one of 6 Mbit/s that lasts as long."""
    mbps, size = header.mode.legacy_mbps, header.size
    if mbps is None:
        mbps, size = 6, 3 * math.ceil((header.length - LEGACY_DATA_START) / SYMBOL) - 3
    field = _RATE_CODES[mbps] | size << 5
    return field | (field.bit_count() & 1) << 17


@functools.lru_cache(256)
def read_l_sig(field: int) -> Header | None:
    mbps, size = _CODED_RATES.get(field & 31), field >> 5 & 4095  # the reserved bit must be 0
    if mbps is None or not size or field.bit_count() & 1:
        return None
    return Header(legacy_mode(mbps), size)


def write_ht_sig(header: Header) -> int:
    field = (header.mode.mcs or 0) | header.size << 8 | _NOT_SOUNDING | _RESERVED
    field |= _SMOOTHING * header.may_smooth | _AGGREGATE * header.is_aggregate
    field |= _SHORT_GUARD * header.mode.short_guard | _LDPC * (header.mode.code is LDPC)
    return field | crc8(field, _CHECKED_BITS) << _CHECKED_BITS


def crc_holds(field: int) -> bool:
    """Of an HT-SIG."""
    return crc8(field, _CHECKED_BITS) == field >> _CHECKED_BITS


@functools.lru_cache(256)
def read_ht_sig(field: int) -> Header | str:
    """The header, or the name of what keeps us from decoding its frame."""
    mcs, size = field & 127, field >> 8 & 65535
    if not crc_holds(field):
        return BAD_HEADER
    for bits, name in _UNSUPPORTED.items():
        if field & bits:
            return name
    if not size:
        return "sounding"
    mode = ht_mode(mcs, bool(field & _SHORT_GUARD), bool(field & _LDPC))
    extension = ofdm.training_symbols(field >> 32 & 3)
    header = Header(mode, size, bool(field & _AGGREGATE), bool(field & _SMOOTHING), extension)
    return header if header.length <= MAX_LENGTH else BAD_HEADER
