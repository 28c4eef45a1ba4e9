"""From the names that a user gives to one recording."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gr_upif._files import PathLike
from gr_upif._settings import whole_number
from gr_upif.recordings._file_meta import HEADER_BYTES, is_file_meta, read_file_meta
from gr_upif.recordings._recording import Recording, Tuner
from gr_upif.recordings._samples import FORMATS, MAX_ANTENNAS, SUFFIXES, SampleSource
from gr_upif.recordings._sigmf import ARCHIVE, COLLECTION, DATA, META, read_sigmf

_PACKED = (".gz", ".xz", ".zip", ".bz2", ".zst")
_WAV_PARTS = {"PCM_U8": "u1", "PCM_16": "<i2", "PCM_32": "<i4", "FLOAT": "<f4", "DOUBLE": "<f8"}


class UnknownFormatError(ValueError):
    """A raw file of which neither the name nor the user says how samples are stored."""


@dataclass(frozen=True)
class Settings:
    """How to read SigMF, WAV, File Meta Sink or raw files, as antennas side by side."""

    names: Sequence[PathLike]
    sample_format: str | None = None  # of raw files
    rate: float | None = None  # which overrules what the files say
    antennas: int = 1  # in each raw file
    skip: tuple[int, ...] = (0,)  # samples at the start: one count, or one for each file
    tuner: Tuner = field(default_factory=Tuner)

    def open(self) -> Recording:
        whole_number("--antennas", self.antennas, 1, MAX_ANTENNAS)
        sources: list[SampleSource] = []
        files: list[Path] = []
        for name in self.names:
            found, metadata = _sources(Path(name).expanduser(), self.sample_format, self.antennas)
            sources += found
            files += [*metadata, *(source.path for source in found)]
        total = sum(source.antennas for source in sources)
        whole_number(f"{self.names[0]}: the count of antennas", total, 1, MAX_ANTENNAS)
        if len(self.skip) not in (1, len(sources)) or min(self.skip) < 0:
            raise ValueError(
                f"--skip takes one count from 0 up, or one for each file ({len(sources)})"
            )
        sources = [
            replace(source, skip=n) for source, n in zip(sources, itertools.cycle(self.skip))
        ]
        if empty := next((source for source in sources if source.length == 0), None):
            raise ValueError(
                f"{empty.path}: holds no samples{' after --skip' if empty.skip else ''}"
            )
        rates = {source.rate: source.path for source in sources if source.rate}
        if self.rate is None and len(rates) > 1:
            each = " but ".join(f"{path} at {rate:,.0f}" for rate, path in rates.items())
            raise ValueError(f"the antennas were recorded at different rates: {each}")
        rate = next(iter(rates), self.tuner.bandwidth) if self.rate is None else self.rate
        return Recording(tuple(sources), rate, self.tuner, files, list(_remarks(sources, rate)))


def _sources(
    path: Path, sample_format: str | None, antennas: int
) -> tuple[list[SampleSource], list[Path]]:
    suffix = path.suffix.lower()
    if suffix in _PACKED:
        raise ValueError(f"{path}: is compressed; unpack it first")
    if suffix == DATA and path.with_suffix(META).exists():
        return read_sigmf(path.with_suffix(META))
    if path.is_file() and suffix in (META, COLLECTION, ARCHIVE):
        return read_sigmf(path)
    is_there, endings = path.exists() and not path.is_dir(), (META, COLLECTION, ARCHIVE)
    wholes = [] if is_there else list(filter(Path.is_file, (Path(f"{path}{e}") for e in endings)))
    paths = numbered(path)
    if len(meanings := [path, paths[0]] if is_there and paths[1:] else wholes) > 1:
        raise ValueError(f"{path}: may mean {meanings[0]} or {meanings[1]}; rename one recording")
    if wholes:
        return read_sigmf(wholes[0])
    paths = [path] if is_there else paths
    if not paths:
        raise ValueError(f"{path}: there is no such file")
    sources = [_source(each, sample_format, antennas) for each in paths]
    return sources, [header for header in map(_detached_header, paths) if header]


def numbered(path: Path, first: int = 0) -> list[Path]:
    """NAME-0, NAME-1 and so on, as `RecordingWriter` names a file for each antenna."""
    paths = (path.parent / f"{path.stem}-{n}{path.suffix}" for n in range(first, MAX_ANTENNAS + 1))
    return list(itertools.takewhile(Path.exists, paths))


def _source(path: Path, sample_format: str | None, antennas: int) -> SampleSource:
    if (start := _start(path))[:4] in (b"RIFF", b"RF64") and start[8:12] == b"WAVE":
        return _wav(path)
    if is_file_meta(start):
        return read_file_meta(path)
    if header := _detached_header(path):
        return read_file_meta(path, header)
    sample_format = sample_format or SUFFIXES.get(path.suffix.lower())
    if sample_format is None:
        raise UnknownFormatError(
            f"{path}: has no metadata, and its name does not say how samples are stored."
            f" Give --format {', '.join(FORMATS)}; or let `gr-upif inspect` find out"
        )
    spans = ((0, path.stat().st_size),) if path.is_file() else None
    return SampleSource(path, FORMATS[sample_format], antennas, spans)


def _wav(path: Path) -> SampleSource:
    import soundfile

    try:
        with path.open("rb", buffering=0) as file:
            wav = soundfile.SoundFile(file.fileno(), closefd=False)
            offset = file.tell()  # of the first sample
            wav.close()
    except soundfile.LibsndfileError as error:
        raise ValueError(f"{path}: is a damaged WAV file ({error.error_string})") from None
    if wav.subtype not in _WAV_PARTS or wav.channels % 2:
        raise ValueError(
            f"{path}: needs a channel for I and one for Q, as PCM of 8, 16 or 32 bits or floats,"
            f" and has {wav.channels} of {wav.subtype}"
        )
    part, rest = np.dtype(_WAV_PARTS[wav.subtype]), path.stat().st_size - offset
    # A recorder that was killed leaves no size, and past 4 GiB a plain WAV's size wraps.
    is_open_ended = not wav.frames or (wav.format != "RF64" and rest >= 2**32)
    size = rest if is_open_ended else min(wav.frames * wav.channels * part.itemsize, rest)
    return SampleSource(
        path, part, wav.channels // 2, ((offset, max(size, 0)),), "WAV", wav.samplerate
    )


def _detached_header(path: Path) -> Path | None:
    header = path.with_name(path.name + ".hdr")
    return header if path.is_file() and is_file_meta(_start(header)) else None


def _start(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(HEADER_BYTES)


def _remarks(sources: list[SampleSource], rate: float) -> Iterator[str]:
    for source in sources:
        yield from (f"{source.path}: {remark}" for remark in source.remarks)
        if any(size % source.stride for _, size in source.spans or ()):
            yield f"{source.path} ends within a sample: it is cut short, or of another format"
        if source.rate not in (None, rate):
            yield f"{source.path} says {source.rate:,.0f} samples a second, but --rate {rate:,.0f}"
    if len(lengths := {source.length for source in sources if source.length}) > 1:
        yield (
            f"the antennas have from {min(lengths):,} to {max(lengths):,} samples,"
            " and are read as far as the shortest"
        )
