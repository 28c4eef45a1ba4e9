"""Other people's labellings of a constellation, given as its points in label order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import kernel
from gr_upif._settings import constellation_name
from gr_upif._types import Array
from gr_upif.phy.modulation._qam import Grid

# How far a point may lie from its place, in steps. Tables are often typed to a few digits.
_TOLERANCE = 0.1


class Reordering(NamedTuple):
    """A labelling whose bit b is bit `sources[b]` of the Gray label, or the opposite of it."""

    sources: Array
    signs: Array  # −1 for the opposite


def gray_labels_of(labels: ArrayLike, qam: int, grid: Grid) -> Array:
    """The Gray label of each of these points, at any scale, or of a GNU Radio constellation's."""
    name = constellation_name(qam)
    points = _finite_points(labels.points() if hasattr(labels, "points") else labels)
    if points is None or points.shape != (qam,):
        raise ValueError(
            f"labels must be the {qam} points of {name} in label order, as finite numbers,"
            " or a GNU Radio constellation of as many"
        )
    points = points / (abs(points).max() or 1)
    points = points / (np.sqrt(np.mean(abs(points) ** 2)) or 1)
    # Turned by 45°, BPSK is the diagonal of 4-QAM.
    levels = (points * (1 + 1j) / 2**0.5 if qam == 2 else points).view(np.float64).reshape(-1, 2)
    levels = levels / grid.step + grid.center
    nearest = np.clip(np.rint(levels), 0, grid.side - 1).astype(np.int32)
    i, q = (nearest ^ nearest >> 1).T
    gray = i if qam == 2 else i << grid.bits | q
    strays = (abs(levels - nearest) > _TOLERANCE).any(axis=1) | ((i != q) & (qam == 2))
    if strays.any() or len(np.unique(gray)) < qam:
        shape = "opposite points on the real axis" if qam == 2 else "an upright square grid"
        raise ValueError(
            f"labels must hold each point of {name} once: {shape}, about zero and at any scale."
            " They are points, not label numbers, and no other shape is served"
        )
    return np.asarray(gray, np.int32)


def _finite_points(labels: ArrayLike) -> Array | None:
    try:
        points = np.asarray(labels)
    except ValueError:  # ragged
        return None
    is_numeric = points.dtype.kind in "iufc"
    return points.astype(np.complex128) if is_numeric and np.isfinite(points).all() else None


def reordering_of(labels: Array) -> Reordering | None:
    """From the label that stands for each Gray label, if it only moves and flips their bits."""
    shifts = np.arange(len(labels).bit_length() - 1)[::-1]
    gray, theirs = (2 * (x[:, None] >> shifts & 1) - 1 for x in (np.arange(len(labels)), labels))
    agreement = theirs.T @ gray / len(labels)
    bits, sources = np.nonzero(abs(agreement) == 1)
    if len(bits) < len(shifts):
        return None
    return Reordering(sources.copy(), agreement[bits, sources].astype(np.float32))


@kernel
def relabel(table: Array, bits: Array) -> None:
    """Replace each row of bits, read as a number, with that entry of the table."""
    count, width = bits.shape
    for i in range(count):
        label = 0
        for b in range(width):
            label = 2 * label + int(bits[i, b])
        for b in range(width):
            bits[i, b] = (table[label] >> (width - 1 - b)) & 1
