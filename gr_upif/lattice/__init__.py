"""Lattice reduction, enumeration and algebraic rotations. Basis vectors are columns."""

from gr_upif.lattice._enumeration import (
    NOT_BARRED,
    WORK_ROWS,
    Region,
    nearest,
    nearest_in_box,
    squared_distance,
)
from gr_upif.lattice._gram_schmidt import (
    GramSchmidt,
    dualize,
    empty_form,
    orthogonalize,
    squared_length,
)
from gr_upif.lattice._inverse import modular_inverse, unimodular_inverse
from gr_upif.lattice._lll import Reduction, insert_deep, lll, unreduced
from gr_upif.lattice._measures import (
    coding_gain,
    min_product_distance,
    reduce_basis,
    shortest_vector,
    successive_minima,
)
from gr_upif.lattice._reduction import REDUCTIONS, ReductionChoice, check_reduction, minimum, reduce
from gr_upif.lattice._rotations import rotation

__all__ = [
    "coding_gain",
    "min_product_distance",
    "reduce_basis",
    "rotation",
    "shortest_vector",
    "successive_minima",
]
