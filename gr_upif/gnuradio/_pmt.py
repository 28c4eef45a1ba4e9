"""Tag values to and from PMTs. `pmt.to_pmt` would reject NumPy scalars and is slow on arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from gr_upif._types import Array

_SCALARS = {"b": pmt.from_bool, "f": pmt.from_double}
_VECTORS = {"c": pmt.init_c32vector, "f": pmt.init_f32vector}
# Ours first, then the other numeric forms that someone else's block may write.
_READERS: tuple[tuple[Callable[[Any], bool], Callable[[Any], Any]], ...] = (
    (pmt.is_c32vector, pmt.c32vector_elements),
    (pmt.is_real, pmt.to_double),
    (pmt.is_f32vector, pmt.f32vector_elements),
    (pmt.is_c64vector, pmt.c64vector_elements),
    (pmt.is_f64vector, pmt.f64vector_elements),
    (pmt.is_s32vector, pmt.s32vector_elements),
    (pmt.is_integer, pmt.to_long),
    (pmt.is_uint64, pmt.to_uint64),
    (pmt.is_complex, pmt.to_complex),
)
_MAX_NESTING = 2


def to_pmts(values: Array) -> list[Any]:
    """One PMT for each entry of a stack: a scalar, or a vector that is flat by rows."""
    if values.ndim == 1:
        return list(map(_SCALARS[values.dtype.kind], values.tolist()))
    make, size = _VECTORS[values.dtype.kind], values[0].size
    return [make(size, row) for row in values.reshape(-1, size).tolist()]


def from_pmts(values: list[Any]) -> Array | list[Any]:
    """A stack, if they are complex vectors of one size as nearly always, and else a list."""
    if all(map(pmt.is_c32vector, values)):
        rows = list(map(pmt.c32vector_elements, values))
        if len(set(map(len, rows))) == 1:
            return np.array(rows, np.complex64)
    return list(map(from_pmt, values))


def from_pmt(value: Any, nesting: int = 0) -> Any:
    """A number or a list of them. Anything else becomes its text, for a block to refuse."""
    for matches, read in _READERS:
        if matches(value):
            return read(value)
    if nesting < _MAX_NESTING:  # what pmt.to_pmt makes of lists and tuples
        for matches, element in ((pmt.is_vector, pmt.vector_ref), (pmt.is_tuple, pmt.tuple_ref)):
            if matches(value):
                return [from_pmt(element(value, i), nesting + 1) for i in range(pmt.length(value))]
    return "a PMT of another type"


def from_message(message: Any) -> Any:
    """As `from_pmt`, but a PDU gives its payload."""
    return from_pmt(pmt.cdr(message) if pmt.is_pair(message) else message)
