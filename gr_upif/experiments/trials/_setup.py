"""What a sweep simulates, and when its points end."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from gr_upif import wifi
from gr_upif._checks import one_of, real_number, whole_number
from gr_upif._link import Link
from gr_upif.lattice import REDUCTIONS
from gr_upif.phy.coded_modulation import message_bits

MAX_ES_N0_DB = 300
# Single-precision samples could not hold the noise beside a stronger one.
MAX_INTERFERER_DB = 40
MAX_POINTS = 2000
# Spreadsheets keep fifteen digits.
MAX_COUNT = 10**15
FCS_BYTES = 4
AIR_NUMBERS = ("delay_spread_ns", "doppler_hz", "carrier_offset_hz", "clock_ppm", "dc_db")


class Case(NamedTuple):
    """The scheme and the Es/N0 of one point."""

    precoder: str
    receiver: str
    es_n0_db: float

    def __str__(self) -> str:
        return f"{self.precoder} {self.receiver} at {self.es_n0_db:g} dB"


def checked_es_n0(es_n0_db: float) -> float:
    """Rounded, so that a point is still itself after a spreadsheet has saved it."""
    return round(real_number("Es/N0 in dB", es_n0_db, -MAX_ES_N0_DB, MAX_ES_N0_DB), 6) + 0.0


def _decibels(name: str, value: float | None, most: float) -> float | None:
    return None if value is None else real_number(name, value, -MAX_ES_N0_DB, most)


@dataclass(frozen=True)
class Setup:
    """All that the counts of a case depend on. The names are those of the sweeps' arguments.

    The default of a field that format 1 lacks is what release 0.1 did.
    """

    link: Link
    seed: int
    coherence: int = 1
    k_factor: float = 0.0
    tx_correlation: float = 0.0
    rx_correlation: float = 0.0
    time_correlation: float = 0.0
    feedback_delay: int = 0
    channels: str = ""  # a digest of the replayed matrices
    reduction: str = "lll"
    wrap: bool = False
    budget: int | None = None
    rare: bool = False
    # Format 1 ends here.
    evm_db: float | None = None
    interferer_db: float | None = None
    whiten: bool = False
    fec: str | None = None
    unbiased: bool = False
    # With an MCS, a codeword is an 802.11n frame.
    mcs: int | None = None
    frame_bytes: int | None = None
    air: str | None = None
    delay_spread_ns: float | None = None
    doppler_hz: float | None = None
    carrier_offset_hz: float | None = None
    clock_ppm: float | None = None
    dc_db: float | None = None

    def __post_init__(self) -> None:
        if self.link.sounding:
            raise ValueError("a sweep feeds back the true channel: give it a link without sounding")
        one_of("reduction", self.reduction, REDUCTIONS)
        vars(self).update(
            seed=whole_number("seed", self.seed, -math.inf),
            coherence=whole_number("coherence", self.coherence, 1, MAX_COUNT),
            k_factor=real_number("k_factor", self.k_factor, 0),
            tx_correlation=real_number("tx_correlation", self.tx_correlation, 0, 1),
            rx_correlation=real_number("rx_correlation", self.rx_correlation, 0, 1),
            time_correlation=real_number("time_correlation", self.time_correlation, 0, 1),
            feedback_delay=whole_number("feedback_delay", self.feedback_delay, 0, MAX_COUNT),
            wrap=bool(self.wrap),
            budget=None if self.budget is None else whole_number("budget", self.budget, 1),
            rare=bool(self.rare),
            evm_db=_decibels("evm_db", self.evm_db, 0),
            interferer_db=_decibels("interferer_db", self.interferer_db, MAX_INTERFERER_DB),
            whiten=bool(self.whiten),
            unbiased=bool(self.unbiased),
        )
        model = self.k_factor, self.tx_correlation, self.rx_correlation, self.time_correlation
        if self.channels and any(model):
            raise ValueError("channels are replayed as they are: drop k_factor and correlations")
        message_bits(self.link, self.fec)  # refuses an unknown code, or one that does not fit
        if self.fec and self.rare:
            raise ValueError("rare aims at the errors of uncoded symbols: drop it, or drop fec")
        if self.fec and self.wrap:
            raise ValueError("wrap is for uncoded integer forcing: drop it, or drop fec")
        if self.mcs is not None:
            most = wifi.max_psdu_bytes(self.mcs)
            size = whole_number("frame_bytes", self.frame_bytes, FCS_BYTES + 1, most)
            vars(self).update(mcs=int(self.mcs), frame_bytes=size)
        for name in AIR_NUMBERS:  # the air itself knows their limits
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = real_number(name, value, -MAX_COUNT, MAX_COUNT)

    @property
    def uses(self) -> int:
        """Channel uses in a codeword with its pilots, or samples in a frame."""
        if self.frame_bytes is None:
            return self.link.uses
        return wifi.checked_mode(self.mcs, None, False).length_for(self.frame_bytes)

    @property
    def data_bits(self) -> int:
        """Information bits in a codeword."""
        return 8 * self.frame_bytes if self.frame_bytes else message_bits(self.link, self.fec)

    @property
    def counts_symbols(self) -> bool:
        return not self.fec and self.mcs is None

    @property
    def data_symbols(self) -> int:
        """Symbols whose errors count."""
        return self.link.symbols

    @property
    def bits_per_use(self) -> float:
        """Information bits in each channel use, the pilots' included."""
        return self.data_bits / self.uses


@dataclass(frozen=True)
class Limits:
    """A point ends at either. Zero errors means no such limit."""

    codewords: int
    errors: int

    def __post_init__(self) -> None:
        vars(self).update(
            codewords=whole_number("codewords", self.codewords, 1, MAX_COUNT),
            errors=whole_number("errors", self.errors, 0, MAX_COUNT),
        )

    def reach(self, other: "Limits") -> bool:
        """Whether no point would end sooner than under the other limits."""
        as_many_errors = (self.errors or math.inf) >= (other.errors or math.inf)
        return self.codewords >= other.codewords and as_many_errors
