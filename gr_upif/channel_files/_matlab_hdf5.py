"""MATLAB's .mat of version 7.3, which is HDF5, through h5py."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gr_upif._settings import install_command
from gr_upif.channel_files._refusals import RefusalError, check_size
from gr_upif.channel_files._variables import Fields, Items, Node, Numbers, structs

_NUMERIC_CLASSES = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
_OTHER_CLASSES = {"char": "text", "logical": "logical", "function_handle": "function"}


@contextmanager
def hdf5_variables(file: IO[bytes]) -> Iterator[Fields]:
    try:
        import h5py
    except ImportError:
        raise RefusalError(
            f"is a MATLAB v7.3 file, which needs h5py: {install_command('h5py')}, "
            "or save it with -v7"
        ) from None
    with h5py.File(file, "r") as root:
        yield _fields(root)


def _fields(group: Any) -> Fields:
    names = [name for name in group if not name.startswith("#")]
    return {name: functools.partial(_member, group, name) for name in names}


def _member(group: Any, name: str) -> Node:
    return _node(group[name]) if _is_here(group, name) else "linked"


def _is_here(group: Any, name: str) -> bool:
    import h5py

    return isinstance(group.get(name, getlink=True), h5py.HardLink)


def _node(data: Any) -> Node:
    attributes, is_group = data.attrs, hasattr(data, "keys")
    kind = attributes.get("MATLAB_class", "struct" if is_group else "double")
    kind = np.asarray(kind).astype(str).item()
    if is_group:
        if kind == "struct":
            return _struct(data)
        return "sparse" if "MATLAB_sparse" in attributes else _other(kind)
    if data.external or data.is_virtual:
        return "linked"
    if attributes.get("MATLAB_empty"):  # The data is then the shape.
        return Numbers((0,), lambda: np.empty(0))
    if kind == "cell":
        return Items(data.size, _referred(data))
    # HDF5 lists MATLAB's axes in reverse.
    is_numeric = kind in _NUMERIC_CLASSES
    return Numbers(data.shape[::-1], lambda: _numbers(data).T) if is_numeric else _other(kind)


def _other(kind: str) -> str:
    return _OTHER_CLASSES.get(kind, "MATLAB object")


def _struct(group: Any) -> Node:
    """In an array of structs, each field is a list of references that has no class."""
    members = {}
    for name in group:
        member = group[name] if _is_here(group, name) else None
        if member is None or "MATLAB_class" in member.attrs or getattr(member, "dtype", "") != "O":
            return _fields(group)
        members[name] = member
    length = max((member.size for member in members.values()), default=1)
    return structs(length, {name: _referred(member) for name, member in members.items()})


def _referred(data: Any) -> Callable[[int], Node]:
    references, root = functools.cache(lambda: _read(data).ravel()), data.file
    return lambda index: _node(root[references()[index]])


def _numbers(data: Any) -> NDArray[Any]:
    is_complex = data.dtype.names == ("real", "imag")
    parts = [data.dtype["real"], data.dtype["imag"]] if is_complex else [data.dtype]
    if any(part.kind not in "iufc" for part in parts):
        raise ValueError("its numbers are of no known type")
    if sum(part.itemsize for part in parts) != data.dtype.itemsize:
        raise ValueError("the real and imaginary parts overlap")  # This would crash h5py.
    array = _read(data)
    return np.asarray(array["real"] + 1j * array["imag"]) if is_complex else array


def _read(data: Any) -> NDArray[Any]:
    if data.external or data.is_virtual:
        raise RefusalError("keeps its data in another file; save the channels as one array")
    check_size(data.shape)
    check_size(data.chunks or ())
    return np.asarray(data[()])
