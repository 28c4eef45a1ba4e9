"""What a flowgraph without a window does before and after its run.

These end the program with a message and status 1, as a script should, and not with a traceback.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np

from gr_upif.gnuradio._bases import Hierarchy, Leaf
from gr_upif.gnuradio._lifetime import blocks_within
from gr_upif.gnuradio._ready_made import Receiver

_CHUNK_BYTES = 1 << 20


def report(flowgraph: Any, expected: int | None = None, /, **figures: Any) -> None:
    """Print the figures of a finished flowgraph on one line, and exit with what went wrong.

    Args:
        flowgraph: The top block. It has failed if a block kept an `error`, a receiver counted
            `mismatched` codewords, a `Receiver` counted `failed` ones, or `FileNames.compare`
            found wrong bytes.
        expected: What the first figure, a count, is after a whole run.
        figures: Numbers or text, by name.

    >>> from gnuradio import gr
    >>> report(gr.top_block(), 300, codewords=300, cer=1 / 3)
    codewords=300 cer=0.3333
    """
    members = [*vars(flowgraph).values(), *blocks_within(flowgraph)]
    for block in (member for member in members if hasattr(member, "to_basic_block")):
        if isinstance(fault := getattr(block, "error", None), Exception):
            raise SystemExit(f"The flowgraph failed: {fault}")
    if expected is not None:
        if not figures:
            raise ValueError("report: with an expected count, the first figure must be that count")
        name, count = next(iter(figures.items()))
        if count != expected:
            raise SystemExit(f"Stopped after {count} of {expected} {name}")
    print(*(f"{name}={_text(value)}" for name, value in figures.items()))
    if damage := next(filter(None, map(_damage, members)), None):
        raise SystemExit(f"The output is damaged: {damage}")


def _text(figure: Any) -> str:
    return f"{figure:.4g}" if isinstance(figure, float | np.floating) else str(figure)


def _damage(member: Any) -> str | None:
    if isinstance(member, FileNames) and member._wrong:
        return f"{member._wrong} bytes of {member.destination} differ from {member.source}"
    if isinstance(member, Leaf | Hierarchy) and (count := getattr(member, "mismatched", 0)):
        return f"{count} codewords did not fit the tagged channel and noise: see the log for why"
    if isinstance(member, Receiver) and member.failed:
        return f"{member.failed} codewords failed their code's checks"
    return None


class FileNames:
    """The file that a flowgraph reads and the one that it writes, checked before either opens.

    File Sink empties its file as it is built. Given `names.destination`, it cannot be built
    until the source is known to exist and to be another file.

    Attributes:
        source, destination: The two paths, as text.
        size: The source's length in bytes.

    >>> FileNames(__file__, "copy.bin").destination
    'copy.bin'
    """

    def __init__(self, source: str | os.PathLike[str], destination: str | os.PathLike[str]) -> None:
        self.source, self.destination = os.fspath(source), os.fspath(destination)
        read, written = Path(source), Path(destination)
        if not read.is_file() or not read.stat().st_size:
            raise SystemExit(f"{source} is missing or empty: name a file to send")
        if written.exists() and written.samefile(read):
            raise SystemExit(f"{destination} is the file to send: writing it would destroy it")
        self.size, self._wrong = read.stat().st_size, 0

    def compare(self) -> dict[str, int]:
        """How many `bytes` were written, and how many `wrong_bytes` differ from the source's."""
        count = wrong = 0
        with Path(self.source).open("rb") as read, Path(self.destination).open("rb") as written:
            while arrived := written.read(_CHUNK_BYTES):
                sent = np.frombuffer(read.read(len(arrived)), np.uint8)
                count += len(arrived)
                wrong += int(np.count_nonzero(sent != np.frombuffer(arrived, np.uint8, len(sent))))
        self._wrong = wrong
        return {"bytes": count, "wrong_bytes": wrong}
