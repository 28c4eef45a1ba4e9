"""The rates, and what each makes of a frame: its subcarriers, its bits and its length in samples.

IEEE 802.11-2020 has the legacy (non-HT) format in clause 17, and HT-mixed in clause 19.
"""

import functools
from fractions import Fraction

import numpy as np

from gr_upif import coding, ofdm
from gr_upif._settings import one_of, switch, whole_number

HT_TONES = np.r_[-28:0, 1:29]
HT_TONES.flags.writeable = False
_LEGACY_TONES = HT_TONES[2:-2]

FFT_SIZE, LONG_PREFIX, SHORT_PREFIX = 64, 16, 8
SYMBOL = LONG_PREFIX + FFT_SIZE
LEGACY_DATA_START = ofdm.PREAMBLE_LENGTH + SYMBOL  # after L-SIG
HT_SHORT_START = LEGACY_DATA_START + 2 * SYMBOL  # after HT-SIG
HT_TRAINING_START = HT_SHORT_START + SYMBOL
MAX_LENGTH = 109_680  # the 5.484 ms that L-SIG can announce
SERVICE_BITS = 16
TAIL_BITS = 6  # the field of zeros that follows the PSDU, unscrambled

# Cyclic delays in samples: of each antenna before HT-STF, and of each stream from there on.
ANTENNA_DELAYS = ((0,), (0, -4), (0, -2, -4), (0, -1, -2, -3))
STREAM_DELAYS = (0, -8, -4, -12)

# Bits on a subcarrier, and the code's rate.
LEGACY_RATES = {
    6: (1, "1/2"),
    9: (1, "3/4"),
    12: (2, "1/2"),
    18: (2, "3/4"),
    24: (4, "1/2"),
    36: (4, "3/4"),
    48: (6, "2/3"),
    54: (6, "3/4"),
}
_HT_RATES = (*(LEGACY_RATES[mbps] for mbps in (6, 12, 18, 24, 36, 48, 54)), (6, "5/6"))
MCS_COUNT = 4 * len(_HT_RATES)

_PILOTS = np.array([-21, -7, 7, 21])


@functools.cache
def grid_of(is_ht: bool, prefix: int) -> ofdm.ResourceGrid:
    data = np.setdiff1d(HT_TONES if is_ht else _LEGACY_TONES, _PILOTS)
    return ofdm.ResourceGrid(FFT_SIZE, prefix, ofdm.SAMPLE_RATE, data, _PILOTS)


class Mode:
    """One rate. There is one object for each, from `ht_mode` or `legacy_mode`.

    `training` has the values that the channel is measured by: L-LTF's, or the HT-LTFs'.
    """

    def __init__(
        self, mcs: int | None, legacy_mbps: int | None, short_guard: bool, ldpc: bool
    ) -> None:
        self.mcs, self.legacy_mbps = mcs, legacy_mbps
        self.short_guard, self.ldpc = short_guard, ldpc
        self.is_ht = mcs is not None
        self.tones = HT_TONES if self.is_ht else _LEGACY_TONES
        self.grid = grid_of(self.is_ht, SHORT_PREFIX if short_guard else LONG_PREFIX)
        if mcs is None:
            self.streams = 1
            self.bits, self.code_rate = LEGACY_RATES[legacy_mbps or 0]
            self.training = ofdm.training(self.grid, 1).repeat(2, axis=1)
            self.training_times = ofdm.LONG_TIMES
            self.data_start = LEGACY_DATA_START
        else:
            self.streams = 1 + mcs // len(_HT_RATES)
            self.bits, self.code_rate = _HT_RATES[mcs % len(_HT_RATES)]
            self.training = ofdm.training(self.grid, self.streams)
            count = ofdm.training_symbols(self.streams)
            self.training_times = grid_of(True, LONG_PREFIX).times(HT_TRAINING_START, count)
            self.data_start = HT_TRAINING_START + SYMBOL * count
        self.qam = 1 << self.bits
        self.shifts = STREAM_DELAYS[: self.streams]
        self.coded_bits = len(self.grid.data) * self.streams * self.bits  # in one symbol
        self.data_bits = int(self.coded_bits * Fraction(self.code_rate))
        self.mbps = self.data_bits * ofdm.SAMPLE_RATE / self.grid.symbol_length / 1e6
        self._overhead = SERVICE_BITS if ldpc else SERVICE_BITS + TAIL_BITS
        most = self.bytes_in((MAX_LENGTH - self.data_start) // self.grid.symbol_length)
        self.max_bytes = min(most, 65535 if self.is_ht else 4095)

    def symbols_for(self, size: int) -> int:
        if self.ldpc:
            return ldpc_layout(size, self.coded_bits, self.code_rate)[0]
        return -(-(self._overhead + 8 * size) // self.data_bits)

    def bytes_in(self, symbols: int) -> int:
        return (symbols * self.data_bits - self._overhead) // 8

    def length_for(self, size: int) -> int:
        """The samples in a frame of `size` bytes."""
        return self.data_start + self.symbols_for(size) * self.grid.symbol_length


_mode = functools.cache(Mode)


def ht_mode(mcs: int, short_guard: bool = False, ldpc: bool = False) -> Mode:
    return _mode(mcs, None, short_guard, ldpc)


def legacy_mode(mbps: int) -> Mode:
    return _mode(None, mbps, False, False)


def checked_mode(
    mcs: int | None = None,
    legacy_mbps: int | None = None,
    short_guard: bool = False,
    ldpc: bool = False,
) -> Mode:
    short_guard, ldpc = switch("short_guard", short_guard), switch("ldpc", ldpc)
    if (mcs is None) == (legacy_mbps is None):
        raise ValueError("give either mcs or legacy_mbps")
    if legacy_mbps is None:
        return ht_mode(whole_number("mcs", mcs, 0, MCS_COUNT - 1), short_guard, ldpc)
    one_of("legacy_mbps", legacy_mbps, LEGACY_RATES)
    if short_guard or ldpc:
        raise ValueError(f"a legacy frame has no {'LDPC' if ldpc else 'short guard'}: give an mcs")
    return legacy_mode(int(legacy_mbps))


@functools.lru_cache(1024)
def ldpc_layout(size: int, coded_bits: int, code_rate: str) -> tuple[int, coding.LdpcPacket]:
    """The OFDM symbols and the code for a PSDU of `size` bytes, by 19.3.11.7.5."""
    payload, rate = SERVICE_BITS + 8 * size, Fraction(code_rate)
    symbols = -(-payload // (coded_bits * rate))
    count, length = _codewords(payload, symbols * coded_bits, rate)
    parity = count * length * (1 - rate)
    shortened = count * length * rate - payload
    punctured = parity + payload - symbols * coded_bits
    barely_shortened = 10 * shortened * (1 - rate) < 12 * punctured * rate
    if 10 * punctured > 3 * parity or (10 * punctured > parity and barely_shortened):
        symbols += 1
    code = coding.wifi_code(length, code_rate)
    return symbols, coding.LdpcPacket(code, payload, symbols * coded_bits, count)


def _codewords(payload: int, room: int, rate: Fraction) -> tuple[int, int]:
    """The count and the length."""
    spare = (room - payload) / (1 - rate)
    if room <= 648:
        return 1, 1296 if spare >= 912 else 648
    if room <= 1296:
        return 1, 1944 if spare >= 1464 else 1296
    if room <= 1944:
        return 1, 1944
    if room <= 2592:
        return 2, 1944 if spare >= 2916 else 1296
    return -(-payload // (1944 * rate)), 1944
