"""E-dmin: the complex precoder of largest minimum distance for a pair of 4-QAM streams."""

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.precoding._entry import Knowledge
from gr_upif.phy.precoding._pairs import cheapest_shapes

_W = np.exp(1j * np.pi / 4)
# Both subchannels, with tan ψ·tan γ = √2 − 1. A step in one symbol is among the closest pairs.
_BOTH = np.array([[1], [2**0.5 - 1]]) * [[1, _W], [-1, _W]] / (4 - 8**0.5) ** 0.5
# The strong one alone, which is cheaper below γ = 17.28°. Its second entry is the least step.
_STRONG = [[(2 + 3**0.5) ** 0.5, np.exp(1j * np.pi / 12)], [0, 0]]


def check_edmin(link: Link) -> None:
    if link.qam != 4:
        raise ValueError(f"e-dmin is for 4-QAM only, not qam={link.qam}: use dmin for larger QAM")


def edmin(known: Knowledge) -> Array:
    return cheapest_shapes(np.array([_BOTH, _STRONG]), known)
