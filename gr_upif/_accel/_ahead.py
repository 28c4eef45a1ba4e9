"""Numba compiles on one core. A second process can meanwhile put later kernels in the cache."""

import atexit
import contextlib
import multiprocessing
import subprocess
import sys
from collections.abc import Callable

from loky import cpu_count

_SAME_PATH = "import sys; sys.path[:] = sys.argv[1:]; "
_offered: set[str] = set()
_waiting: list[str] = []


def compile_ahead(warm_up: Callable[..., None], *arguments: int | str) -> None:
    """Should this process have to compile, have another call this module-level function.

    Nobody waits for that process, so whatever becomes of it costs only time.
    """
    program = f"from {warm_up.__module__} import {warm_up.__name__} as run; run(*{arguments!a})"
    if program not in _offered:
        _offered.add(program)
        _waiting.append(program)


def start_compiling_ahead() -> None:
    """A kernel was not in the cache, so those that follow are probably missing too."""
    programs, _waiting[:] = _waiting[:], []
    # A sweep's workers have every core in use, and a frozen program has no interpreter to start.
    if cpu_count() < 2 or multiprocessing.parent_process() or hasattr(sys, "frozen"):
        return
    for program in programs:
        with contextlib.suppress(OSError, TypeError):
            child = subprocess.Popen(
                [sys.executable, "-c", _SAME_PATH + program, *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            atexit.register(_end, child)


def _end(child: "subprocess.Popen[bytes]") -> None:
    child.terminate()
    child.wait()
