"""MATLAB's .mat files, through SciPy and h5py.

Both trust the sizes and type codes in a file, so a damaged one can fill the memory or crash the
interpreter. They therefore run in a process of their own, with a limit on its memory.
"""

import contextlib
import functools
import math
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from gr_upif._settings import Link, install_command
from gr_upif._types import Array
from gr_upif.channel_files._refusals import RefusalError, check_cells, check_size, damage_refused
from gr_upif.channel_files._variables import (
    Fields,
    Items,
    Node,
    Numbers,
    Variable,
    load_variable,
    structs,
)

_MAX_MEMORY = 2**31  # SciPy needs three times the size of the largest complex array
_CHILD = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import answer; answer()"
_NUMERIC_CLASSES = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
_OTHER_CLASSES = {"char": "text", "logical": "logical", "function_handle": "function"}


def read_matlab(path: Path, variable: str | None, link: Link) -> Variable:
    child = subprocess.run(
        [sys.executable, "-c", _CHILD, *sys.path],
        input=pickle.dumps((path, variable, link)),
        capture_output=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Each thread would reserve memory.
    )
    with damage_refused("MATLAB"):
        if child.returncode:
            raise ValueError(f"its reader ended with status {child.returncode}")
        if isinstance(result := pickle.loads(child.stdout), str):
            raise RefusalError(result)
        return Variable(*result)


def answer() -> None:
    """The other process's side of `read_matlab`."""
    with contextlib.suppress(ImportError, ValueError):  # on Windows, or under a lower limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY, _MAX_MEMORY))
    try:
        pickle.dump(_read(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer, protocol=5)
    except RefusalError as refusal:
        pickle.dump(str(refusal), sys.stdout.buffer)


def _read(path: Path, variable: str | None, link: Link) -> Variable:
    from scipy.io.matlab import matfile_version

    with damage_refused("MATLAB"), path.open("rb") as file:
        if matfile_version(file)[0] < 2:
            return load_variable(_scipy_variables(file, variable), variable, link)
        try:
            import h5py
        except ImportError:
            raise RefusalError(
                f"is a MATLAB v7.3 file, which needs h5py: {install_command('h5py')}, "
                "or save it with -v7"
            ) from None
        with h5py.File(file, "r") as root:
            return load_variable(_hdf5_fields(root), variable, link)


def _scipy_variables(file: IO[bytes], variable: str | None) -> Fields:
    from scipy.io import loadmat, whosmat

    def listed(name: str, shape: tuple[int, ...], kind: str) -> Node:
        if kind in _NUMERIC_CLASSES:
            return Numbers(shape, lambda: loadmat(file, variable_names=[name])[name])
        if kind in ("cell", "struct", "object"):
            check_cells(math.prod(shape))
            return _loaded(loadmat(file, variable_names=[name])[name])
        return _OTHER_CLASSES.get(kind, kind)

    try:
        return {entry[0]: functools.partial(listed, *entry) for entry in whosmat(file)}
    except TypeError:  # It cannot list MATLAB's strings and objects, which have no shape.
        names = re.findall(r"\w+", variable)[:1] if variable else None
        found = loadmat(file, variable_names=names)
        if names and names[0] not in found:
            raise RefusalError(f"has no variable {names[0]!r}, or it is a MATLAB object") from None
        return {n: functools.partial(_loaded, v) for n, v in found.items() if n[:2] != "__"}


def _loaded(value: Any) -> Node:
    if not isinstance(value, np.ndarray):
        return Numbers((0,), lambda: np.empty(0)) if value is None else "sparse"
    if type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        return "MATLAB object"
    if value.dtype.kind in "iufc":
        return Numbers(value.shape, lambda: value)
    items = value.ravel("F")
    if names := value.dtype.names:
        return structs(len(items), {name: _each(items[name], _loaded) for name in names})
    return Items(len(items), _each(items, _loaded)) if value.dtype == object else "text"


def _each(items: Array, node: Callable[[Any], Node]) -> Callable[[int], Node]:
    return lambda index: node(items[index])


def _hdf5_fields(group: Any) -> Fields:
    names = [name for name in group if not name.startswith("#")]
    return {name: functools.partial(lambda key: _hdf5_node(group[key]), name) for name in names}


def _hdf5_node(data: Any) -> Node:
    is_group = hasattr(data, "keys")
    kind = data.attrs.get("MATLAB_class", "struct" if is_group else "double")
    kind = np.asarray(kind).astype(str).item()
    if "MATLAB_sparse" in data.attrs:
        return "sparse"
    if data.attrs.get("MATLAB_empty"):  # The data is then the shape.
        return Numbers((0,), lambda: np.empty(0))
    if kind == "cell":
        return Items(data.size, _referred(data))
    if kind == "struct":
        # In an array of structs, each field is a list of references that has no class.
        members = dict(data)
        if any("MATLAB_class" in m.attrs or hasattr(m, "keys") for m in members.values()):
            return _hdf5_fields(data)
        length = max((member.size for member in members.values()), default=1)
        return structs(length, {name: _referred(member) for name, member in members.items()})
    if kind in _NUMERIC_CLASSES:  # HDF5 lists MATLAB's axes in reverse.
        return Numbers(data.shape[::-1], lambda: _hdf5_array(data).T)
    return _OTHER_CLASSES.get(kind, "MATLAB object")


def _referred(data: Any) -> Callable[[int], Node]:
    root = data.file
    return _each(_hdf5_array(data).ravel(), lambda reference: _hdf5_node(root[reference]))


def _hdf5_array(data: Any) -> Array:
    if data.external or data.is_virtual:
        raise RefusalError("keeps its data in another file; save the channels as one array")
    check_size(data.shape)
    array = np.asarray(data[()])
    return array["real"] + 1j * array["imag"] if array.dtype.names else array
