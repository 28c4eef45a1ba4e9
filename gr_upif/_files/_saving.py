"""Files that appear whole or not at all, and never in place of an input."""

import contextlib
import io
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

PathLike = str | os.PathLike[str]
_MARKED_BYTES = 1 << 24


class _NamedFile(io.FileIO):
    """Its errors name the user's file, which those of a full disk would not."""

    def __init__(self, file: Path | int, mode: str, name: PathLike) -> None:
        with _blaming(name):
            super().__init__(file, mode)
        self._name = name

    def write(self, data: Any) -> int:
        with _blaming(self._name):
            return super().write(data)


@contextlib.contextmanager
def _blaming(name: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(name)) from error


@contextlib.contextmanager
def saving(path: PathLike) -> Iterator[IO[bytes]]:
    """A draft that takes the file's name if the block ends well, and is deleted if not.

    A pipe or a device cannot be replaced, so it is written as it is.
    """
    target = Path(path).expanduser()
    if target.exists() and not target.is_file():
        with io.BufferedWriter(_NamedFile(target, "wb", path)) as file:
            yield file
        return
    target = _resolved(target)  # so that a link's target is replaced, and not the link
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.tmp")
    try:
        with io.BufferedWriter(_NamedFile(draft, "xb", path)) as file:
            yield file
            file.flush()
            with _blaming(path):
                os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        with _blaming(path):
            draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def scratch(beside: PathLike) -> IO[bytes]:
    """A file with no name, on the disk that will hold `beside`, since /tmp may be memory."""
    path = Path(beside).expanduser()
    is_a_stream = path.exists() and not path.is_file()
    folder = None if is_a_stream else _resolved(path).parent
    with _blaming(beside), tempfile.TemporaryFile(dir=folder) as file:
        return io.BufferedRandom(_NamedFile(os.dup(file.fileno()), "r+b", beside))


def check_outputs(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Refuse, before any work, an output that is an input, another output, or cannot be made."""
    taken = dict.fromkeys(map(_resolved, inputs), "is an input, which writing would destroy")
    for name in outputs:
        path = _resolved(name)
        if path.is_dir():
            raise ValueError(f"{name} is a folder: name a file in it")
        if not path.parent.is_dir():
            raise ValueError(f"{name} cannot be written, since its folder does not exist")
        is_a_stream = Path(name).expanduser().exists() and not path.is_file()
        if not is_a_stream and not os.access(path.parent, os.W_OK):
            raise ValueError(f"{name} cannot be written, since its folder is read-only")
        for other, reason in taken.items():
            if path == other or (path.exists() and other.exists() and path.samefile(other)):
                raise ValueError(f"{name} {reason}: choose another name")
        taken[path] = "would be written twice"


def is_foreign(path: PathLike, mark: bytes | None) -> bool:
    """Whether writing there would destroy another program's file: one without our `mark`.

    Only the user's word allows that. A format that has no room for a mark passes None.
    """
    target = _resolved(path)
    if not target.is_file() or not target.stat().st_size:
        return False
    with target.open("rb") as file:
        return mark is None or mark not in file.read(_MARKED_BYTES)


def _resolved(path: PathLike) -> Path:
    return Path(os.path.realpath(Path(path).expanduser()))
