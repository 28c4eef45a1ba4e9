"""The rates, and what each makes of a frame: its subcarriers, its bits and its length in samples.

IEEE 802.11-2020 has the legacy (non-HT) format in clause 17, and HT-mixed in clause 19.
"""

import functools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gr_upif import ofdm
from gr_upif._settings import one_of, switch, whole_number
from gr_upif._types import Array
from gr_upif.wifi._codes import BCC, LDPC, FrameCode

HT_TONES = np.r_[-28:0, 1:29]
HT_TONES.flags.writeable = False

FFT_SIZE, LONG_PREFIX, SHORT_PREFIX = 64, 16, 8
SYMBOL = LONG_PREFIX + FFT_SIZE
LEGACY_DATA_START = ofdm.PREAMBLE_LENGTH + SYMBOL  # after L-SIG
HT_SHORT_START = LEGACY_DATA_START + 2 * SYMBOL  # after HT-SIG
HT_TRAINING_START = HT_SHORT_START + SYMBOL
MAX_LENGTH = 109_680  # the 5.484 ms that L-SIG can announce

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


@dataclass(frozen=True)
class Ppdu:
    """What sets a format of frames apart, at any rate."""

    edge: int  # the outermost subcarrier
    max_bytes: int
    signal_symbols: int
    interleaver_columns: int
    pilot_signs: tuple[tuple[str, ...], ...]  # for each count of streams
    pilot_turn: int  # places that the signs move in a symbol


LEGACY = Ppdu(26, 4095, 1, 16, (("+++-",),), 0)
HT_MIXED = Ppdu(
    28,
    65535,
    3,
    13,
    (("+++-",), ("++--", "+--+"), ("++--", "+-+-", "-++-"), ("+++-", "++-+", "+-++", "-+++")),
    1,
)


@functools.cache
def grid_of(ppdu: Ppdu, prefix: int) -> ofdm.ResourceGrid:
    data = np.setdiff1d(np.r_[-ppdu.edge : 0, 1 : ppdu.edge + 1], _PILOTS)
    return ofdm.ResourceGrid(FFT_SIZE, prefix, ofdm.SAMPLE_RATE, data, _PILOTS)


@dataclass(frozen=True, eq=False)
class Mode:
    """One rate. There is one object for each, from `ht_mode` or `legacy_mode`."""

    ppdu: Ppdu
    mcs: int | None
    legacy_mbps: int | None
    bits: int  # of a stream on a subcarrier
    code_rate: str
    code: FrameCode
    grid: ofdm.ResourceGrid  # of the data
    training: Array  # the values that the channel is measured by: L-LTF's, or the HT-LTFs'
    training_times: Array
    data_start: int

    @functools.cached_property
    def streams(self) -> int:
        return int(self.training.shape[2])

    @property
    def qam(self) -> int:
        return 1 << self.bits

    @property
    def short_guard(self) -> bool:
        return self.grid.cyclic_prefix == SHORT_PREFIX

    @property
    def shifts(self) -> tuple[int, ...]:
        """The streams' cyclic delays."""
        return STREAM_DELAYS[: self.streams]

    @functools.cached_property
    def coded_bits(self) -> int:
        """In one symbol."""
        return len(self.grid.data) * self.streams * self.bits

    @functools.cached_property
    def data_bits(self) -> int:
        """In one symbol."""
        return int(self.coded_bits * Fraction(self.code_rate))

    @functools.cached_property
    def mbps(self) -> float:
        return self.data_bits * ofdm.SAMPLE_RATE / self.grid.symbol_length / 1e6

    @functools.cached_property
    def max_bytes(self) -> int:
        symbols = (MAX_LENGTH - self.data_start) // self.grid.symbol_length
        return min(self.bytes_in(symbols), self.ppdu.max_bytes)

    def symbols_for(self, size: int) -> int:
        return self.code.symbols_for(self, size)

    def bytes_in(self, symbols: int) -> int:
        return (symbols * self.data_bits - self.code.overhead) // 8

    def length_for(self, size: int) -> int:
        """The samples in a frame of `size` bytes."""
        return self.data_start + self.symbols_for(size) * self.grid.symbol_length


def ht_mode(mcs: int, short_guard: bool, ldpc: bool = False) -> Mode:
    return _ht_mode(mcs, SHORT_PREFIX if short_guard else LONG_PREFIX, ldpc)


@functools.cache
def _ht_mode(mcs: int, prefix: int, ldpc: bool) -> Mode:
    extra_streams, rate = divmod(mcs, len(_HT_RATES))
    grid, code = grid_of(HT_MIXED, prefix), LDPC if ldpc else BCC
    training = ofdm.training(grid, 1 + extra_streams)
    times = grid_of(HT_MIXED, LONG_PREFIX).times(HT_TRAINING_START, training.shape[1])
    start = HT_TRAINING_START + SYMBOL * len(times)
    return Mode(HT_MIXED, mcs, None, *_HT_RATES[rate], code, grid, training, times, start)


@functools.cache
def legacy_mode(mbps: int) -> Mode:
    grid = grid_of(LEGACY, LONG_PREFIX)
    training = ofdm.training(grid, 1).repeat(2, axis=1), ofdm.LONG_TIMES
    return Mode(LEGACY, None, mbps, *LEGACY_RATES[mbps], BCC, grid, *training, LEGACY_DATA_START)


def checked_mode(
    mcs: int | None, legacy_mbps: int | None, short_guard: bool, ldpc: bool = False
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


def max_psdu_bytes(
    mcs: int | None = None,
    *,
    legacy_mbps: int | None = None,
    short_guard: bool = False,
    ldpc: bool = False,
) -> int:
    """The most that one frame carries at this rate."""
    return checked_mode(mcs, legacy_mbps, short_guard, ldpc).max_bytes
