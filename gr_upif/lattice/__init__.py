"""Lattice reduction, enumeration and algebraic rotations. Basis vectors are columns."""

from gr_upif.lattice._measures import (
    coding_gain,
    min_product_distance,
    reduce_basis,
    shortest_vector,
    successive_minima,
)
from gr_upif.lattice._rotations import rotation

__all__ = [
    "coding_gain",
    "min_product_distance",
    "reduce_basis",
    "rotation",
    "shortest_vector",
    "successive_minima",
]
