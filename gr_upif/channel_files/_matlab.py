"""Saved workspaces: MATLAB's .mat files, and the text that Octave's `save` writes by default.

SciPy and h5py trust the sizes and type codes in a file, so a damaged one can fill the memory or
crash the interpreter. They therefore run in a process of their own, with a limit on its memory.
"""

import contextlib
import math
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from gr_upif._settings import Link, install_command
from gr_upif._types import Array
from gr_upif.channel_files._refusals import RefusalError, check_cells, check_size, damage_refused
from gr_upif.channel_files._variables import Numbers, Tree, load_variable

_MAX_MEMORY = 2**31  # SciPy needs three times the size of the largest complex array
_CHILD = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import answer; answer()"
_NUMERIC_CLASSES = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
_OCTAVE_NAME = re.compile(r"^ *[#%] name: (.*)\n\s*[#%] type: (?:global )?(.*)$", re.MULTILINE)
_OCTAVE_COMMENT = re.compile(r"(?:[#%]|```).*")
_OCTAVE_NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(diagonal )?(scalar|matrix)")
_BRACKETS = str.maketrans("(,)", "   ")

# An Octave value's name, its type, and the text up to the next value, which may be inside it.
_Section = tuple[str, str, str]


def read_matlab(path: Path, variable: str | None, link: Link) -> dict[str, Array]:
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
        return dict(result)


def answer() -> None:
    """The other process's side of `read_matlab`."""
    with contextlib.suppress(ImportError, ValueError):  # on Windows, or under a lower limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY, _MAX_MEMORY))
    try:
        pickle.dump(_read(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer, protocol=5)
    except RefusalError as refusal:
        pickle.dump(str(refusal), sys.stdout.buffer)


def _read(path: Path, variable: str | None, link: Link) -> dict[str, Array]:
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
            variables = ((name, _hdf5(root[name])) for name in root if name[0] != "#")
            return load_variable(variables, variable, link)


def _scipy_variables(file: IO[bytes], variable: str | None) -> Tree:
    from scipy.io import loadmat, whosmat

    def inside(name: str, shape: tuple[int, ...]) -> Tree:
        check_cells(math.prod(shape))
        yield "", _scipy(loadmat(file, variable_names=[name])[name])

    def listed(name: str, shape: tuple[int, ...], kind: str) -> Numbers | Tree:
        if kind in _NUMERIC_CLASSES:
            return Numbers(shape, lambda: loadmat(file, variable_names=[name])[name])
        return inside(name, shape) if kind in ("cell", "struct", "object") else ()

    try:
        return [(entry[0], listed(*entry)) for entry in whosmat(file)]
    except TypeError:  # It cannot list MATLAB's strings and objects, which have no shape.
        found = loadmat(file, variable_names=re.findall(r"\w+", variable)[:1] if variable else None)
        return [(name, _scipy(value)) for name, value in found.items() if name[:2] != "__"]


def _scipy(value: Any) -> Numbers | Tree:
    if type(value).__name__ not in ("ndarray", "MatlabObject"):
        return ()
    if value.dtype.kind in "iufc":
        return Numbers(value.shape, lambda: value)
    items = enumerate(value.ravel("F"), 1)
    if fields := value.dtype.names:
        return ((_step(k, value.size, f), _scipy(item[f])) for k, item in items for f in fields)
    return ((f"{{{k}}}", _scipy(item)) for k, item in items) if value.dtype == object else ()


def _step(index: int, structs: int, field: str) -> str:
    return f".{field}" if structs == 1 else f"({index}).{field}"


def _hdf5(data: Any) -> Numbers | Tree:
    kind = data.attrs.get("MATLAB_class", "struct" if hasattr(data, "keys") else "double")
    kind = np.asarray(kind).astype(str).item()
    if "MATLAB_sparse" in data.attrs or data.attrs.get("MATLAB_empty"):
        return ()
    if kind in _NUMERIC_CLASSES:  # HDF5 lists MATLAB's axes in reverse.
        return Numbers(data.shape[::-1], lambda: _hdf5_array(data).T)
    if kind == "cell":
        return ((f"{{{k}}}", node) for k, node in _referred(data))
    return _hdf5_fields(data) if kind == "struct" else ()


def _hdf5_fields(group: Any) -> Tree:
    for field, data in group.items():
        if "MATLAB_class" in data.attrs or hasattr(data, "keys"):
            yield f".{field}", _hdf5(data)
        else:  # In an array of structs, each field is a list of references that has no class.
            yield from ((_step(k, data.size, field), node) for k, node in _referred(data))


def _referred(data: Any) -> Iterator[tuple[int, Numbers | Tree]]:
    check_cells(data.size)
    root = data.file
    return enumerate((_hdf5(root[reference]) for reference in _hdf5_array(data).flat), 1)


def _hdf5_array(data: Any) -> Array:
    if data.external or data.is_virtual:
        raise RefusalError("keeps its data in another file; save the channels as one array")
    check_size(data.shape)
    array = np.asarray(data[()])
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def is_octave(text: str) -> bool:
    """Whether the text opens as Octave's does. A table may have such a comment by chance."""
    start = _OCTAVE_NAME.search(text, 0, 4096)
    kinds = r"(scalar|matrix|string|cell|struct|bool|range|handle|object|class)\s*$"
    return bool(start and re.search(kinds, start[2]))


def read_octave(text: str, variable: str | None, link: Link) -> dict[str, Array]:
    pieces = _OCTAVE_NAME.split(text)[1:]
    sections = zip(map(str.strip, pieces[0::3]), pieces[1::3], pieces[2::3], strict=True)
    with damage_refused("Octave"):
        variables = [(section[0], _octave(section, sections)) for section in sections]
        return load_variable(variables, variable, link)


def _octave(section: _Section, following: Iterator[_Section]) -> Numbers | Tree:
    kind, text = section[1].strip(), section[2]
    if "string" in kind:
        return ()
    shape, is_by_columns, body = _octave_header(text)
    if _OCTAVE_NUMERIC.fullmatch(kind):
        return Numbers(shape, lambda: _octave_array(kind, body, shape, is_by_columns))
    length = re.search(r"[#%] length: (\d+)", text)  # of fields, which a function has too
    count = math.prod(shape) if kind == "cell" else int(length[1]) if length else 0
    inner: list[tuple[str, Numbers | Tree]] = []
    for index in range(1, count + 1):
        name, node = (each := next(following))[0], _octave(each, following)
        if kind == "cell":
            inner.append((f"{{{index}}}", node))
        elif kind == "scalar struct":
            inner.append((f".{name}", node))
        elif kind in ("struct", "class") and isinstance(node, list):  # A field is a cell array.
            inner += [(f"({k}).{name}", item) for k, (_, item) in enumerate(node, 1)]
    return inner


def _octave_header(text: str) -> tuple[tuple[int, ...], bool, str]:
    """The shape, whether the numbers go column by column, and the rest of the text."""
    if sides := re.search(r"[#%] ndims: \d+\s+([\d \t]+)", text):
        return tuple(map(int, sides[1].split())), True, text[sides.end() :]
    sides = re.match(r"\s*[#%] rows: (\d+)\s+[#%] columns: (\d+)", text)
    return (int(sides[1]), int(sides[2])) if sides else (1, 1), False, text


def _octave_array(kind: str, body: str, shape: tuple[int, ...], is_by_columns: bool) -> Array:
    words = _OCTAVE_COMMENT.sub("", body).replace("NA", "nan").translate(_BRACKETS).split()
    if not body.rstrip(" \t").endswith(("\n", ")")):
        raise RefusalError("may be truncated in its last number; if not, end it with a newline")
    numbers = np.fromiter(map(float, words), float).view(complex if "complex" in kind else float)
    if "diagonal" in kind:
        return np.pad(np.diag(numbers.reshape(min(shape))), [(0, n - min(shape)) for n in shape])
    return numbers.reshape(shape, order="F" if is_by_columns else "C")
