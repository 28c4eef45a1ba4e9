"""U = V·P, where V holds the channel's strongest right singular vectors and P is fixed."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from gr_upif._types import Array
from gr_upif.lattice import rotation
from gr_upif.phy.algebra import compose, right_singular
from gr_upif.phy.precoding._entry import Knowledge, Precoder

_rotation = functools.cache(rotation)


def identity(known: Knowledge) -> Array:
    columns = np.eye(known.link.tx, known.link.streams, dtype=np.complex64)
    return np.tile(columns, (len(known.channels), 1, 1))


def fixed_rotation(name: str, summary: str, p: Callable[[int], Array], **traits: Any) -> Precoder:
    """U = V·P, for the P of a number of streams."""
    return Precoder(name, summary, functools.partial(_by_fixed, p), rotation=p, **traits)


def _by_fixed(p: Callable[[int], Array], known: Knowledge) -> Array:
    return rotated(p(known.link.streams), known)


def svd(known: Knowledge) -> Array:
    return _by_fixed(no_rotation, known)


def no_rotation(streams: int) -> Array:
    return np.eye(streams, dtype=np.complex128)


def type2(streams: int) -> Array:
    return _rotation(streams).astype(np.complex128)


def type2_iq(streams: int) -> Array:
    return _rotation(2 * streams)


def rotated(matrix: Array, known: Knowledge) -> Array:
    """V·P, for a P that is complex or else mixes I and Q."""
    _, vectors = right_singular(known.channels, known.link.streams)
    return compose(vectors, np.repeat(matrix[np.newaxis], len(vectors), axis=0))
