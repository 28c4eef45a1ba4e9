"""From a file of any format to checked matrices, with what a user should know of them."""

import itertools
import os
import re
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gr_upif._files import NotTextError, read_text
from gr_upif._settings import Link, one_of
from gr_upif._types import Array
from gr_upif.channel_files._layout import Found, find_matrices, parse_axes, readings
from gr_upif.channel_files._matlab import is_octave, read_matlab, read_octave
from gr_upif.channel_files._numpy import read_npy, read_npz, read_raw
from gr_upif.channel_files._refusals import RefusalError, damage_refused, option, quoted
from gr_upif.channel_files._table import parse_table

_MAX_TEXT_BYTES, _MOST_DECOMPOSED = 2**25, 2**15
# A file is known by its first bytes: a .mat may well be text, and a .csv a spreadsheet.
_MARKS = {
    ".npy": rb"\x93NUMPY",
    ".npz": rb"PK\x03\x04|PK\x05\x06",
    "MATLAB": rb"(?s)MATLAB ... MAT-file|.{124}(?:\x00[\x01\x02]IM|\x01\x00MI)",
}
_BINARY = (
    "is damaged, or in no format that is read: save it as .npy, as CSV or with -v7. For bare "
    f"samples, as GNU Radio's File Sink writes them, give {option('raw', 'complex64')}"
)


class ChannelSet:
    """The matrices of a file, and what a user should know of them."""

    def __init__(self, path: str, found: Found, is_said_to_be_real: bool) -> None:
        self._path, self._found, self._is_said_to_be_real = path, found, is_said_to_be_real
        self.matrices = np.ascontiguousarray(found.matrices, np.complex128)
        self.subcarriers = found.subcarriers
        is_live = self.matrices != 0
        rows, columns = is_live.any(axis=2), is_live.any(axis=1)
        self._is_zero = ~rows.any(axis=1)
        self._is_whole = rows.all(axis=1) & columns.all(axis=1)
        zero, dead = int(self._is_zero.sum()), np.sum(~self._is_zero & ~self._is_whole)
        self._faults = f"{_matrices(zero, 'zero ')} and {dead:,} with a dead antenna"

    def normalized(self) -> NDArray[np.complex128]:
        """The matrices, scaled by one factor to a mean |h|² of 1."""
        peak, rest = self._scale()
        if peak == 0:
            raise ValueError(f"{self._path}: holds only zeros, so cannot be scaled to unit power")
        return np.asarray(self.matrices.view(np.float64) / peak / rest).view(np.complex128)

    def warnings(self) -> list[str]:
        doubts = list(self._found.doubts)
        if not (self._is_said_to_be_real or self.matrices.imag.any() or self._is_zero.all()):
            doubts.append(
                "its channels have no imaginary part. Magnitudes, in dB or not, are no channels: "
                "export complex numbers, or name the axis of re and im as ri. "
                f"If the channels are real, say so with {option('columns', 'real')}"
            )
        if not self._is_whole.all():
            doubts.append(
                f"has {self._faults} (a row or column of zeros) among {len(self.matrices):,}. "
                "They can put a floor under the error rate; remove them if they are padding"
            )
        return [f"{self._path}: {doubt}" for doubt in doubts]

    def report(self) -> str:
        """What was read, in two lines. The set must not be all zeros."""
        (count, rx, tx), layout = self.matrices.shape, self._found.layout
        power_db = round(20 * np.log10(self._scale()).sum(), 1) + 0.0  # Never -0.0.
        return (
            f"Read {_matrices(count)} of {rx} rx × {tx} tx from {self._path}: {layout}.\n"
            f"Mean power {power_db} dB, median condition number {self._condition()}, "
            f"{self._faults}."
        )

    def _scale(self) -> tuple[float, float]:
        """The root mean square as two factors, so that no square overflows or vanishes."""
        parts = self.matrices.view(np.float64)
        peak = np.abs(parts).max()
        return peak, np.sqrt(2 * np.mean((parts / (peak or 1)) ** 2))

    def _condition(self) -> str:
        """The largest singular value over the smallest, among the matrices that are not zero."""
        chosen = np.flatnonzero(~self._is_zero)
        about = "about " if len(chosen) > _MOST_DECOMPOSED else ""
        if about:
            chosen = np.random.default_rng(0).choice(chosen, _MOST_DECOMPOSED)
        median = np.median(np.linalg.cond(self.matrices[chosen]))
        return f"{about}{median:.3g}" if median < 1e15 else "infinite"


def _matrices(count: int, kind: str = "") -> str:
    return f"{count:,} {kind}{'matrix' if count == 1 else 'matrices'}"


def read_channels(
    path: str | os.PathLike[str],
    link: Link,
    *,
    variable: str | None = None,
    axes: str | None = None,
    columns: str | None = None,
    raw: str | None = None,
    normalize: bool = False,
) -> NDArray[np.complex128]:
    """Read the matrices H of y = Hx + z from a NumPy, MATLAB, Octave, text or raw file.

    The layout is worked out from the link's shape. Where a file can be read in several ways,
    an error says which option to give. There is a warning for channels that have no
    imaginary part, are zero, or have a dead antenna.

    Args:
        path: The file, of at most 2²⁵ numbers, or 32 MiB of text.
        link: Gives the shape of one matrix, (rx, tx).
        variable: The array to take from a .mat or .npz file: "H", "run.H" or "runs{2}.H".
            Without an index, all the cells or structs of an array are taken in turn.
        axes: A name for each axis, as in "n,rx,tx,n": rx, tx, ri for re and im, and n for any
            other. Or where the matrix axes are: "first" as in MATLAB, or "last" as in NumPy.
        columns: What real numbers stand for: "real" entries, "pairs" (re, im, re, im, ...)
            or "halves" (all re, then all im).
        raw: "complex64" or "complex128", for bare samples as GNU Radio's File Sink writes them.
        normalize: Scale the whole set by one factor, so that the mean of `|h|²` is 1.

    Returns:
        Shape (count, rx, tx). Of axes named n, the last runs fastest. Of further axes without
        names, the one next to the matrix does.

    Raises:
        ValueError: The file is ambiguous, damaged or too large, or does not fit the link.
        OSError: The file cannot be opened.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "h.csv")
    ...     _ = path.write_text("1+2i, 3\\n4i, 5-6i\\n")
    ...     read_channels(path, Link(tx=2, rx=2))
    array([[[1.+2.j, 3.+0.j],
            [0.+4.j, 5.-6.j]]])
    """
    channels = read_channel_set(path, link, variable=variable, axes=axes, columns=columns, raw=raw)
    matrices = channels.normalized() if normalize else channels.matrices
    for warning in channels.warnings():
        warnings.warn(warning, stacklevel=2)
    return matrices


def read_channel_set(
    path: str | os.PathLike[str],
    link: Link,
    variable: str | None = None,
    axes: str | None = None,
    columns: str | None = None,
    raw: str | None = None,
) -> ChannelSet:
    """As `read_channels`, but with an account of what was read, and warning nobody."""
    if not isinstance(link, Link):
        raise ValueError(f"read_channels takes a path and then a gr_upif.Link, not {link!r}")
    if not isinstance(variable, str | None):
        raise ValueError(f"variable must be a name, not {variable!r}")
    if axes not in (None, "first", "last"):
        parse_axes(axes)
    one_of("columns", columns or "real", ("real", "pairs", "halves"))
    one_of("raw", raw or "complex64", ("complex64", "complex128"))
    try:
        kind, content = _load(Path(path).expanduser(), link, variable, raw)
        if isinstance(content, dict):
            found = _from_cells(content, kind, link, axes, columns)
        elif variable is not None:
            raise RefusalError(f"has no variables; leave out {option('variable', variable)}")
        elif isinstance(content, str):
            found = _from_table(content, link, axes, columns)
        else:
            if raw:
                axes = {None: "n,rx,tx", "last": "n,rx,tx", "first": "n,tx,rx"}.get(axes, axes)
            found = find_matrices(_stacked([content]), link, axes, columns, is_table=bool(raw))
    except RefusalError as refusal:
        raise ValueError(f"{path}: {refusal}") from refusal.__cause__
    return ChannelSet(str(path), found, columns == "real")


def _load(
    path: Path, link: Link, variable: str | None, raw: str | None
) -> tuple[str, Array | dict[str, Array] | str]:
    """The file's format, and its array, the cells of its variable, or the text of its table."""
    start = b""
    if not path.is_fifo():  # A look at a pipe would use up its start.
        with path.open("rb") as file:
            start = file.read(128)
    kind = next((kind for kind, mark in _MARKS.items() if re.match(mark, start)), "")
    if raw and (kind or re.fullmatch(rb"[ -~\t\r\n]+", start)):
        raise RefusalError(f"is a {kind or 'text'} file; leave out {option('raw', raw)}")
    is_version_4 = not raw and path.suffix.lower() == ".mat" and b"\0\0" in start[:4]
    if kind == "MATLAB" or is_version_4:
        return "MATLAB", read_matlab(path, variable, link)
    if raw or kind:
        with path.open("rb") as file, damage_refused(raw or kind):
            if kind == ".npz":
                return kind, read_npz(file, variable, link)
            return kind, read_raw(file, raw) if raw else read_npy(file)
    try:
        text = read_text(path, _MAX_TEXT_BYTES)
    except NotTextError:
        raise RefusalError(_BINARY) from None
    return ("Octave", read_octave(text, variable, link)) if is_octave(text) else ("table", text)


def _from_table(text: str, link: Link, axes: str | None, columns: str | None) -> Found:
    try:
        values, block, doubts = parse_table(text, columns)
    except RefusalError:
        if len(re.findall(r"[^ -~\t\n]", text[:4096])) > len(text[:4096]) / 3:
            raise RefusalError(_BINARY) from None
        raise
    if values.ndim == 3:
        found = find_matrices(values[None], link, "last" if axes in (None, "first") else axes, None)
        return found._replace(layout="the columns that its header names", doubts=doubts)
    found = find_matrices(values[None], link, axes, columns, is_table=True)
    if block not in (None, link.rx) and len(values) == len(found.matrices) * link.rx:
        raise RefusalError(
            f"comes in blocks of {block} lines, but the link has rx={link.rx}; check the "
            "antennas (--rx, --tx), or remove the gaps if they do not separate matrices"
        )
    return found._replace(doubts=doubts)


def _from_cells(
    cells: dict[str, Array], kind: str, link: Link, axes: str | None, columns: str | None
) -> Found:
    """They are read in turn, and those of one shape together."""
    parts, named = [], () if axes in (None, "first", "last") else parse_axes(axes)
    for _, run in itertools.groupby(cells, key=lambda cell: cells[cell].shape):
        names = list(run)
        try:
            stack = _stacked([cells[name] for name in names])
            if kind != ".npz" and (stack.ndim > 3 or named.count("n") > 1):
                # MATLAB drops the axes of length 1 at the end.
                stack = stack.reshape(stack.shape + (1,) * (len(named) + 1 - stack.ndim))
            is_table = kind == "Octave" and stack.ndim == 3 and not named
            is_table = is_table and not any(readings(stack, link, is_table=False))
            parts.append(find_matrices(stack, link, axes, columns, is_table=is_table))
        except RefusalError as refusal:
            raise RefusalError(f"{_span(names)}: {refusal}") from None
    if len(parts) > 1:
        matrices = np.concatenate([part.matrices for part in parts])
        parts = [Found(matrices, f"the first of {parts[0].layout}")]
    return parts[0]._replace(layout=f"{_span(list(cells))}, {parts[0].layout}")


def _span(names: list[str]) -> str:
    return " to ".join(map(quoted, dict.fromkeys([names[0], names[-1]])))


def _stacked(arrays: list[Array]) -> Array:
    """Arrays of one shape along a new first axis, as finite floats or complex numbers."""
    if arrays[0].size == 0:
        raise RefusalError("is empty")
    with np.errstate(over="ignore", invalid="ignore"):
        stack = np.array(arrays, complex if any(map(np.iscomplexobj, arrays)) else float)
    stack = stack.reshape(len(arrays), *(arrays[0].shape or (1,)))
    if not (finite := np.isfinite(stack)).all():
        cell, *index = map(int, np.unravel_index(finite.argmin(), stack.shape))
        where = f"{tuple(index)} of array {cell}" if len(arrays) > 1 else tuple(index)
        raise RefusalError(f"holds NaN or infinity at index {where}, counting from 0")
    return stack
