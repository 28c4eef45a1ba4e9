"""SigMF recordings, collections and archives, as sources."""

import contextlib
import tarfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from gr_upif._files import read_text
from gr_upif.recordings._metadata import MAX_METADATA_BYTES, file_name, parse, source_of
from gr_upif.recordings._samples import MAX_ANTENNAS, SampleSource

META, DATA, COLLECTION, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf"


def read_sigmf(path: Path) -> tuple[list[SampleSource], list[Path]]:
    """The sources, and the files of metadata that describe them."""
    if path.suffix.lower() == ARCHIVE:
        with _named(path):
            return _archive(path), []
    if path.suffix.lower() != COLLECTION:
        return [_recording(path)], [path]
    text = read_text(path, MAX_METADATA_BYTES)
    with _named(path):
        members = [path.with_name(name) for name in _streams(text)]
        for member in members:
            if not member.is_file():
                raise ValueError(f"lists {member.name}, which is not beside it")
    return list(map(_recording, members)), [path, *members]


def _recording(path: Path) -> SampleSource:
    text = read_text(path, MAX_METADATA_BYTES)
    with _named(path):
        metadata = parse(text, "global")
        data = path.with_name(_dataset(metadata, path.stem))
        if not data.is_file():
            raise ValueError(f"its samples should be in {data.name}, which is not beside it")
        return source_of(metadata, data, 0, data.stat().st_size)


def _archive(path: Path) -> list[SampleSource]:
    """Read where they lie in the tar file, so nothing is unpacked."""
    try:
        with tarfile.open(path, "r:") as archive:
            members = {PurePosixPath(m.name): m for m in archive if m.isreg() and not m.sparse}
            # macOS puts a "._" file of its own beside each.
            listed = [name for name in members if not name.name.startswith("._")]

            def find(name: str, folder: PurePosixPath) -> PurePosixPath:
                found = [other for other in listed if other.name == name]
                if folder / name not in found and len(found) != 1:
                    raise ValueError(f"has {len(found) or 'no'} files named {name!r} in it")
                return folder / name if folder / name in found else found[0]

            def text(name: PurePosixPath) -> str:
                file = archive.extractfile(members[name])
                if file is None or members[name].size > MAX_METADATA_BYTES:
                    raise ValueError("has more than 64 MiB of metadata")
                return file.read().decode("utf-8-sig", "replace")

            collections = [name for name in listed if name.suffix == COLLECTION]
            names = [name for name in listed if name.suffix == META]
            if len(collections or names) != 1:
                raise ValueError(
                    f"holds {len(names)} recordings and {len(collections) or 'no'} collections:"
                    " unpack it with tar, and name those that belong together"
                )
            for collection in collections:
                names = [find(name, collection.parent) for name in _streams(text(collection))]
            sources = []
            for name in names:
                metadata = parse(text(name), "global")
                data = members[find(_dataset(metadata, name.stem), name.parent)]
                sources.append(source_of(metadata, path, data.offset_data, data.size))
            return sources
    except tarfile.TarError:
        raise ValueError("is damaged, or not the plain tar file that a SigMF archive is") from None


def _dataset(metadata: dict[str, Any], stem: str) -> str:
    name = metadata["global"].get("core:dataset")
    return file_name(name, "core:dataset") if name else stem + DATA


def _streams(text: str) -> list[str]:
    streams = parse(text, "collection")["collection"].get("core:streams")
    if not isinstance(streams, list) or not 1 <= len(streams) <= MAX_ANTENNAS:
        raise ValueError(f"core:streams must list 1 to {MAX_ANTENNAS} recordings")
    # A stream is {"name": ..., "hash": ...}, or [name, hash] in SigMF 1.0.
    names = (
        s.get("name") if isinstance(s, dict) else s[0] if isinstance(s, list) and s else s
        for s in streams
    )
    files = [file_name(name, "core:streams").removesuffix(META) + META for name in names]
    if len(set(files)) < len(files):
        raise ValueError("core:streams lists two recordings of one name: give each its own")
    return files


@contextlib.contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
