"""Srinath and Rajan's real precoder: diag(cos ψ, sin ψ)·P(θ) of largest minimum distance.

The power that a received Gram matrix costs is concave in it, and the distances are linear, so the
best is an extreme one: a hexagonal lattice, or evenly spaced points on the strong subchannel alone.
"""

import functools
import math

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.modulation import qam_grid
from gr_upif.phy.precoding._entry import Knowledge
from gr_upif.phy.precoding._pairs import cheapest_shapes, row_energies


def check_dmin(link: Link) -> None:
    qam_grid(link.qam, "dmin")


def dmin(known: Knowledge) -> Array:
    return cheapest_shapes(_shapes(known.link.qam), known)


@functools.cache
def _shapes(qam: int) -> Array:
    line = np.array([[qam_grid(qam).side, 1.0], [0, 0]])
    kept = []
    # The lower envelope of the costs, which are straight lines in (σ₁/σ₂)².
    for shape in *_hexagons(qam), line:
        kept.append(shape)
        while len(kept) > 2:
            first, second = np.diff(row_energies(np.array(kept[-3:])), axis=0).T
            if -first[0] / second[0] < -first[1] / second[1]:
                break
            del kept[-2]
    return np.array(kept)


def _hexagons(most: int) -> Array:
    """A shape for each trace a + c up to `most` of a form ax² + bxy + cy² with b² − 4ac = −3."""
    forms = {}
    for a in range(1, most // 2 + 1):
        c = np.arange(a, most - a + 1)
        for each in c[np.sqrt(4 * a * c - 3) % 1 == 0].tolist():
            half = math.sqrt(4 * a * each - 3) / 2
            forms[a + each] = [[each, half], [half, a]]
    values, vectors = np.linalg.eigh([forms[trace] for trace in sorted(forms)])
    return np.asarray((vectors * np.sqrt(values)[:, np.newaxis]).swapaxes(1, 2)[:, ::-1])
