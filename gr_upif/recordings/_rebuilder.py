"""A file from its parts, which may come in any order, twice, or among another file's."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from gr_upif._files import PathLike, saving, scratch
from gr_upif.recordings._transfer import Transfer, part_in

_MAX_FILES, _MAX_GAPS_NAMED = 8, 12


class _Draft:
    """The parts so far, on disk under no name, with a bit in memory for each."""

    def __init__(self, transfer: Transfer, beside: Path) -> None:
        self.transfer, self.count = transfer, 0
        self.file = scratch(beside)
        self._have = np.zeros(-(-transfer.parts // 8), np.uint8)

    def add(self, index: int, data: bytes) -> None:
        byte, bit = divmod(index, 8)
        if not self._have[byte] >> bit & 1:
            self._have[byte] |= 1 << bit
            self.count += 1
            self.file.seek(index * self.transfer.part_size)
            self.file.write(data)

    def fault(self) -> str | None:
        parts, part_size = self.transfer.parts, self.transfer.part_size
        if self.count == parts:
            is_right = Transfer.of(self.file, part_size) == self.transfer
            return None if is_right else "every part came, but the file fails its checksum"
        have = np.ones(parts + 2, np.uint8)
        have[1:-1] = np.unpackbits(self._have, count=parts, bitorder="little")
        gaps = np.flatnonzero(have[1:] != have[:-1]).reshape(-1, 2)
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

    @property
    def has_every_part(self) -> bool:
        """Of some file."""
        return any(draft.count == transfer.parts for transfer, draft in self._drafts.items())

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
                while data := draft.file.read(1 << 20):
                    file.write(data)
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
