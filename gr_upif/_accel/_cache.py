"""Compiled kernels on disk. Whatever is wrong with a file or the disk costs only time.

Numba's own cache numbers its files in a shared index, so two machines that write at once can
each get the other's code, and it trusts what it reads. Here there is no index: a file's name is
a digest of all that went into it, and the file begins with a checksum.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, config, serialize
from numba.core.runtime import rtsys

from gr_upif._accel._ahead import start_compiling_ahead
from gr_upif._accel._fingerprint import KernelFingerprint
from gr_upif._files import saving

# Numba's settings that change the machine code. The processor's are in `magic_tuple`.
_SETTINGS = (
    *("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT"),
    *("LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML"),
)
_SETTINGS_SEEN: set[str] = set()
_VERSIONS = sys.implementation.cache_tag, numba.__version__, np.__version__
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """What a Numba dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, dispatcher: Any) -> None:
        function = dispatcher.py_func
        self._name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        self.fingerprint = KernelFingerprint(dispatcher).digest
        try:
            self._numba = caching.CompileResultCacheImpl(function)
        except (RuntimeError, OSError):  # Numba found no directory that it may write to.
            self._numba = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError, RuntimeError, ImportError, pickle.PickleError):
            rtsys.initialize(context)  # all that loading needs of the slow `context.refresh()`
            if path := self._path(signature, context.codegen()):
                data = path.read_bytes()
                checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
                if checksum == _checksum(path, code):
                    return self._numba.rebuild(context, pickle.loads(code))
        _say_once("compiling kernels; later runs reuse them")
        if self._numba is not None:
            start_compiling_ahead()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        if self._numba is None:
            _cannot_save("no folder may be written to")
        elif path and self._numba.check_cachable(result):
            code = serialize.dumps(self._numba.reduce(result))
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                with saving(path) as file:
                    file.write(_checksum(path, code) + code)
            except OSError as error:
                _cannot_save(error.strerror)

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        config.reload_config()
        settings = repr([getattr(config, name, None) for name in _SETTINGS])
        _SETTINGS_SEEN.add(settings)
        # After a change, this process holds routines that were compiled in the other way.
        if self._numba is None or len(_SETTINGS_SEEN) > 1:
            return None
        arguments = getattr(signature, "args", signature)
        key = (self.fingerprint, str(arguments), codegen.magic_tuple(), settings, _VERSIONS)
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
        return Path(self._numba.locator.get_cache_path(), f"{self._name}-{digest}.nbc")


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _cannot_save(cause: str | None) -> None:
    _say_once(
        f"compiled kernels cannot be saved ({cause}), so the next run compiles them again; "
        "NUMBA_CACHE_DIR names another folder for them"
    )


@functools.cache
def _say_once(message: str) -> None:
    with contextlib.suppress(OSError):  # Standard error may lead to the same full disk.
        print(f"gr-upif: {message}", file=sys.stderr)
