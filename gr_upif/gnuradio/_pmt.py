"""Tag values and PDUs to and from PMTs. `pmt.to_pmt` rejects NumPy scalars, and is slow."""

import contextlib
import ctypes
import functools
from typing import Any

import numpy as np
import pmt
from numpy.typing import DTypeLike

from gr_upif._types import Array

# How the stacks that our own blocks write travel: matrices are in single precision.
_STACKED_SCALARS = {"b": pmt.from_bool, "f": pmt.from_double}
_STACKED_VECTORS = {"c": pmt.init_c32vector, "f": pmt.init_f32vector}
# PMT's name for the vector of each type. Its bindings have none of 64-bit integers.
_VECTORS: dict[Any, str] = {
    np.dtype(np.complex64): "c32vector",
    np.dtype(np.float32): "f32vector",
    np.dtype(np.complex128): "c64vector",
    np.dtype(np.float64): "f64vector",
    np.dtype(np.int32): "s32vector",
    np.dtype(np.uint8): "u8vector",
    np.dtype(np.int8): "s8vector",
    np.dtype(np.uint16): "u16vector",
    np.dtype(np.int16): "s16vector",
    np.dtype(np.uint32): "u32vector",
}
_MAX_NESTING = 16
_WRONG_TYPE = ValueError, TypeError, RuntimeError  # as the bindings of each release say it

_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_memory_at = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int)(
    ("PyMemoryView_FromMemory", ctypes.pythonapi)
)
_WRITABLE = 0x200  # PyBUF_WRITE


def view_of(capsule: Any, dtype: DTypeLike, size: int) -> Array:
    """The memory that GNU Radio's bindings point to, valid for as long as its owner is."""
    memory = _memory_at(_address_in(capsule, None), size * np.dtype(dtype).itemsize, _WRITABLE)
    return np.frombuffer(memory, dtype)


def to_vector(array: Array) -> Any:
    """A uniform vector, flat by rows. Through a list it would take 50 times as long."""
    vector = getattr(pmt, f"make_{_VECTORS[array.dtype]}")(array.size, 0)
    if array.size:
        _elements_of(vector, array.dtype, array.size).reshape(array.shape)[...] = array
    return vector


def from_vector(value: Any) -> Array | None:
    """The elements of a uniform vector, or None for any other PMT."""
    for dtype, name in _VECTORS.items() if pmt.is_uniform_vector(value) else ():
        if getattr(pmt, f"is_{name}")(value):
            size = pmt.length(value)
            return _elements_of(value, dtype, size).copy() if size else np.zeros(0, dtype)
    return None


def _elements_of(vector: Any, dtype: DTypeLike, size: int) -> Array:
    """A view of a uniform vector of this type and size."""
    return view_of(pmt.uniform_vector_writable_elements(vector, 0), dtype, size)


def vector_of(elements: list[Any]) -> Any:
    """A vector of PMTs of any kind."""
    vector = pmt.make_vector(len(elements), pmt.PMT_NIL)
    for index, element in enumerate(elements):
        pmt.vector_set(vector, index, element)
    return vector


def to_pmts(values: Array | list[Any]) -> list[Any]:
    """One PMT for each value. A matrix becomes a vector that is flat by rows."""
    if isinstance(values, np.ndarray):
        kind = values.dtype.kind
        if values.ndim == 1 and kind in _STACKED_SCALARS:
            return list(map(_STACKED_SCALARS[kind], values.tolist()))
        if values.ndim > 1 and kind in _STACKED_VECTORS:
            make, size = _STACKED_VECTORS[kind], values[0].size
            return [make(size, row) for row in values.reshape(-1, size).tolist()]
    return list(map(to_pmt, values))


def to_pmt(value: Any) -> Any:
    """A value of a user's block, with nothing lost but an array's shape."""
    if isinstance(value, np.generic | np.ndarray) and not value.shape:
        value = value.item()
    if isinstance(value, bytes):
        value = np.frombuffer(value, np.uint8)
    match value:
        case pmt.pmt_base():
            return value
        case np.ndarray() if value.dtype in _VECTORS:
            return to_vector(value)
        case np.ndarray():
            return to_pmt(value.ravel().tolist())
        case list():
            return vector_of(list(map(to_pmt, value)))
        case tuple():
            return pmt.to_tuple(to_pmt(list(value)))
        case dict():
            table = pmt.make_dict()
            for key, element in value.items():
                table = pmt.dict_add(table, to_pmt(key), to_pmt(element))
            return table
        case None | bool() | float() | complex() | str():
            return pmt.to_pmt(value)
        case int() if -(2**63) <= value < 2**64:
            return pmt.from_long(value) if value < 2**63 else pmt.from_uint64(value)
    raise ValueError(
        f"GNU Radio carries numbers, arrays, text and lists of them, not {value!r:.60}"
    )


def from_pmts(values: list[Any]) -> Array | list[Any]:
    """A stack if they are complex vectors of one size, as nearly always, and else a list."""
    if values and pmt.is_c32vector(values[0]):
        with contextlib.suppress(*_WRONG_TYPE):  # asking each its type takes half as long again
            rows = list(map(pmt.c32vector_elements, values))
            if len(set(map(len, rows))) == 1:
                return np.array(rows, np.complex64)
    return list(map(from_pmt, values))


def from_pmt(value: Any, nesting: int = 0) -> Any:
    """What `to_pmt` was given. A PMT with no counterpart in Python stays as it is."""
    if pmt.is_number(value) or pmt.is_symbol(value) or pmt.is_bool(value) or pmt.is_null(value):
        return pmt.to_python(value)
    if (array := from_vector(value)) is not None:
        return array
    if nesting == _MAX_NESTING:
        return value
    inner = functools.partial(from_pmt, nesting=nesting + 1)
    if pmt.is_vector(value):
        return [inner(pmt.vector_ref(value, index)) for index in range(pmt.length(value))]
    if pmt.is_tuple(value):
        return tuple(inner(pmt.tuple_ref(value, index)) for index in range(pmt.length(value)))
    if pmt.is_dict(value):
        pairs = (pmt.nth(index, value) for index in range(pmt.length(value)))
        with contextlib.suppress(TypeError):  # a key that Python cannot hash
            return {inner(pmt.car(pair)): inner(pmt.cdr(pair)) for pair in pairs}
    return value


def from_message(message: Any) -> Any:
    """As `from_pmt`, but a PDU gives its payload, and what cannot be read stays as it is."""
    try:
        return from_pmt(pmt.cdr(message) if pmt.is_pair(message) else message)
    except _WRONG_TYPE:  # a broken dictionary, or text that is no UTF-8
        return message


def to_pdu(metadata: dict[str, Any], data: bytes) -> Any:
    """Arrays become vectors that are flat by rows, and None is left out."""
    fields = {key: value for key, value in metadata.items() if value is not None}
    return pmt.cons(to_pmt(fields), to_pmt(data))


def from_pdu(message: Any) -> tuple[Any, bytes]:
    """The metadata, still as a PMT, and the bytes. A bare vector of bytes passes too."""
    is_pdu = pmt.is_pair(message)
    fields, data = (pmt.car(message), pmt.cdr(message)) if is_pdu else (pmt.PMT_NIL, message)
    if not pmt.is_u8vector(data) or not pmt.length(data):
        raise ValueError("a message must be a PDU of one byte or more")
    packet = np.asarray(from_vector(data)).tobytes()
    return fields if pmt.is_dict(fields) else pmt.make_dict(), packet
