"""Compile the hot loops with Numba, or run the same source as plain Python without it.

A `kernel` is called from Python and cached on disk. A `routine` is a part that kernels share.
Neither uses fast-math, so a result never depends on how a loop was vectorised or cut.
"""

import functools
import inspect
import sys
import threading
import types
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

try:
    import numba
    from numba.core import event
except ImportError:
    COMPILED = False
else:
    COMPILED = not numba.config.DISABLE_JIT

F = TypeVar("F", bound=Callable[..., Any])
Unrolled = tuple[int, ...]

_first_call = threading.RLock()


def routine(function: F) -> F:
    """Compile a part of a kernel, which must neither allocate nor return an array.

    That spares it reference counting, which would cost more than the small loops themselves.
    """
    if not COMPILED:
        return function
    no_wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiler = numba.njit(error_model="numpy", forceinline=True, _nrt=False, **no_wrappers)
    return cast(F, compiler(function))


def kernel(function: F) -> F:
    """Compile a function on arrays at its first call, once for each set of array types."""
    if not COMPILED:

        @functools.wraps(function)
        def interpreted(*args: Any) -> Any:
            with np.errstate(all="ignore"):
                return function(*args)

        return cast(F, interpreted)

    variants: dict[str, Callable[..., Any]] = {}

    @functools.wraps(function)
    def compiled(*args: Any) -> Any:
        variant = "".join([_type_code(arg) for arg in args])
        if variant in variants:
            return variants[variant](*args)
        with _first_call, event.install_listener("numba:compile", _listener()):
            dispatcher = _dispatcher(function, variant)
            result = dispatcher(*args)
        variants[variant] = dispatcher
        return result

    return cast(F, compiled)


def unrolled(size: int, *others: int) -> Unrolled:
    """Tell a kernel of a usual size, if all are that. It reads `len(unrolled) or size`.

    A tuple's length is part of its type, so the kernel is compiled with the size as a constant.
    """
    return (0,) * size if size in (2, 4) and all(other == size for other in others) else ()


def _type_code(argument: Any) -> str:
    """What Numba specialises an array or tuple on, in characters that suit a file name anywhere."""
    if not isinstance(argument, np.ndarray):
        return f"n{len(argument)}" if type(argument) is tuple else ""
    flags = argument.flags
    layout = "" if flags.c_contiguous else "t" if flags.f_contiguous else "s"
    return f"{argument.dtype.kind}{argument.itemsize}{layout}{'' if flags.writeable else 'r'}"


def _dispatcher(function: Callable[..., Any], variant: str) -> Callable[..., Any]:
    """Compile a copy of `function` whose name, and so whose cache file, is the variant's own.

    Numba numbers the variants in one cache file as they come, which two processes can do
    differently, and it overlooks changes to the routines of other files.
    """
    copy = types.FunctionType(function.__code__, function.__globals__)
    sources = b"".join(Path(name).read_bytes() for name in sorted(_source_files(function)))
    copy.__qualname__ = f"{function.__name__}_{variant}_{zlib.crc32(sources):08x}"
    compiler = functools.partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    try:
        return cast(Callable[..., Any], compiler(cache=True)(copy))
    except RuntimeError:  # Numba found no directory that it may write to
        return cast(Callable[..., Any], compiler()(copy))


def _source_files(function: Callable[..., Any]) -> set[str]:
    """The files of `function` and of every routine under it."""
    files = {function.__code__.co_filename}
    for value in inspect.getclosurevars(function).globals.values():
        if hasattr(value, "py_func"):
            files |= _source_files(value.py_func)
    return files


@functools.cache
def _listener() -> Any:
    """A listener that says once, on standard error, why the program has paused."""

    class Announcer(event.Listener):  # type: ignore[misc]
        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                print("gr-upif: compiling kernels; later runs reuse them", file=sys.stderr)

        def on_end(self, _: Any) -> None:
            pass

    return Announcer()
