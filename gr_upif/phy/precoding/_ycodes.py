"""Y-codes and Y-precoders: the amplitudes a and b of each pair's points (a·(v − v̄), b·(−1)ᵛ)."""

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.precoding._entry import Knowledge
from gr_upif.phy.precoding._pairs import cheapest_shapes
from gr_upif.phy.precoding._rotated import rotated
from gr_upif.phy.precoding._zigzag import zigzag_step

# A fixed code's share of the power on the weak subchannel. For large QAM on a 2×2 Rayleigh link,
# this minimises the mean of d⁻⁸, and so the error rate at high Es/N0.
_WEAK_SHARE = 1 / 4


def check_ycode(link: Link) -> None:
    if link.streams % 2 or link.qam == 2:
        raise ValueError(
            f"Y-codes take pairs of square QAM streams, not {link.streams} of qam={link.qam}: give"
            " the link an even number and qam=4 or more, or use type2"
        )


def ycode(known: Knowledge) -> Array:
    powers = np.repeat([2 - 2 * _WEAK_SHARE, 2 * _WEAK_SHARE], known.link.streams // 2)
    return rotated(np.diag(np.sqrt(powers)).astype(np.complex128), known)


def yprecoder(known: Knowledge) -> Array:
    """min(4a², a² + 4b²) is received cheapest with both terms equal, or else with b = 0."""
    received = np.array([np.diag([1 / 2, 3**0.5 / 4]), np.diag([1, 0])])
    return cheapest_shapes(received / [zigzag_step(known.link.qam), 0.5**0.5], known)
