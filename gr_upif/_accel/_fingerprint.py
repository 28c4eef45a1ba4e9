"""A digest of all that Numba freezes into a kernel: its code, its routines and their constants.

It follows the values in memory, so it is blind to comments and to the way a name was imported,
and is not misled by a file that changed after the import.
"""

import contextlib
import enum
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# What comes from these is covered by their versions.
_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}
_PLAIN = bool | int | float | complex | str | bytes | np.generic | np.dtype | slice | range


def fingerprint(dispatcher: Any) -> str:
    return hashlib.sha256(repr(list(_parts(dispatcher, set()))).encode()).hexdigest()


def _parts(value: Any, seen: set[Any]) -> Iterator[Any]:
    """Plain values that describe `value`, and are the same in every process."""
    if value is None or isinstance(value, _PLAIN | enum.Enum):
        yield type(value).__name__, value
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple | list):
        yield getattr(value, "_fields", None), len(value)
        for item in value:
            yield from _parts(item, seen)
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _parts(value.co_consts, seen)
    elif isinstance(value, type):  # A named tuple, an enumeration or a type of number.
        yield value.__qualname__, getattr(value, "_fields", None)
        yield from _parts(list(getattr(value, "_field_defaults", {}).values()), seen)
        yield from _parts(list(getattr(value, "__members__", {}).values()), seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif hasattr(value, "_defn"):  # An intrinsic.
        yield from _parts(value._defn, seen)
    elif hasattr(value, "py_func"):
        yield sorted(value.targetoptions.items())
        yield from _function_parts(value.py_func, seen)
    elif isinstance(value, FunctionType) and _is_own(value.__module__):
        # It may stand for an overload, which is then in its file or in one named after it.
        home = Path(value.__code__.co_filename)
        with contextlib.suppress(OSError):
            for path in (home, *sorted(home.parent.glob(f"{home.stem}_lowering.py"))):
                yield hashlib.sha256(path.read_bytes()).digest()
        yield from _function_parts(value, seen)
    else:
        yield getattr(value, "__name__", None) or getattr(value, "name", type(value).__name__)


def _function_parts(function: FunctionType, seen: set[Any]) -> Iterator[Any]:
    yield function.__module__, function.__qualname__
    if function in seen:
        return
    seen.add(function)
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    named = _named_values(function.__globals__, sorted(_names(function.__code__)), set())
    yield from _parts([function.__code__, function.__defaults__, cells, list(named)], seen)


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _named_values(space: dict[str, Any], names: list[str], opened: set[Any]) -> Iterator[Any]:
    """The values of those names, here and behind each of our modules among them."""
    for value in (space[name] for name in names if name in space):
        yield value
        if isinstance(value, ModuleType) and _is_own(value.__name__) and value not in opened:
            opened.add(value)
            yield from _named_values(vars(value), names, opened)


def _is_own(module: str | None) -> bool:
    return (module or "").partition(".")[0] not in _LIBRARIES
