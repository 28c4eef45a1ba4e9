"""U = V·P, where V holds the channel's strongest right singular vectors and P is fixed."""

import functools

import numpy as np

from gr_upif._types import Array
from gr_upif.lattice import rotation
from gr_upif.phy.algebra import compose, right_singular
from gr_upif.phy.precoding._entry import Knowledge

_rotation = functools.cache(rotation)


def identity(known: Knowledge) -> Array:
    columns = np.eye(known.link.tx, known.link.streams, dtype=np.complex64)
    return np.tile(columns, (len(known.channels), 1, 1))


def svd(known: Knowledge) -> Array:
    return rotated(np.eye(known.link.streams, dtype=np.complex128), known)


def type2(known: Knowledge) -> Array:
    return rotated(_rotation(known.link.streams).astype(np.complex128), known)


def type2_iq(known: Knowledge) -> Array:
    return rotated(_rotation(2 * known.link.streams), known)


def rotated(matrix: Array, known: Knowledge) -> Array:
    """V·P, for a P that is complex or else mixes I and Q."""
    _, vectors = right_singular(known.channels, known.link.streams)
    return compose(vectors, np.repeat(matrix[np.newaxis], len(vectors), axis=0))
