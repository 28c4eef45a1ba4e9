"""Alamouti's code: (x₁, x₂) from two antennas, and then (−x₂*, x₁*)."""

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.precoding._entry import Knowledge


def both_antennas(known: Knowledge) -> Array:
    return np.tile(np.eye(2, dtype=np.complex64) / np.float32(2**0.5), (len(known.channels), 1, 1))


def alamouti_code(_streams: int) -> Array:
    """Φ in real form, since it conjugates."""
    return np.vstack([np.eye(4), np.kron([[0, -1], [1, 0]], np.diag([1.0, -1.0]))])


def check_alamouti(link: Link) -> None:
    if (link.tx, link.streams) != (2, 1) or link.length % 2:
        raise ValueError(
            "alamouti sends one stream from 2 antennas in pairs of channel uses: give the link"
            f" tx=2, streams=1 and an even length, not {link.tx}, {link.streams} and {link.length}"
        )
    if link.pilots:
        raise ValueError("alamouti needs both antennas' channels, but pilots show one: drop them")
