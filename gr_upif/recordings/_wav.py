"""WAV and RF64 files with I and Q as two channels, as SDR programs write them."""

import struct
from pathlib import Path

import numpy as np

from gr_upif.recordings._samples import MAX_ANTENNAS, SampleSource

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_PARTS = {
    (_PCM, 8): "u1",
    (_PCM, 16): "<i2",
    (_PCM, 32): "<i4",
    (_FLOAT, 32): "<f4",
    (_FLOAT, 64): "<f8",
}
_MAX_CHUNKS, _UNKNOWN_SIZE = 1000, 2**32 - 1


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def read_wav(path: Path) -> SampleSource:
    layout, long_size, at = b"", 0, 12
    with path.open("rb") as file:
        for _ in range(_MAX_CHUNKS):
            file.seek(at)
            if len(head := file.read(8)) < 8:
                break
            name, size = struct.unpack("<4sI", head)
            if name == b"fmt ":
                layout = file.read(min(size, 26))
            elif name == b"ds64":
                long_size = int.from_bytes(file.read(16)[8:], "little")
            elif name == b"data":
                rest = path.stat().st_size - at - 8
                size = long_size if size == _UNKNOWN_SIZE else size
                # A recorder that was killed leaves no size, and past 4 GiB the size wraps.
                is_open_ended = not size or (not long_size and rest > _UNKNOWN_SIZE)
                return _source(path, layout, at + 8, rest if is_open_ended else min(size, rest))
            at += 8 + size + size % 2
    raise ValueError(f"{path}: is a WAV file with no samples, or a damaged one")


def _source(path: Path, layout: bytes, offset: int, size: int) -> SampleSource:
    if len(layout) < 16:
        raise ValueError(f"{path}: is a WAV file that does not say how its samples are stored")
    coding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(layout[24:], "little")
    if (coding, bits) not in _PARTS:
        raise ValueError(
            f"{path}: WAV samples must be PCM of 8, 16 or 32 bits, or floats,"
            f" and these have {bits} bits in format {coding}"
        )
    if channels % 2 or not 1 <= channels // 2 <= MAX_ANTENNAS:
        raise ValueError(
            f"{path}: a WAV file needs a channel for I and one for Q, for each of 1 to"
            f" {MAX_ANTENNAS} antennas, and this has {channels} in all"
        )
    part = np.dtype(_PARTS[coding, bits])
    return SampleSource(path, part, channels // 2, ((offset, size),), "WAV", float(rate) or None)
