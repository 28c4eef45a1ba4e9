"""SigMF recordings, collections and archives, as sources.

Only the fields that reading needs are checked: many sound recordings break the schema elsewhere.
"""

import json
import re
import tarfile
from collections.abc import Callable
from datetime import timezone
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from gr_upif._files import NotTextError, read_text
from gr_upif._settings import real_number, whole_number
from gr_upif.recordings._samples import MAX_ANTENNAS, Capture, SampleSource, frequency_or_none

META, DATA, COLLECTION, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf"
_MAX_METADATA_BYTES = 1 << 26
# Some tools put numbers in quotes.
_QUOTED = re.compile(r'("core:(?:sample_\w+|num_channels|frequency|offset)"\s*:\s*)"([-+.\deE]+)"')
_COMPLEX = re.compile(r"c([fiu](32|64)|[iu]16)_[lb]e|c[iu]8(_[lb]e)?")


class _Member(NamedTuple):
    """A file, or its place in an archive, so that nothing is unpacked."""

    path: Path
    offset: int
    size: int


def read_sigmf(path: Path) -> tuple[list[SampleSource], list[Path]]:
    """The sources, and the files that they and their metadata are in."""
    files = [path]

    def beside(name: str) -> _Member:
        if not (other := path.with_name(name)).is_file():
            raise ValueError(f"needs {name!r}, which is not beside it")
        files.append(other)
        return _Member(other, 0, other.stat().st_size)

    try:
        name, find = _archive(path) if path.suffix.lower() == ARCHIVE else (path.name, beside)
        names = _streams(_json(find(name))) if name.lower().endswith(COLLECTION) else [name]
        return [_source(name, find) for name in names], files
    except NotTextError:  # which names its file
        raise
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except (LookupError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"{path}: is not laid out as SigMF asks ({error!r})") from None


def _archive(path: Path) -> tuple[str, Callable[[str], _Member]]:
    """The name of its collection or its one recording, and what finds a member by name."""
    try:
        with tarfile.open(path, "r:") as archive:
            members = [(Path(m.name).name, m) for m in archive if m.isreg() and not m.sparse]
    except tarfile.TarError:
        raise ValueError("is damaged, or not the plain tar file that a SigMF archive is") from None

    def find(name: str) -> _Member:
        if len(found := [member for other, member in members if other == name]) != 1:
            raise ValueError(f"has {len(found) or 'no'} files named {name!r} in it")
        return _Member(path, found[0].offset_data, found[0].size)

    names = [name for name, _ in members if not name.startswith("._")]  # which macOS adds
    collections, metas = ([n for n in names if n.endswith(end)] for end in (COLLECTION, META))
    if len(collections or metas) != 1:
        raise ValueError(
            f"holds {len(metas)} recordings and {len(collections) or 'no'} collections:"
            " unpack it with tar, and name those that belong together"
        )
    return (collections or metas)[0], find


def _json(member: _Member) -> Any:
    if member.size > _MAX_METADATA_BYTES:
        raise ValueError("has more than 64 MiB of metadata")
    if not member.offset:
        text = read_text(member.path, _MAX_METADATA_BYTES)
    else:
        with member.path.open("rb") as file:
            file.seek(member.offset)
            text = file.read(member.size).decode("utf-8-sig", "replace")
    try:
        return json.loads(_QUOTED.sub(r"\1\2", text))
    except json.JSONDecodeError as error:
        raise ValueError(f"is not the JSON that SigMF asks for ({error})") from None


def _streams(metadata: Any) -> list[str]:
    # A stream is {"name": ..., "hash": ...}, or [name, hash] in SigMF 1.0.
    streams = metadata["collection"]["core:streams"]
    names = [_file_name(s["name" if isinstance(s, dict) else 0]) for s in streams]
    if not 1 <= len(set(names)) == len(names) <= MAX_ANTENNAS:
        raise ValueError(f"core:streams must list 1 to {MAX_ANTENNAS} recordings, each named apart")
    return [name.removesuffix(META) + META for name in names]


def _file_name(name: str) -> str:
    """The last part of a name in metadata, which so cannot lead out of the recording's folder."""
    return PureWindowsPath(name).name[:240]


def _source(name: str, find: Callable[[str], _Member]) -> SampleSource:
    from sigmf.sigmffile import dtype_info

    metadata = _json(find(name))
    fields, captures = metadata["global"], metadata.get("captures") or [{}]
    data = find(_file_name(fields.get("core:dataset") or name[: -len(META)] + DATA))
    if not _COMPLEX.fullmatch(datatype := str(fields.get("core:datatype")).strip().lower()):
        raise ValueError(f"core:datatype must be complex, such as ci16_le, not {datatype!r:.40}")
    part = dtype_info(datatype)["component_dtype"]
    antennas = whole_number("core:num_channels", fields.get("core:num_channels", 1), 1, 8)
    if (rate := fields.get("core:sample_rate")) is not None:
        rate = real_number("core:sample_rate", rate, 1, 10**12)

    captures.sort(key=lambda capture: _count(capture, "core:sample_start"))
    header, *later = (_count(capture, "core:header_bytes") for capture in captures)
    if any(later):
        raise ValueError("has core:header_bytes between its samples: save them without")
    if (size := data.size - header - _count(fields, "core:trailing_bytes")) < 0:
        raise ValueError(f"its header and trailing bytes do not fit a dataset of {data.size} bytes")
    # One file of a split recording counts on from core:offset.
    first = _count(fields, "core:offset")
    first = first if first <= _count(captures[0], "core:sample_start") else 0
    dates = (capture.get("core:datetime") for capture in captures)
    unread = [f"{date!r:.40}" for date in dates if date and _nanoseconds(date) is None]
    remarks = tuple(f"core:datetime {date} is no date from 1970 to 2105" for date in unread[:1])
    spans, kept = ((data.offset + header, size),), tuple(_capture(c, first) for c in captures)
    return SampleSource(data.path, part, antennas, spans, "SigMF", rate, kept, remarks)


def _capture(fields: dict[str, Any], first: int) -> Capture:
    start = _count(fields, "core:sample_start")
    return Capture(
        start - first,
        frequency_or_none(fields.get("core:frequency")),
        _nanoseconds(fields.get("core:datetime")),
        _count(fields, "core:global_index", start) - start,
    )


def _count(fields: dict[str, Any], key: str, default: int = 0) -> int:
    return default if fields.get(key) is None else whole_number(key, fields[key], 0, 2**63)


def _nanoseconds(text: Any) -> int | None:
    """Since 1970, if it is a date that a pcap can hold. With no zone it is UTC."""
    from dateutil.parser import isoparse

    try:
        time = isoparse(text.upper().replace("+00:00Z", "Z"))
    except (ValueError, AttributeError, OverflowError):
        return None
    seconds = int(time.replace(microsecond=0, tzinfo=time.tzinfo or timezone.utc).timestamp())
    fraction = re.search(r"[.,](\d{1,9})", text)  # which a datetime keeps only to microseconds
    nanoseconds = int(fraction[1].ljust(9, "0")) if fraction else 0
    return seconds * 10**9 + nanoseconds if 0 <= seconds < 2**32 else None
