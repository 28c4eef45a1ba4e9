"""Samples to SigMF or raw files, a chunk at a time."""

import contextlib
import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gr_upif._files import PathLike, check_outputs, is_foreign, saving
from gr_upif._types import Array
from gr_upif._version import __version__
from gr_upif.recordings._open import numbered
from gr_upif.recordings._samples import FORMATS, SUFFIXES, full_scale
from gr_upif.recordings._sigmf import ARCHIVE, COLLECTION, DATA, META

_DATATYPES = {"complex64": "cf32_le", "int16": "ci16_le", "int8": "ci8"}
_MARK = b'"core:recorder": "gr-upif '


class RecordingWriter:
    """The name's ending chooses the form, and `files` lists what `write` will make.

    NAME or NAME.sigmf-meta is SigMF with the antennas interleaved. NAME.sigmf-collection and the
    raw endings, such as NAME.cs16, have a file for each antenna: NAME-0, NAME-1 and so on.
    """

    def __init__(self, name: PathLike, antennas: int, sample_format: str | None = None) -> None:
        path = Path(name).expanduser()
        suffix = path.suffix.lower()
        self._format = sample_format or SUFFIXES.get(suffix, "complex64")
        if path.is_dir():
            raise ValueError(f"{name} is a folder: name a recording in it")
        if suffix == ARCHIVE:
            raise ValueError(f"{name}: archives are read but not written; end the name in {META}")
        if self._format not in _DATATYPES or suffix == ".wav":
            raise ValueError(f"{name}: that form is read but not written; end the name in .cs16")
        if SUFFIXES.get(suffix, self._format) != self._format:
            raise ValueError(f"{name}: that ending means {SUFFIXES[suffix]}, not {self._format}")
        stem = path.stem if suffix in (META, DATA, COLLECTION, *SUFFIXES) else path.name
        is_apart = suffix == COLLECTION or (suffix in SUFFIXES and antennas > 1)
        stems = [f"{stem}-{antenna}" for antenna in range(antennas)] if is_apart else [stem]
        ending = path.suffix if suffix in SUFFIXES else DATA
        self._data = [path.with_name(stem + ending) for stem in stems]
        self._meta = [] if suffix in SUFFIXES else [path.with_name(stem + META) for stem in stems]
        self._collection = [path] if suffix == COLLECTION else []
        self._width = 1 if is_apart else antennas
        self.files = [*self._data, *self._meta, *self._collection]
        self.names = self._collection or self._meta or self._data  # what opens it again
        self.length = self.clipped = 0
        self._path = path

    def check_place(self, inputs: Iterable[PathLike], force: bool) -> None:
        """Refuse to leave files that would be read with ours, or unforced to replace a capture."""
        check_outputs(self.files, inputs)
        if stale := self._stale():
            raise ValueError(
                f"{', '.join(map(str, stale))} would be taken for the recording {self._path}, or a"
                " part of it: delete what is left of the old one, or choose another name"
            )
        if not force and (foreign := self._foreign()):
            raise ValueError(
                f"{foreign[0]} exists, and may be a capture: choose another name, or give --force"
            )

    def _stale(self) -> list[Path]:
        if self._meta:  # which says what belongs to it
            return []
        if len(self._data) == 1:
            return others if len(others := numbered(self._path)) > 1 else []
        return [*filter(Path.is_file, [self._path]), *numbered(self._path, len(self._data))]

    def _foreign(self) -> list[Path]:
        """Samples carry no mark. They are ours if our metadata was written after them."""
        foreign = [meta for meta in self._meta if is_foreign(meta, _MARK)]
        for data in self._data:
            meta = data.with_suffix(META)
            is_described = meta in self._meta and meta.is_file()
            if is_foreign(data, None) and not (is_described and _changed(data) <= _changed(meta)):
                foreign.append(data)
        first = self._data[0].stem.encode()
        return foreign + [path for path in self._collection if is_foreign(path, first)]

    def write(self, chunks: Iterable[Array], rate: float, description: str) -> None:
        """Take complex64 (time, antennas). No file gets its name until all are whole."""
        with contextlib.ExitStack() as stack:
            # Entered backwards, so that the samples are in place before what describes them.
            files = {path: stack.enter_context(saving(path)) for path in reversed(self.files)}
            for chunk in chunks:
                self.length += len(chunk)
                columns = np.split(self._stored(chunk), len(self._data), axis=1)
                for path, column in zip(self._data, columns, strict=True):
                    files[path].write(column.tobytes())
            for path, text in self._metadata(rate, description).items():
                files[path].write(text)

    def _stored(self, chunk: Array) -> Array:
        part = FORMATS[self._format]
        values: Array = np.ascontiguousarray(chunk, np.complex64).view(np.float32)
        if part.kind == "i":
            top = full_scale(part)
            values = np.rint(np.nan_to_num(values.clip(-2, 2)) * np.float32(top))
            self.clipped += int(np.count_nonzero((values < -top) | (values >= top)))
            values = values.clip(-top, top - 1)
        return values.astype(part, copy=False)

    def _metadata(self, rate: float, description: str) -> dict[Path, bytes]:
        if not self._meta:
            return {}
        from sigmf import SigMFCollection, SigMFFile

        fields: dict[str, Any] = {
            "core:datatype": _DATATYPES[self._format],
            "core:sample_rate": rate,
            "core:num_channels": self._width,
            "core:description": description,
            "core:recorder": f"gr-upif {__version__}",
        }
        if self._collection:
            fields["core:collection"] = self._collection[0].stem
        recording = SigMFFile()
        for key, value in fields.items():
            recording.set_global_field(key, value)
        recording.add_capture(0)
        text = f"{recording.dumps()}\n".encode()
        texts = dict.fromkeys(self._meta, text)
        for path in self._collection:
            digest, collection = hashlib.sha512(text).hexdigest(), SigMFCollection([])
            streams = [{"name": meta.stem, "hash": digest} for meta in self._meta]
            collection.set_collection_field("core:streams", streams)
            texts[path] = f"{collection.dumps()}\n".encode()
        return texts


def _changed(path: Path) -> int:
    return path.stat().st_mtime_ns
