"""What GNU Radio's File Meta Sink writes: segments, each described by a serialised PMT."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from gr_upif.recordings._samples import MAX_ANTENNAS, Capture, SampleSource, frequency_or_none

HEADER_BYTES = 149  # the stream's other tags follow, as a second dictionary
_MAX_TAG_BYTES, _MAX_SEGMENTS = 1 << 12, 1 << 20
_PARTS = {0: "i1", 1: "<i2", 2: "<i4", 5: "<f4", 6: "<f8"}  # by gr_file_types
# Each value's PMT type, which follows its key, and the layout of what follows that.
_INTEGER, _DOUBLE, _UINT64 = (b"\x03", ">i"), (b"\x04", ">d"), (b"\x0b", ">Q")
_FLAG, _TIME = (b"", "?"), (b"\x0c\0\0\0\x02\x0b", ">Qxd")


def is_file_meta(start: bytes) -> bool:
    return start[:2] in (b"\x07\x07", b"\x09\x07") and _value(start, "strt", _UINT64) is not None


def read_file_meta(path: Path, detached: Path | None = None) -> SampleSource:
    """`detached` is the file of headers, where they are not among the samples."""
    spans: list[tuple[int, int]] = []
    captures: list[Capture] = []
    end, at, offset, samples = path.stat().st_size, 0, 0, 0
    first: tuple[np.dtype[Any], int, float | None] | None = None
    with (detached or path).open("rb") as file:
        while is_file_meta(header := file.read(HEADER_BYTES)) and len(header) == HEADER_BYTES:
            (length,), (size,) = _field(path, header, "strt"), _field(path, header, "bytes")
            if not HEADER_BYTES <= length <= 1 << 32 or len(spans) == _MAX_SEGMENTS:
                raise ValueError(f"{path}: has a damaged header, or over {_MAX_SEGMENTS:,}")
            tags = file.read(min(length - HEADER_BYTES, _MAX_TAG_BYTES))
            offset += 0 if detached else length
            size = max(min(size, end - offset), 0)
            if first is None or not samples:  # each tag at the first sample has its own header
                first = _layout(path, header)
            elif size and first != _layout(path, header):
                raise ValueError(f"{path}: changes its rate or type at sample {samples:,}")
            part, antennas, _ = first
            spans.append((offset, size))
            captures.append(Capture(samples, _frequency(tags), _nanoseconds(header)))
            offset += size
            samples += size // (2 * part.itemsize * antennas)
            at = file.seek(at + length if detached else offset)
    if first is None:
        raise ValueError(f"{path}: its File Meta Sink header is cut short")
    if not spans[-1][1]:  # a flowgraph that was killed never wrote the last segment's size
        spans[-1] = offset, max(end - offset, 0)
    elif end - offset >= HEADER_BYTES:
        raise ValueError(f"{path}: has a damaged header after sample {samples:,}")
    part, antennas, rate = first
    return SampleSource(path, part, antennas, tuple(spans), "File Meta Sink", rate, tuple(captures))


def _layout(path: Path, header: bytes) -> "tuple[np.dtype[Any], int, float | None]":
    """The type of I and Q, the antennas and the rate."""
    (kind,), (item,) = (_field(path, header, key, _INTEGER) for key in ("type", "size"))
    (is_real,) = _field(path, header, "cplx", _FLAG)  # PMT's true is 0
    part = np.dtype(_PARTS.get(kind, "V1"))
    # The sink calls integers real even where they are I and Q by turns.
    antennas, rest = divmod(max(item, 2 * part.itemsize), 2 * part.itemsize)
    if part.kind == "V" or (is_real and part.kind == "f") or rest or antennas > MAX_ANTENNAS:
        raise ValueError(f"{path}: its items are not I and Q of 1 to {MAX_ANTENNAS} antennas")
    (rate,) = _field(path, header, "rx_rate", _DOUBLE)
    return part, antennas, rate if 1 < rate < 1e12 else None


def _frequency(tags: bytes) -> float | None:
    return frequency_or_none((_value(tags, "rx_freq", _DOUBLE) or [None])[0])


def _nanoseconds(header: bytes) -> int | None:
    seconds, fraction = _value(header, "rx_time", _TIME) or (2**32, 0)
    return (
        seconds * 10**9 + round(fraction * 1e9) if seconds < 2**32 and 0 <= fraction < 2 else None
    )


def _field(path: Path, header: bytes, key: str, kind: tuple[bytes, str] = _UINT64) -> Any:
    if (value := _value(header, key, kind)) is None:
        raise ValueError(f"{path}: a File Meta Sink header lacks its {key}")
    return value


def _value(data: bytes, key: str, kind: tuple[bytes, str]) -> tuple[Any, ...] | None:
    mark, layout = kind
    rest = data.partition(b"\x02" + struct.pack(">H", len(key)) + key.encode() + mark)[2]
    return struct.unpack_from(layout, rest) if len(rest) >= struct.calcsize(layout) else None
