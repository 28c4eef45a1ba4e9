"""A batch: many tags of one key as one PMT, on the item of the first of them."""

import functools
from typing import Any

import numpy as np
import pmt

from gr_upif._types import Array
from gr_upif.gnuradio._pmt import (
    from_pmts,
    from_vector,
    to_pmts,
    to_vector,
    vector_of,
)
from gr_upif.stream import Column

BATCH = pmt.intern("upif_batch")  # the key of every batch
_SCALARS = pmt.from_long(0)
_LONGEST_SHARED_TEXT = 64


def to_batch(column: Column) -> Any:
    offsets = to_vector((column.offsets - column.offsets[0]).astype(np.int32))
    return pmt.make_tuple(pmt.intern(column.key), offsets, *_packed(column.values))


def _packed(values: Array | list[Any]) -> tuple[Any, Any]:
    """The size of a value, or 0 for scalars, and all values in the types of ordinary tags."""
    if isinstance(values, np.ndarray):
        kind, first = values.dtype.kind, values[0]
        if values.ndim > 1 and kind in "fc" and first.size:
            single = np.float32 if kind == "f" else np.complex64
            return pmt.from_long(first.size), to_vector(values.astype(single, copy=False))
        if values.ndim == 1 and kind == "f":
            return _SCALARS, to_vector(values.astype(np.float64, copy=False))
        is_text = values.ndim == 1 and kind == "U" and len(first) <= _LONGEST_SHARED_TEXT
        if is_text and (values == first).all():
            return _SCALARS, pmt.intern(str(first))
    return _SCALARS, vector_of(to_pmts(values))


def key_of(batch: Any) -> str:
    """The key of the tags inside."""
    if not pmt.is_tuple(batch) or pmt.length(batch) != 4:
        raise _malformed("it must be a tuple of four fields")
    return str(pmt.tuple_ref(batch, 0))


def from_batch(batch: Any, offset: int) -> Column:
    """The tags of a batch that lies on this item."""
    key, field = key_of(batch), functools.partial(pmt.tuple_ref, batch)
    offsets = from_vector(field(1))
    if offsets is None or offsets.dtype != np.int32 or not pmt.is_integer(field(2)):
        raise _malformed("its offsets must be an s32vector, and its size a whole number")
    if not len(offsets) or offsets[0] or np.count_nonzero(offsets[1:] < offsets[:-1]):
        raise _malformed("its offsets must rise from 0")
    values = _unpacked(field(3), len(offsets), pmt.to_long(field(2)))
    return Column(key, offsets.astype(np.int64) + offset, values)


def _unpacked(values: Any, count: int, size: int) -> Array | list[Any]:
    if (flat := from_vector(values)) is not None:
        if 0 <= size < 2**31 and len(flat) == count * max(size, 1):
            return flat.reshape(count, size) if size else flat
    elif pmt.is_vector(values) and pmt.length(values) == count:
        return from_pmts([pmt.vector_ref(values, index) for index in range(count)])
    elif pmt.is_symbol(values) and len(text := str(values)) <= _LONGEST_SHARED_TEXT:
        return np.full(count, text)
    raise _malformed(f"its values are not {count} of size {size}")


def _malformed(problem: str) -> ValueError:
    return ValueError(f"an 'upif_batch' tag is malformed: {problem}")
