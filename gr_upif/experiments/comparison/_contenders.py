"""Which precoder meets which receiver, and what its transmitter must know."""

from typing import NamedTuple

from gr_upif._settings import Link
from gr_upif.phy.precoding import precoder_entry

ANTENNAS = 2, 4
# So that ML is exact in the 32 real dimensions of the 4×4 space-time code.
BUDGET = 10**7
# In a space-time codeword. With more, its ML curve would outlast all the others together.
_MAX_SEARCHED_BITS = 32


class Contender(NamedTuple):
    precoder: str
    receiver: str
    knowledge: str  # of the channel H = W·Σ·Vʰ and the noise

    def __str__(self) -> str:
        return f"{self.precoder} {self.receiver}"


REFERENCE = Contender("type2", "successive-if", "V")
_FAMILIES = {
    "The paper's precoders": (
        REFERENCE,
        Contender("type2", "if", "V"),
        Contender("type1", "successive-if", "V, gains, Es/N0"),
        Contender("type2", "ml", "V"),
        Contender("type2-iq", "ml", "V"),
    ),
    "Pairs of subchannels": (
        Contender("xcode", "ml", "V"),
        Contender("xprecoder", "ml", "V, gains"),
        Contender("ycode", "ml", "V"),
        Contender("yprecoder", "ml", "V, gains"),
        Contender("dmin", "ml", "V, gains"),
        Contender("dmin", "successive-if", "V, gains"),
        Contender("e-dmin", "ml", "V, gains"),
    ),
    "Little or no feedback": (
        Contender("codebook-4", "successive-if", "4 bits"),
        Contender("perfect", "successive-if", "nothing"),
        Contender("perfect", "ml", "nothing"),
        Contender("none", "successive-if", "nothing"),
        Contender("none", "ml", "nothing"),
    ),
    "Linear receivers": (
        Contender("none", "mmse", "nothing"),
        Contender("svd", "mmse", "V"),
        Contender("waterfilling", "mmse", "V, gains, Es/N0"),
        Contender("mmse-loading", "mmse", "V, gains, Es/N0"),
        Contender("rzf", "mmse", "H, Es/N0"),
    ),
}


def families(link: Link) -> dict[str, list[Contender]]:
    """The contenders that can run on a link, by the title of their panel."""
    return {
        title: [_as_known(each, link) for each in members if _fits(each, link)]
        for title, members in _FAMILIES.items()
    }


def _fits(contender: Contender, link: Link) -> bool:
    try:
        entry = precoder_entry(contender.precoder, link)
    except ValueError:
        return False
    return not (entry.spreading and contender.receiver == "ml" and link.bits > _MAX_SEARCHED_BITS)


def _as_known(contender: Contender, link: Link) -> Contender:
    is_golden = (contender.precoder, link.tx) == ("perfect", 2)
    return contender._replace(precoder="golden") if is_golden else contender
