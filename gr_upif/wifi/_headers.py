"""L-SIG and HT-SIG: the three symbols after the preamble, which say what kind of frame it is."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from gr_upif import coding, ofdm
from gr_upif._types import Array
from gr_upif.ofdm import BAD_HEADER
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
from gr_upif.wifi._values import bit_order, descramble, mapped, pilots

HEADER_MODE = legacy_mode(6)

_ROWS = bit_order(HEADER_MODE).ravel().argsort()  # of each coded bit
_PILOTS = pilots(HEADER_MODE, -1, 3)
_RATE_CODES = dict(zip(LEGACY_RATES, (11, 15, 10, 14, 9, 13, 8, 12), strict=True))
_CODED_RATES = {code: mbps for mbps, code in _RATE_CODES.items()}
_CHECKED_BITS = 34

# Each is a number whose least bit is sent first, so its fields stand here from last to first.
_L_SIG = ofdm.Fields(tail=6, parity=1, size=12, reserved=1, rate=4)
_HT_SIG = ofdm.Fields(
    tail=6,
    crc=8,
    extension_streams=2,
    short_guard=1,
    ldpc=1,
    stbc=2,
    aggregate=1,
    reserved=1,
    not_sounding=1,
    smoothing=1,
    size=16,
    wide=1,
    mcs=7,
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


def header_values(header: Header) -> Array:
    """Of L-SIG, and of any HT-SIG, which lies on Q."""
    fields = [_write_l_sig(header), _write_ht_sig(header) if header.mode.is_ht else b""]
    octets = np.frombuffer(b"".join(field[::-1] for field in fields), np.uint8)
    bits = np.unpackbits(octets, bitorder="little")
    values = mapped(coding.encode(bits, HEADER_MODE.code_rate, tail=False), HEADER_MODE, -1)
    values[: len(HEADER_MODE.grid.data), 1:] *= 1j
    return values


def _write_l_sig(header: Header) -> bytes:
    """An HT frame poses as one of 6 Mbit/s that lasts as long."""
    mbps, size = header.mode.legacy_mbps, header.size
    if mbps is None:
        mbps, size = 6, 3 * math.ceil((header.length - LEGACY_DATA_START) / SYMBOL) - 3
    rate = _RATE_CODES[mbps]
    parity = (rate.bit_count() + size.bit_count()) % 2
    return _L_SIG.pack(rate=rate, reserved=0, size=size, parity=parity, tail=0)


def _write_ht_sig(header: Header) -> bytes:
    fields = {
        "mcs": header.mode.mcs,
        "wide": 0,
        "size": header.size,
        "smoothing": header.may_smooth,
        "not_sounding": 1,
        "reserved": 1,
        "aggregate": header.is_aggregate,
        "stbc": 0,
        "ldpc": header.mode.ldpc,
        "short_guard": header.mode.short_guard,
        "extension_streams": 0,
    }
    checked = int.from_bytes(_HT_SIG.pack(**fields, crc=0, tail=0), "big")
    return _HT_SIG.pack(**fields, crc=crc8(checked, _CHECKED_BITS), tail=0)


def read_headers(bursts: ofdm.Bursts) -> list[Header | str]:
    """The header of each frame that we can decode, or the name of what it is instead."""
    values = ofdm.combined(bursts, HEADER_MODE.grid, _PILOTS)
    energies = -np.square(values).real.sum(axis=2)
    on_i = _decoded(values[:, :1].real, values[:, 1:2].real)
    on_q = _decoded(values[:, 1:].imag, values[:, :2].imag)
    headers, antennas = map(_read_header, energies.tolist(), *on_i, *on_q), len(bursts.samples)
    return [
        "too few antennas" if isinstance(each, Header) and each.mode.streams > antennas else each
        for each in headers
    ]


def _decoded(*readings: Array) -> list[list[int]]:
    """Each frame's field, for each way to read its symbols as LLRs (frames, symbols, rows)."""
    llrs = np.concatenate(readings)
    coded = llrs.take(_ROWS, axis=2).reshape(len(llrs), -1)
    length = coding.message_length(coded.shape[1], HEADER_MODE.code_rate)
    bits = coding.decoded(coded, HEADER_MODE.code_rate, length)
    fields = bits @ (1 << np.arange(length, dtype=np.int64))
    return list(fields.reshape(len(readings), -1).tolist())


def _read_header(
    energies: list[float], l_sig: int, repeated_l_sig: int, ht_sig: int, greenfield_ht_sig: int
) -> Header | str:
    """Each format turns its own choice of the three symbols onto Q.

    `energies` are each one's there less that on I, and in noise one within `doubt` of zero may lie
    on either.
    """
    first, second, third = energies
    doubt, legacy = abs(first) / 2, _read_l_sig(l_sig)
    if first > 0 and second > 0 and _crc_holds(greenfield_ht_sig):
        return "greenfield"
    # QAM data may look a little like HT-SIG, and pass its CRC.
    if first < 0 and min(second, third) < doubt and legacy and legacy.mode.qam > 2:
        return legacy
    if first < 0 and second > -doubt and max(second, third) > 0:
        header = _read_ht_sig(ht_sig)
        if header != BAD_HEADER or second + third > doubt:
            return header
    if legacy is None or legacy.mode is not HEADER_MODE:
        return legacy or BAD_HEADER
    if max(second, third) > doubt:
        return "VHT" if second < 0 else BAD_HEADER
    if repeated_l_sig == l_sig and not _may_be_service(l_sig):
        return "HE" if legacy.size % 3 else "EHT"
    return legacy


def _may_be_service(bits: int) -> bool:
    """Whether a legacy frame's data could start so, and repeat its L-SIG by chance."""
    octets = np.array([bits & 255, bits >> 8 & 255], np.uint8)
    return not descramble(octets)[0].any()


@functools.lru_cache(4096)
def _read_l_sig(field: int) -> Header | None:
    sig = _L_SIG.unpack(field.to_bytes(_L_SIG.size, "big"))
    if sig["rate"] not in _CODED_RATES or sig["reserved"] or not sig["size"]:
        return None
    is_even = field.bit_count() % 2 == 0
    return Header(legacy_mode(_CODED_RATES[sig["rate"]]), sig["size"]) if is_even else None


def _crc_holds(field: int) -> bool:
    """Of an HT-SIG."""
    return crc8(field, _CHECKED_BITS) == field >> _CHECKED_BITS


@functools.lru_cache(4096)
def _read_ht_sig(field: int) -> Header | str:
    """The header, or the name of what keeps us from decoding its frame."""
    if not _crc_holds(field):
        return BAD_HEADER
    sig = _HT_SIG.unpack(field.to_bytes(_HT_SIG.size, "big"))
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
