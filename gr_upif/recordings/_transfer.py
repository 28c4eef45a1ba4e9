"""A file as 802.11 data frames. Each says which file and which part, and none holds a name."""

import hashlib
import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

MAX_FILE_BYTES, MAX_PARTS = 2**32, 2**24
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
            raise ValueError(f"has {size:,} bytes, and at most {most:,} go in parts of {part_size}")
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
