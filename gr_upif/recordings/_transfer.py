"""A file as 802.11 data frames, and back from parts in any order, twice, or among another file's.

Each frame says which file and which part, and none holds a name.
"""

import hashlib
import shutil
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from gr_upif._files import PathLike, saving, scratch

MAX_FILE_BYTES, MAX_PARTS = 2**32, 2**24
_MAX_FILES, _MAX_GAPS_NAMED = 8, 12
_ADDRESS = b"\x02UPIF\x00"  # a locally administered address
_MAC_HEADER = b"\x08\0\0\0" + b"\xff" * 6 + 2 * _ADDRESS  # data, to all; a sequence number follows
# LLC and SNAP with the EtherType for local experiments, then our mark and version.
_MARK = b"\xaa\xaa\x03\0\0\0\x88\xb5UPIF\x01"
_FIELDS = struct.Struct(">16sQHI")
_BODY = len(_MAC_HEADER) + 2
OVERHEAD = _BODY + len(_MARK) + _FIELDS.size


class Transfer(NamedTuple):
    """`digest` is the first 16 bytes of the file's SHA-256."""

    digest: bytes
    size: int
    part_size: int

    @classmethod
    def of(cls, file: IO[bytes], part_size: int) -> "Transfer":
        size = file.seek(0, 2)
        if size > (most := min(MAX_FILE_BYTES, MAX_PARTS * part_size)):
            raise ValueError(f"a file in such parts may have at most {most:,} bytes, not {size:,}")
        file.seek(0)
        whole = hashlib.sha256()
        while data := file.read(1 << 20):
            whole.update(data)
        return cls(whole.digest()[:16], size, part_size)

    @property
    def parts(self) -> int:
        """An empty file has one too."""
        return max(-(-self.size // self.part_size), 1)


def frames_of(file: IO[bytes], transfer: Transfer) -> Iterator[bytes]:
    """A MAC frame for each part, without its FCS."""
    file.seek(0)
    whole = hashlib.sha256()
    for index in range(transfer.parts):
        whole.update(data := file.read(transfer.part_size))
        sequence = struct.pack("<H", index % 4096 << 4)
        yield _MAC_HEADER + sequence + _MARK + _FIELDS.pack(*transfer, index) + data
    if whole.digest()[:16] != transfer.digest:
        raise ValueError("the file changed while it was being sent")


def part_in(frame: bytes) -> tuple[Transfer, int, bytes] | None:
    """The transfer, index and bytes in a frame without its FCS, or None if it is not ours."""
    if len(frame) < OVERHEAD or frame[0] != _MAC_HEADER[0] or not frame.startswith(_MARK, _BODY):
        return None
    digest, size, part_size, index = _FIELDS.unpack_from(frame, _BODY + len(_MARK))
    transfer, data = Transfer(digest, size, part_size), frame[OVERHEAD:]
    is_sound = (
        part_size > 0
        and size <= MAX_FILE_BYTES
        and index < transfer.parts <= MAX_PARTS
        and len(data) == min(part_size, size - index * part_size)
    )
    return (transfer, index, data) if is_sound else None


class _Draft:
    """The parts so far, on disk under no name, with a flag in memory for each."""

    def __init__(self, transfer: Transfer, beside: Path) -> None:
        self.transfer, self.count = transfer, 0
        self.file = scratch(beside)
        self._have = np.zeros(transfer.parts, bool)

    def add(self, index: int, data: bytes) -> None:
        if not self._have[index]:
            self._have[index] = True
            self.count += 1
            self.file.seek(index * self.transfer.part_size)
            self.file.write(data)

    def fault(self) -> str | None:
        parts, part_size = self.transfer.parts, self.transfer.part_size
        if self.count == parts:
            is_right = Transfer.of(self.file, part_size) == self.transfer
            return None if is_right else "every part came, but the file fails its checksum"
        gaps = np.flatnonzero(np.diff(self._have, prepend=True, append=True)).reshape(-1, 2)
        named = [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in gaps[:_MAX_GAPS_NAMED]]
        more = f" and {len(gaps) - len(named):,} more gaps" if len(gaps) > len(named) else ""
        return (
            f"it lacks {parts - self.count:,} of {parts:,} parts of {part_size:,} bytes."
            f" Missing, counting from 0: {', '.join(named)}{more}"
        )


class Rebuilder:
    """Gathers parts beside `path`, which only a whole and checked file ever reaches."""

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path).expanduser()
        self._drafts: dict[Transfer, _Draft] = {}

    @property
    def files_heard(self) -> int:
        return len(self._drafts)

    def add(self, frames: Iterable[bytes]) -> None:
        """Take any MAC frames whose FCS was good, without that FCS."""
        for transfer, index, data in filter(None, map(part_in, frames)):
            if transfer not in self._drafts:
                if len(self._drafts) == _MAX_FILES:
                    self._drafts.pop(self._ranked()[-1].transfer).file.close()
                self._drafts[transfer] = _Draft(transfer, self._path)
            self._drafts[transfer].add(index, data)

    def save(self) -> int:
        """Write the first file that came whole and give its size, or say what is missing."""
        faults = []
        for draft in self._ranked():
            if fault := draft.fault():
                faults.append(fault)
                continue
            draft.file.seek(0)
            with saving(self._path) as file:
                shutil.copyfileobj(draft.file, file)
            return draft.transfer.size
        reason = faults[0] if faults else "no frame held a part of a file from `gr-upif send`"
        raise ValueError(f"{self._path} was not written: {reason}")

    def close(self) -> None:
        for draft in self._drafts.values():
            draft.file.close()

    def _ranked(self) -> list[_Draft]:
        """Those with every part in the order received, then the rest by how much of them came."""
        drafts = self._drafts.values()
        return sorted(drafts, key=lambda d: (1, -d.count) if d.count < d.transfer.parts else (0, 0))
