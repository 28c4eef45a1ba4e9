"""SigMF's JSON: the few fields that reading needs, each checked, since any tool may have made it.

The rest may break the schema, as in many recordings that are otherwise sound.
"""

import json
import re
import reprlib
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

from gr_upif._settings import real_number, whole_number
from gr_upif.recordings._samples import MAX_ANTENNAS, Capture, SampleSource, frequency_or_none

MAX_METADATA_BYTES = 1 << 26
_COMPLEX = re.compile(r"c([fiu](32|64)|[iu]16)_[lb]e|c[iu]8(_[lb]e)?")
# SigMF asks for UTC with a Z, but tools write every form of ISO 8601.
_DATETIME = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)[T _](\d\d):?(\d\d):?([0-5]\d|60)(?:[.,](\d+))?"
    r" ?(?:(?:([+-])(\d\d):?(\d\d)?)?(?:Z|UTC)?)",
    re.ASCII | re.IGNORECASE,
)


def parse(text: str, section: str) -> dict[str, Any]:
    """A JSON object, in which `section` is an object too."""
    try:
        metadata = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"is not the JSON that SigMF asks for ({error})") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get(section), dict):
        raise ValueError(f'has no "{section}" object, so it is not SigMF of this kind')
    return metadata


def source_of(metadata: dict[str, Any], path: Path, offset: int, size: int) -> SampleSource:
    """The samples that `metadata` describes, in `size` bytes of a file from `offset` on."""
    from sigmf.sigmffile import dtype_info

    fields, captures = metadata["global"], metadata.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(c, dict) for c in captures):
        raise ValueError('its "captures" must be a list of objects')
    datatype = fields.get("core:datatype")
    if not isinstance(datatype, str) or not _COMPLEX.fullmatch(datatype.strip().lower()):
        raise ValueError(
            "core:datatype must be complex, such as cf32_le, ci16_le or ci8,"
            f" not {reprlib.repr(datatype)}"
        )
    part = dtype_info(datatype.strip().lower())["component_dtype"]
    antennas = _whole(fields, "core:num_channels", 1, 1, MAX_ANTENNAS)
    rate = _number(fields.get("core:sample_rate"))
    rate = None if rate is None else real_number("core:sample_rate", rate, 1, 10**12)
    spans, kept = _segments(fields, captures, 2 * part.itemsize * antennas, size)
    dates = [capture.get("core:datetime") for capture in captures]
    unread = [reprlib.repr(date) for date in dates if date and _nanoseconds(date) is None]
    remarks = [f"core:datetime {date} is no date from 1970 to 2105" for date in unread[:1]]
    placed = tuple((offset + start, length) for start, length in spans)
    return SampleSource(path, part, antennas, placed, "SigMF", rate, tuple(kept), tuple(remarks))


def file_name(name: Any, field: str) -> str:
    """The last part of a name in metadata, which so cannot lead out of the recording's folder."""
    last = re.split(r"[/\\]", name)[-1] if isinstance(name, str) else ""
    if last in ("", ".", "..") or not last.isprintable() or len(last.encode()) > 240:
        raise ValueError(f"{field} must name a file beside it, not {reprlib.repr(name)}")
    return last


def _segments(
    fields: dict[str, Any], captures: list[dict[str, Any]], stride: int, size: int
) -> tuple[list[tuple[int, int]], list[Capture]]:
    """The spans around the headers and trailer of a non-conforming dataset, and the captures."""
    starts = [_whole(capture, "core:sample_start", 0) for capture in captures]
    headers = [_whole(capture, "core:header_bytes", 0) for capture in captures]
    # One file of a split recording counts on from core:offset. But sigmf-python places headers
    # by core:sample_start alone, and so do we.
    first = _whole(fields, "core:offset", 0)
    first = 0 if any(headers) or first > min(starts) else first
    edges, skipped = [0], 0
    kept: list[Capture] = []
    end = size - _whole(fields, "core:trailing_bytes", 0)
    for index in sorted(range(len(captures)), key=starts.__getitem__):
        capture, start, header = captures[index], starts[index] - first, headers[index]
        at = skipped + start * stride if kept else 0
        if kept and at + header >= end:
            end = min(end, at)  # the specification ignores a capture past the end
            break
        edges += [at, at + header] if header else []
        skipped += header
        frequency = frequency_or_none(_number(capture.get("core:frequency")))
        lost = _whole(capture, "core:global_index", starts[index]) - starts[index]
        kept.append(Capture(start, frequency, _nanoseconds(capture.get("core:datetime")), lost))
    if end < edges[-1]:
        raise ValueError(f"its header and trailing bytes do not fit a dataset of {size} bytes")
    edges.append(end)
    return [(a, b - a) for a, b in zip(edges[::2], edges[1::2], strict=True)], kept


def _whole(fields: dict[str, Any], key: str, default: int, low: int = 0, high: int = 2**63) -> int:
    value = _number(fields.get(key))
    return default if value is None else whole_number(key, value, low, high)


def _number(value: Any) -> Any:
    """Some tools put numbers in quotes. Anything else is cut short, for a message to show."""
    if value is None or isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**64):
        return value
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return value[:30] if isinstance(value, str) else reprlib.repr(value)


def _nanoseconds(time: Any) -> int | None:
    """Since 1970, if it is a date that a pcap can hold. With no zone it is UTC."""
    if not (match := _DATETIME.fullmatch(time.strip()) if isinstance(time, str) else None):
        return None
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    fraction, sign, hours, minutes = match.groups("0")[6:]
    ahead = timedelta(hours=int(hours), minutes=int(minutes))
    try:
        zone = timezone(-ahead if sign == "-" else ahead)
        seconds = int(datetime(year, month, day, hour, minute, tzinfo=zone).timestamp()) + second
    except ValueError:
        return None
    return seconds * 10**9 + int(fraction[:9].ljust(9, "0")) if 0 <= seconds < 2**32 else None
