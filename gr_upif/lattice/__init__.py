"""Lattice reduction, enumeration and algebraic rotations. Basis vectors are columns."""

from gr_upif.lattice._enumeration import NOT_BARRED as NOT_BARRED
from gr_upif.lattice._enumeration import WORK_ROWS as WORK_ROWS
from gr_upif.lattice._enumeration import Region as Region
from gr_upif.lattice._enumeration import nearest as nearest
from gr_upif.lattice._enumeration import nearest_in_box as nearest_in_box
from gr_upif.lattice._enumeration import squared_distance as squared_distance
from gr_upif.lattice._gram_schmidt import GramSchmidt as GramSchmidt
from gr_upif.lattice._gram_schmidt import dualize as dualize
from gr_upif.lattice._gram_schmidt import empty_form as empty_form
from gr_upif.lattice._gram_schmidt import orthogonalize as orthogonalize
from gr_upif.lattice._gram_schmidt import squared_length as squared_length
from gr_upif.lattice._inverse import modular_inverse as modular_inverse
from gr_upif.lattice._inverse import unimodular_inverse as unimodular_inverse
from gr_upif.lattice._lll import Reduction as Reduction
from gr_upif.lattice._lll import insert_deep as insert_deep
from gr_upif.lattice._lll import lll as lll
from gr_upif.lattice._lll import unreduced as unreduced
from gr_upif.lattice._measures import (
    coding_gain,
    min_product_distance,
    reduce_basis,
    shortest_vector,
    successive_minima,
)
from gr_upif.lattice._reduction import REDUCTIONS as REDUCTIONS
from gr_upif.lattice._reduction import ReductionChoice as ReductionChoice
from gr_upif.lattice._reduction import check_reduction as check_reduction
from gr_upif.lattice._reduction import minimum as minimum
from gr_upif.lattice._reduction import reduce as reduce
from gr_upif.lattice._rotations import rotation

__all__ = [
    "coding_gain",
    "min_product_distance",
    "reduce_basis",
    "rotation",
    "shortest_vector",
    "successive_minima",
]
