"""A digest of a function, a code or a matrix, which changes when its results may.

Results files store these digests, so what a given value yields must not change.
"""

import functools
import hashlib
import inspect
import numbers
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


class Fingerprint:
    """Covers code, defaults, closures and the globals that it names, down to installed libraries.

    It reads the code that runs, since the file may have been edited after it was imported.

    Attributes:
        modules: The user's modules that it met, which a cluster's workers may not have.
    """

    def __init__(self, source: Any) -> None:
        self.modules: set[types.ModuleType] = set()
        self._seen: dict[int, Any] = {}  # holds the values, so that no id is used twice
        text = "\0".join(self._words(source)).encode(errors="backslashreplace")
        self.digest = "sha256:" + hashlib.sha256(text).hexdigest()[:16]

    def _words(self, value: Any) -> Iterator[str]:
        yield type(value).__name__
        if value is None or isinstance(value, str | bytes | numbers.Number | range | slice | Path):
            yield repr(value)
        elif isinstance(value, np.ndarray | np.generic) and value.dtype != object:
            yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, set | frozenset):  # whose order differs from run to run
            yield from sorted(Fingerprint(member).digest for member in value)
        elif isinstance(value, tuple | types.CodeType) or id(value) not in self._seen:
            self._seen[id(value)] = value
            for part in self._parts(value):
                yield from self._words(part)

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, dict):
            return list(value.items())
        if isinstance(value, list | tuple):
            return [len(value), *value]
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, types.FunctionType):
            return self._function_parts(value)
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, type) and self._is_own(value.__module__):
            members = [m for name, m in vars(value).items() if name[:2] != "__" or callable(m)]
            return [value.__bases__, *members]
        if not isinstance(value, type) and self._is_own(type(value).__module__):
            return [type(value), getattr(value, "__dict__", None)]
        names = [getattr(value, name, None) for name in ("__name__", "__wrapped__")]
        # One of our own objects may list what defines it.
        return names + getattr(value, "_defining_values", [])

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        parts = [function.__code__, function.__defaults__, function.__kwdefaults__]
        if not self._is_own(function.__module__):
            return parts
        names = sorted(names_in(function.__code__))
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        used += [cell.cell_contents for cell in function.__closure__ or ()]
        for module in [m for m in used if inspect.ismodule(m) and self._is_own(m.__name__)]:
            used += [vars(module)[name] for name in names if name in vars(module)]
        return parts + used

    def _is_own(self, name: str | None) -> bool:
        """Whether a module is the user's own, and not part of an installed library."""
        module = sys.modules.get(name or "")
        if module is None or name == "__main__":
            return True
        file = getattr(module, "__file__", None)
        if file is None or module.__name__.partition(".")[0] == "gr_upif":
            return False
        path = Path(file)
        if _LIBRARY_FOLDERS & set(path.parts) or path.is_relative_to(sysconfig.get_path("stdlib")):
            return False
        self.modules.add(module)
        return True


def names_in(code: types.CodeType) -> set[str]:
    inner = (names_in(part) for part in code.co_consts if isinstance(part, types.CodeType))
    return set(code.co_names).union(*inner)
