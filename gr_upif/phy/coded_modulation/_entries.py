"""Every code, by name. A new family needs its file, an entry here and its blocks."""

from collections.abc import Callable
from dataclasses import dataclass

from gr_upif._checks import one_of
from gr_upif._link import Link
from gr_upif.coding import RATES
from gr_upif.phy.coded_modulation._interleaved import Interleaved
from gr_upif.phy.coded_modulation._lattice import LatticeCode
from gr_upif.phy.detection import RECEIVERS, Detector, detect_if

# Channel uses in a coded sweep's codeword, unless given. The tail then costs 1 or 2%.
DEFAULT_LENGTH = 300


@dataclass(frozen=True)
class Code:
    """One code at one rate.

    Attributes:
        family: Makes the code for a link and a rate, or refuses a link that is too short.
        suits: Whether a receiver can serve it.
        usual_receiver: The one that the command line takes if none is given.
    """

    name: str
    rate: str
    family: type[LatticeCode] | type[Interleaved]
    suits: Callable[[Detector], bool]
    usual_receiver: str


def _forces_integers(receiver: Detector) -> bool:
    return receiver.function is detect_if


def _is_soft(receiver: Detector) -> bool:
    return receiver.is_soft


_ENTRIES = (
    *(Code(f"lattice-{r}", r, LatticeCode, _forces_integers, "if") for r in RATES),
    *(Code(f"conv-{r}", r, Interleaved, _is_soft, "soft") for r in RATES),
)
CODES = {entry.name: entry for entry in _ENTRIES}


def code_entry(fec: str) -> Code:
    one_of("fec", fec, CODES)
    return CODES[fec]


def check_receiver(fec: str | None, receiver: Detector) -> None:
    """Refuse a receiver that does not suit the code, or the lack of one."""
    if fec is None:
        if receiver.is_soft:
            raise ValueError(
                f"the receiver {receiver.name} gives soft bits, which need a code: add a fec such"
                " as conv-3/4"
            )
    elif not (code := code_entry(fec)).suits(receiver):
        fitting = ", ".join(name for name, entry in RECEIVERS.items() if code.suits(entry))
        raise ValueError(f"the receiver {receiver.name} cannot decode {fec}: use one of {fitting}")


def message_bits(link: Link, fec: str | None) -> int:
    """The information bits in one codeword of `link` under the code `fec`, or under none.

    >>> link = Link(tx=2, rx=2, qam=16, length=300)
    >>> [message_bits(link, fec) for fec in (None, "lattice-1/2", "conv-3/4")]
    [2400, 1776, 1794]
    """
    if fec is None:
        return link.bits
    entry = code_entry(fec)
    return entry.family(link, entry.rate).bits
