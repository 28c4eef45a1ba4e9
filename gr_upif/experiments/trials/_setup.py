"""What a sweep simulates, and in which batches. Each kind of sweep is a type of set-up.

The cuts depend only on the link and the coherence, and the random numbers only on the seed and
the cut. So any worker can run any batch, at any time, with the same result.
"""

import functools
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gr_upif._settings import (
    CODEWORDS,
    DELAY_SPREAD_NS,
    FRAMES,
    PACKETS,
    Link,
    Parameter,
    SweepParameters,
    declared,
    real_number,
    whole_number,
)
from gr_upif.blocks import generator

MAX_ES_N0_DB = 300
MAX_POINTS = 2000
LINK_SETTINGS = ("tx", "rx", "qam", "streams", "pilots", "length")
PARAMETERS = declared(SweepParameters)
# Samples or matrix entries in a full batch: some tens of milliseconds of work.
BATCH_ENTRIES = 1 << 18
# Batches double up to the full size, so that a point with many errors ends early.
_DOUBLINGS = 7


class SettingError(ValueError):
    """Takes a setting's name and what is wrong, so that the command can name its flag."""

    def __str__(self) -> str:
        return " ".join(self.args)


@dataclass(frozen=True, kw_only=True)
class Setup(SweepParameters):
    """All that the counts of a scheme depend on, as a results file holds it.

    Attributes:
        data_bits: Information bits in a codeword, packet or frame.
        uses: The channel uses that it takes with its pilots, or a frame's samples.
        channel_count: The size of the set of channels, if one is replayed.
    """

    link: Link
    seed: int
    data_bits: int = 0
    uses: int = 0
    channel_count: int | None = field(default=None, compare=False)

    kind: ClassVar[str]  # what it sends and counts
    description: ClassVar[str]
    link_settings: ClassVar[tuple[str, ...]]  # those that a user gives
    # What it takes unless told:
    usual_profile: ClassVar[str] = "tdl-a"
    usual_limit: ClassVar[int] = 10_000
    usual_target: ClassVar[float] = 0.1
    usual_x: ClassVar[str] = "es-n0"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.refuse_others(n for n, each in PARAMETERS.items() if getattr(self, n) != each.default)
        values = vars(self)
        values["seed"] = whole_number("seed", self.seed, -math.inf)
        if self.profile is None and not self.channels:
            values["profile"] = self.usual_profile
        if not str(self.profile).startswith("tdl"):
            if self.delay_spread_ns is not None:
                raise SettingError("delay_spread_ns", "is for the profiles tdl-a to tdl-e alone")
        elif self.delay_spread_ns is None and "delay_spread_ns" in self.parameters():
            values["delay_spread_ns"] = DELAY_SPREAD_NS
        # A choice with nothing to act on is left open, so that equal links have equal set-ups.
        if not (self.whiten or self.is_impaired):
            values["whiten"] = None
        if not self.fec:
            values["per_stream"] = None
        if not self.doppler_hz:
            values["block_fading"] = False

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        return declared(SweepParameters, cls.kind)

    @classmethod
    def own_names(cls) -> list[str]:
        return [*cls.link_settings, *cls.parameters()]

    @classmethod
    def refuse_others(cls, names: Iterable[str]) -> None:
        """Raise for a setting that belongs to other kinds of sweep."""
        for name in names:
            if name not in cls.own_names():
                owners = (kind.description for kind in KINDS.values() if name in kind.own_names())
                raise SettingError(
                    name, f"does not apply to {cls.description}: it is for {' and '.join(owners)}"
                )

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """Those of every kind, so that any two compare. Those that imply others come first."""
        link = {name: getattr(self.link, name) for name in LINK_SETTINGS}
        length, values = link.pop("length"), self.part(SweepParameters)
        first = {name: values[name] for name in ("fec", "channels")}
        return {"mcs": self.mcs} | link | first | values | {"length": length}

    @property
    def is_impaired(self) -> bool:
        return (self.evm_db, self.interferer_db) != (None, None)

    @property
    def has_perfect_csit(self) -> bool:
        is_stale = self.feedback_delay or self.csit_age_ms
        return not (is_stale or self.sounding) and self.csit_error_db is None

    @property
    def counts_symbols(self) -> bool:
        return self.kind == CODEWORDS and not self.fec

    @property
    def counted_symbols(self) -> int:
        """Symbols in a codeword whose errors count."""
        return self.link.symbols if self.user is None else self.link.length

    @property
    def counted_bits(self) -> int:
        return self.data_bits if self.user is None else self.data_bits // self.link.streams

    @property
    def data_uses(self) -> int:
        """The channel uses that follow the pilots."""
        return self.uses - self.link.pilots * (self.subcarriers or 1)

    @property
    def batch_entries(self) -> int:
        """The samples or matrix entries that one codeword adds to a batch."""
        link = self.link
        return max(link.rx * link.tx, self.uses * max(link.rx, link.tx))

    def batch_at(self, position: int) -> range:
        """The batch that holds a codeword: whole coherence intervals, or a piece of a long one."""
        coherence, full = self.coherence, max(BATCH_ENTRIES // self.batch_entries, 1)
        interval, offset = divmod(position, coherence)
        if coherence > full:
            start = position - offset % full
            return range(start, min(start + full, (interval + 1) * coherence))
        most = _power_of_two(full // coherence)
        size = min(max(_power_of_two(interval), most >> _DOUBLINGS, 1), most)
        first = interval - interval % size
        return range(first * coherence, (first + size) * coherence)

    def intervals_of(self, codewords: range) -> range:
        return range(codewords.start // self.coherence, (codewords.stop - 1) // self.coherence + 1)

    def generator(self, use: str, index: int) -> np.random.Generator:
        return generator(use, self.batch_seed(index))

    def batch_seed(self, index: int) -> int:
        """A different integer for every seed and every index below 2⁶⁴."""
        return (self.seed << 64) + index


def _power_of_two(limit: int) -> int:
    """The largest that is at most `limit`, or zero."""
    return 1 << limit.bit_length() >> 1


class CodewordSetup(Setup):
    kind, description, link_settings = CODEWORDS, "codewords on flat fading", LINK_SETTINGS
    usual_profile, usual_limit, usual_target = "flat", 1_000_000, 1e-3


class PacketSetup(Setup):
    kind, description = PACKETS, "packets across subcarriers"
    link_settings = "tx", "rx", "qam", "streams", "pilots"
    subcarriers: int
    frame_bytes: int

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "subcarriers", "frame_bytes":
            whole_number(name, getattr(self, name), 1)

    @property
    def batch_entries(self) -> int:
        """Whatever the code and the QAM, so that they all meet the same channels."""
        link = self.link
        samples = 4 * self.frame_bytes * max(link.rx // 8, 1)
        return max(samples, self.subcarriers * max(link.rx * link.tx, 16))


class FrameSetup(Setup):
    kind, description, link_settings = FRAMES, "802.11n frames at an MCS", ("tx", "rx")
    usual_x = "snr"
    mcs: int


KINDS: dict[str, type[Setup]] = {k.kind: k for k in (CodewordSetup, PacketSetup, FrameSetup)}


def kind_asked(settings: Mapping[str, Any]) -> type[Setup]:
    """The kind that a user's arguments ask for."""
    if settings.get("mcs") is not None:
        return FrameSetup
    is_packets = settings.get("subcarriers") or settings.get("frame_bytes")
    return PacketSetup if is_packets else CodewordSetup


# Each of these settings acts only together with another.
_PARTNERS = {
    "csit_age_ms": ("doppler_hz", "a Doppler shift"),
    "time_correlation": ("feedback_delay", "a feedback delay"),
    "spur_hz": ("spur_db", "a spur"),
    "interferer_hz": ("interferer_db", "an interferer"),
    "interferer_width_hz": ("interferer_db", "an interferer"),
    "agc_sample": ("agc_step_db", "an AGC step"),
}


def check_effects(setups: Collection[Setup]) -> None:
    """Refuse a setting that changes no point of a sweep, though its heading would name it."""

    def is_set(name: str) -> bool:
        return any(getattr(setup, name) != PARAMETERS[name].default for setup in setups)

    partners = dict(_PARTNERS)
    if all(setup.kind == CODEWORDS or setup.block_fading for setup in setups):
        partners["doppler_hz"] = "csit_age_ms", "a CSIT age"
    if not any(setup.profile in ("tdl-d", "tdl-e") for setup in setups):
        partners["direct_path"] = "k_factor", "a Rician K"
    for name, (partner, words) in partners.items():
        if is_set(name) and not is_set(partner):
            raise SettingError(name, f"changes nothing alone: give {words} too")


class Case(NamedTuple):
    """What sets one point apart."""

    precoder: str
    receiver: str
    es_n0_db: float
    setup: Setup

    def name_of(self, role: str) -> str:
        """That of its precoder, receiver, fec or channels."""
        return str(getattr(self if role in self._fields else self.setup, role))

    def __str__(self) -> str:
        return f"{self.precoder} {self.receiver} at {self.es_n0_db:g} dB"


def checked_es_n0(es_n0_db: float) -> float:
    """Rounded, so that a point is still itself after a spreadsheet has saved it."""
    return round(real_number("Es/N0 in dB", es_n0_db, -MAX_ES_N0_DB, MAX_ES_N0_DB), 6) + 0.0
