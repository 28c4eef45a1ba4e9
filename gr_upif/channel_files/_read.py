"""From a file of any format to a checked stack of matrices."""

import itertools
import os
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gr_upif._files import NotTextError, read_text
from gr_upif._settings import Link, one_of
from gr_upif._types import Array
from gr_upif.channel_files._axes import parse_axes
from gr_upif.channel_files._channel_set import ChannelSet
from gr_upif.channel_files._layout import Found, find_matrices, fits_as_array
from gr_upif.channel_files._matlab import read_matlab
from gr_upif.channel_files._numpy import npz_variables, read_npy, read_raw
from gr_upif.channel_files._octave import is_octave, octave_variables
from gr_upif.channel_files._refusals import (
    MAX_TEXT_BYTES,
    RefusalError,
    damage_refused,
    option,
    quoted,
)
from gr_upif.channel_files._table import parse_table
from gr_upif.channel_files._variables import Variable, load_variable

# A file is known by its first bytes: a .mat may well be text, and a .csv a spreadsheet.
_READ = {b"\x93NUMPY": ".npy", b"PK\3\4": ".npz", b"PK\5\6": ".npz"}
_MATLAB = re.compile(rb"MATLAB ... MAT-file|.{124}(?:\x00[\x01\x02]IM|\x01\x00MI)", re.DOTALL)
_NOT_READ = {
    b"Octave-1-": "is in Octave's own binary format; save it with -v7 or -text",
    b"\x89HDF\r\n": "is HDF5 but not MATLAB's v7.3; save the array as .npy, or in Octave with -v7",
    b"\x1f\x8b\x08": "is compressed with gzip; unpack it, or in Octave save it without -zip",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook; save it as CSV",
    b"\x80\4\x95": "is pickled, and nothing is unpickled; save the array as .npy",
    b"version https://git-lfs": "is a pointer to a file in Git LFS; fetch that with git lfs pull",
}
_BINARY = (
    "is damaged, or in no format that is read. For bare samples, as GNU Radio's File Sink writes "
    f"them, give {option('raw', 'complex64')}"
)


class _Options(NamedTuple):
    variable: str | None = None
    axes: str | None = None
    columns: str | None = None
    raw: str | None = None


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


def read_channel_set(path: str | os.PathLike[str], link: Link, **given: str | None) -> ChannelSet:
    """As `read_channels`, but with an account of what was read, and warning nobody."""
    options = _Options(**given)
    if not isinstance(link, Link):
        raise ValueError(f"read_channels takes a path and then a gr_upif.Link, not {link!r}")
    if not isinstance(options.variable, str | None):
        raise ValueError(f"variable must be a name, not {options.variable!r}")
    if options.axes not in (None, "first", "last"):
        parse_axes(options.axes)
    if options.columns is not None:
        one_of("columns", options.columns, ("real", "pairs", "halves"))
    if options.raw is not None:
        one_of("raw", options.raw, ("complex64", "complex128"))
    try:
        (matrices, layout, subcarriers), doubts = _read_file(Path(path).expanduser(), link, options)
    except RefusalError as refusal:
        raise ValueError(f"{path}: {refusal}") from refusal.__cause__
    matrices = np.ascontiguousarray(matrices, np.complex128)
    return ChannelSet(str(path), matrices, layout, doubts, options.columns == "real", subcarriers)


def _read_file(path: Path, link: Link, options: _Options) -> tuple[Found, tuple[str, ...]]:
    """The matrices, and any doubts about how they were read."""
    kind = _format(path, options.raw)
    if kind == "text":
        return _from_text(path, link, options)
    if kind == "MATLAB":
        return _from_variable(read_matlab(path, options.variable, link), kind, link, options), ()
    with path.open("rb") as file, damage_refused(kind):
        if kind == ".npz":
            with npz_variables(file) as variables:
                variable = load_variable(variables, options.variable, link)
            return _from_variable(variable, kind, link, options), ()
        _refuse_variable(options)
        if not options.raw:
            return find_matrices(
                _stacked([read_npy(file)]), link, options.axes, options.columns
            ), ()
        samples = _stacked([read_raw(file, options.raw, link)])
    axes = {None: "n,rx,tx", "last": "n,rx,tx", "first": "n,tx,rx"}.get(options.axes, options.axes)
    found = find_matrices(samples, link, axes, None, is_table=True)
    return found._replace(layout=f"raw {options.raw} in the order {axes}"), ()


def _format(path: Path, raw: str | None) -> str:
    if path.is_fifo():  # A look at a pipe would use up its start.
        return "raw" if raw else "text"
    with path.open("rb") as file:
        start = file.read(128)
    kind = next((kind for mark, kind in _READ.items() if start.startswith(mark)), None)
    kind = "MATLAB" if _MATLAB.match(start) else kind
    if raw and (kind or re.fullmatch(rb"[ -~\t\r\n]+", start)):
        raise RefusalError(f"is a {kind or 'text'} file; leave out {option('raw', raw)}")
    if raw or kind:
        return kind or "raw"
    for mark, refusal in _NOT_READ.items():
        if start.startswith(mark):
            raise RefusalError(refusal)
    is_version_4 = path.suffix.lower() == ".mat" and b"\0\0" in start[:4]
    return "MATLAB" if is_version_4 else "text"


def _refuse_variable(options: _Options) -> None:
    if options.variable is not None:
        raise RefusalError(f"has no variables; leave out {option('variable', options.variable)}")


def _from_text(path: Path, link: Link, options: _Options) -> tuple[Found, tuple[str, ...]]:
    try:
        text = read_text(path, MAX_TEXT_BYTES)
    except NotTextError:
        raise RefusalError(_BINARY) from None
    if is_octave(text):
        with damage_refused("Octave"):
            variable = load_variable(octave_variables(text), options.variable, link)
        return _from_variable(variable, "Octave", link, options), ()
    try:
        values, block, doubts = parse_table(text, options.columns)
    except RefusalError:
        if len(re.findall(r"[^ -~\t\n]", text[:4096])) > len(text[:4096]) / 3:
            raise RefusalError(_BINARY) from None
        raise
    _refuse_variable(options)
    if values.ndim == 3:
        axes = "last" if options.axes in (None, "first") else options.axes
        found = find_matrices(values[None], link, axes, None)
        return found._replace(layout="the columns that its header names"), ()
    found = find_matrices(values[None], link, options.axes, options.columns, is_table=True)
    if block not in (None, link.rx) and len(values) == len(found.matrices) * link.rx:
        raise RefusalError(
            f"comes in blocks of {block} lines, but the link has rx={link.rx}; check the "
            "antennas (--rx, --tx), or remove the gaps if they do not separate matrices"
        )
    return found, doubts


def _from_variable(variable: Variable, kind: str, link: Link, options: _Options) -> Found:
    """Cells are read in turn, and those of one shape together."""
    (name, arrays), parts = variable, []
    for _, run in itertools.groupby(arrays, key=lambda cell: arrays[cell].shape):
        cells = list(run)
        try:
            stack = _stacked([arrays[cell] for cell in cells], cells if len(arrays) > 1 else None)
            parts.append(_from_stack(stack, kind, link, options))
        except RefusalError as refusal:
            place = name if len(cells) == len(arrays) else cells[0]
            raise RefusalError(f"{quoted(place)}: {refusal}") from None
    source = quoted(name) if len(arrays) == 1 else f"{len(arrays):,} arrays in {quoted(name)}"
    if len(parts) == 1:
        return parts[0]._replace(layout=f"{source}, {parts[0].layout}")
    matrices = np.concatenate([part.matrices for part in parts])
    return Found(matrices, f"{source}, the first of {parts[0].layout}")


def _from_stack(stack: Array, kind: str, link: Link, options: _Options) -> Found:
    axes = options.axes
    if axes in (None, "first", "last"):
        is_table = kind == "Octave" and stack.ndim == 3 and not fits_as_array(stack, link)
        return find_matrices(stack, link, axes, options.columns, is_table=is_table)
    names = parse_axes(axes)
    if kind != ".npz" and (stack.ndim > 3 or names.count("n") > 1):
        # MATLAB drops the axes of length 1 at the end.
        stack = stack.reshape(stack.shape + (1,) * (len(names) + 1 - stack.ndim))
    return find_matrices(stack, link, axes, options.columns)


def _stacked(arrays: list[Array], names: list[str] | None = None) -> Array:
    """Arrays of one shape along a new first axis, as finite floats or complex numbers."""
    if arrays[0].size == 0:
        raise RefusalError("holds an empty array")
    with np.errstate(over="ignore", invalid="ignore"):
        stack = np.array(arrays, complex if any(map(np.iscomplexobj, arrays)) else float)
    stack = stack.reshape(len(arrays), *(arrays[0].shape or (1,)))
    if not (finite := np.isfinite(stack)).all():
        cell, *index = map(int, np.unravel_index(finite.argmin(), stack.shape))
        where = f" of {quoted(names[cell])}" if names else ""
        raise RefusalError(
            f"holds NaN or infinity at index {tuple(index)}{where}, counting from 0; "
            "remove or correct that matrix"
        )
    return stack
