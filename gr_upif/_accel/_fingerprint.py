"""A digest of all that Numba freezes into a kernel: its code, its routines and their constants."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from gr_upif._functions import Fingerprint, names_in

# What comes from these is covered by their versions.
_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}


class KernelFingerprint(Fingerprint):
    """Follows gr-upif's own code too, and what only a compiler cares about."""

    def _words(self, value: Any) -> Iterator[str]:
        function = getattr(value, "py_func", value)
        yield repr([getattr(function, name, None) for name in ("__qualname__", "_fields")])
        yield from super()._words(value)

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, np.dtype):
            return [str(value)]
        if hasattr(value, "py_func"):
            return [sorted(value.targetoptions.items()), *self._function_parts(value.py_func)]
        if isinstance(value, FunctionType) and self._is_own(value.__module__):
            return [*_lowering_sources(value), *self._function_parts(value)]
        return super()._parts(value)

    def _function_parts(self, function: FunctionType) -> list[Any]:
        parts, names = super()._function_parts(function), sorted(names_in(function.__code__))
        opened = set()
        for part in parts:  # which grows, to reach a.b.c
            if isinstance(part, ModuleType) and self._is_own(part.__name__) and part not in opened:
                opened.add(part)
                parts += [vars(part)[name] for name in names if name in vars(part)]
        return parts

    def _is_own(self, name: str | None) -> bool:
        return (name or "").partition(".")[0] not in _LIBRARIES


def _lowering_sources(function: FunctionType) -> Iterator[bytes]:
    """A plain function in a kernel stands for compiled code, which these files define."""
    home = Path(function.__code__.co_filename)
    for name in (home.name, f"{home.stem}_lowering.py", "_simd_lowering.py"):
        with contextlib.suppress(OSError):
            yield home.with_name(name).read_bytes()
