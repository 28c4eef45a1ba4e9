"""Every code, by name. A new binary one needs its file, an entry here and its Companion option."""

from dataclasses import dataclass, field
from typing import Any

from gr_upif._settings import Link, one_of
from gr_upif.coding import RATES, AnyLengthLdpc, Code, Convolutional
from gr_upif.phy.coded_modulation._interleaved import Interleaved
from gr_upif.phy.coded_modulation._lattice import LatticeCode
from gr_upif.phy.detection import RECEIVERS, Detector

# Channel uses in a coded sweep's codeword, unless given. A tail then costs 1 or 2%.
DEFAULT_LENGTH = 300


@dataclass(frozen=True)
class CodeEntry:
    """A binary code, and how it meets the constellation.

    Attributes:
        lattice_rate: Set if the code protects the lowest bits of a lattice, and is decoded inside
            integer forcing. Otherwise it is interleaved over Gray labels, and decoded from LLRs.
        source: The user's code, if it is theirs.
    """

    name: str
    code: Code = field(compare=False)
    lattice_rate: str | None = None
    source: Any = field(default=None, compare=False)

    def suits(self, receiver: Detector) -> bool:
        if self.lattice_rate:
            return receiver.has_layers
        return receiver.with_options(soft=True).is_soft

    def message_bits(self, link: Link) -> int:
        if self.lattice_rate:
            return LatticeCode(link, self.lattice_rate).bits
        return Interleaved.for_link(link, self.code).bits


FecChoice = str | Code | CodeEntry

_BINARY_CODES = [*map(Convolutional, RATES), *map(AnyLengthLdpc, RATES)]
_ENTRIES = (
    *(CodeEntry(f"lattice-{rate}", Convolutional(rate), rate) for rate in RATES),
    *(CodeEntry(code.name, code) for code in _BINARY_CODES),
)
CODES = {entry.name: entry for entry in _ENTRIES}


def code_entry(fec: FecChoice) -> CodeEntry:
    """The entry of a name, or one for a user's code."""
    if isinstance(fec, CodeEntry):
        return fec
    if isinstance(fec, Code):
        return CodeEntry(fec.name, fec, source=fec)
    if not isinstance(fec, str):
        raise ValueError(
            f"fec must be a name such as conv-3/4, or an instance of coding.Code, not {fec!r:.80}"
        )
    one_of("fec", fec, CODES)
    return CODES[fec]


def binary_code(fec: FecChoice) -> Code:
    """The code of an entry that takes LLRs, and so may span many channels."""
    entry = code_entry(fec)
    if entry.lattice_rate:
        fitting = ", ".join(name for name, other in CODES.items() if not other.lattice_rate)
        raise ValueError(f"{entry.name} is not decoded from LLRs: use one of {fitting}")
    return entry.code


def check_receiver(fec: FecChoice | None, receiver: Detector) -> None:
    """Refuse a receiver that does not suit the code, or the lack of one."""
    if fec is None:
        if receiver.is_soft:
            raise ValueError(
                f"the receiver {receiver.name} gives LLRs, which need a code: add a fec such"
                " as conv-3/4"
            )
    elif not (code := code_entry(fec)).suits(receiver):
        fitting = ", ".join(name for name, entry in RECEIVERS.items() if code.suits(entry))
        raise ValueError(
            f"the receiver {receiver.name} cannot decode {code.name}: use one of {fitting}"
        )


def message_bits(link: Link, fec: FecChoice | None) -> int:
    """The information bits in one codeword of `link` under the code `fec`, or under none.

    >>> link = Link(tx=2, rx=2, qam=16, length=300)
    >>> [message_bits(link, fec) for fec in (None, "lattice-1/2", "conv-3/4")]
    [2400, 1776, 1794]
    """
    return link.bits if fec is None else code_entry(fec).message_bits(link)
