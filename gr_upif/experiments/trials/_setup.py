"""What a sweep simulates, and when its points end."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from gr_upif._settings import (
    CODEWORDS,
    DELAY_SPREAD_NS,
    FRAMES,
    MAX_COUNT,
    PACKETS,
    Link,
    SweepParameters,
    declared,
    real_number,
    whole_number,
)

MAX_ES_N0_DB = 300
MAX_POINTS = 2000
LINK_SETTINGS = ("tx", "rx", "qam", "streams", "pilots", "length")
PARAMETERS = declared(SweepParameters)
_KIND_NAMES = {CODEWORDS: "codewords on flat fading", PACKETS: "packets", FRAMES: "802.11n frames"}


@dataclass(frozen=True, kw_only=True)
class Setup(SweepParameters):
    """All that the counts of a scheme depend on, as a results file holds it.

    Attributes:
        data_bits: Information bits in a codeword, packet or frame.
        uses: The channel uses that it takes with its pilots, or a frame's samples.
    """

    link: Link
    seed: int
    data_bits: int = 0
    uses: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["seed"] = whole_number("seed", self.seed, -math.inf)
        for name, each in PARAMETERS.items():
            if self.kind not in each.applies_to and getattr(self, name) != each.default:
                fitting = " and ".join(filter(None, map(_KIND_NAMES.get, each.applies_to)))
                raise ValueError(
                    f"{name} does not apply to {_KIND_NAMES[self.kind]}: it is for {fitting}"
                )
        if self.profile is None and not self.channels:
            vars(self)["profile"] = "flat" if self.kind == CODEWORDS else "tdl-a"
        if not str(self.profile).startswith("tdl"):
            if self.delay_spread_ns is not None:
                raise ValueError("delay_spread_ns is for the profiles tdl-a to tdl-e alone")
        elif self.delay_spread_ns is None and self.kind != CODEWORDS:
            vars(self)["delay_spread_ns"] = DELAY_SPREAD_NS

    @property
    def kind(self) -> str:
        """What it sends and counts."""
        return FRAMES if self.mcs is not None else PACKETS if self.subcarriers else CODEWORDS

    @property
    def settings(self) -> dict[str, Any]:
        """Those that tend to imply others come first."""
        link = {name: getattr(self.link, name) for name in LINK_SETTINGS}
        length, values = link.pop("length"), self.part(SweepParameters)
        first = {name: values[name] for name in ("fec", "channels")}
        return {"mcs": self.mcs} | link | first | values | {"length": length}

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


class Case(NamedTuple):
    """What sets one point apart."""

    precoder: str
    receiver: str
    es_n0_db: float
    setup: Setup

    def __str__(self) -> str:
        return f"{self.precoder} {self.receiver} at {self.es_n0_db:g} dB"


def checked_es_n0(es_n0_db: float) -> float:
    """Rounded, so that a point is still itself after a spreadsheet has saved it."""
    return round(real_number("Es/N0 in dB", es_n0_db, -MAX_ES_N0_DB, MAX_ES_N0_DB), 6) + 0.0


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
