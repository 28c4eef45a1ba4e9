"""Compile the hot loops with Numba, or run the same source as plain Python without it.

A `kernel` is called from Python and cached on disk. A `routine` is a part that kernels share.
Neither uses fast-math, so a result never depends on how a loop was vectorised or cut.
With NUMBA_BOUNDSCHECK=1, an index out of bounds in either raises an IndexError.
"""

import functools
import types
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

try:
    import numba
except ImportError:
    COMPILED = False
else:
    from gr_upif._accel._compiler import Compiler, sparingly

    COMPILED = not numba.config.DISABLE_JIT

F = TypeVar("F", bound=Callable[..., Any])
Unrolled = tuple[int, ...]


def routine(function: F) -> F:
    """Compile a part of a kernel, which must neither allocate nor return an array.

    That spares it reference counting, which would cost more than the small loops themselves.
    """
    if not COMPILED:
        return function
    dispatcher = _njit(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)
    # Numba would compile it anew for each constant argument, which LLVM folds anyway.
    typed, plain = dispatcher.get_call_template, numba.types.unliteral
    dispatcher.get_call_template = lambda given, named: typed(tuple(map(plain, given)), named)
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile a function on arrays at its first call, once for each set of array types.

    If it is a `routine` too, it counts no references, and so compiles and runs faster.
    """
    if not COMPILED:

        @functools.wraps(function)
        def interpreted(*args: Any) -> Any:
            with np.errstate(all="ignore"):
                return function(*args)

        return cast(F, interpreted)

    @functools.wraps(function, updated=())
    def compiled(*args: Any) -> Any:
        return _dispatcher(function)(*args)

    return cast(F, compiled)


def unrolled(size: int, *others: int, most: int = 4) -> Unrolled:
    """Tell a kernel of a usual size, if all are that. It reads `len(unrolled) or size`.

    A tuple's length is part of its type, so the kernel is compiled with the size as a constant.
    """
    is_usual = size in (2, 4, 8, 16) and size <= most
    return (0,) * size if is_usual and all(other == size for other in others) else ()


@functools.cache
def _dispatcher(function: Callable[..., Any]) -> Any:
    """Made at the first call, when all that the function names has been defined."""
    from gr_upif._accel._cache import KernelCache

    counts_references = not hasattr(function, "py_func")
    function = getattr(function, "py_func", function)
    copy = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    dispatcher = _njit(copy, nogil=True, _nrt=counts_references)
    dispatcher.compile = sparingly(dispatcher)(dispatcher.compile)
    dispatcher._cache = cache = KernelCache(dispatcher)
    # The name goes into the machine code, where two kernels of one name would clash.
    copy.__qualname__ = f"{function.__name__}_{cache.fingerprint[-8:]}"
    return dispatcher


def _njit(function: Callable[..., Any], **options: bool) -> Any:
    common = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": Compiler}
    return numba.njit(**common, **options)(function)
