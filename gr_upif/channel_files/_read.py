"""From a file of any format to a checked stack of matrices."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr_upif._checks import one_of
from gr_upif._link import Link
from gr_upif._text import read_text
from gr_upif.channel_files._layout import find_matrices
from gr_upif.channel_files._matlab import read_mat
from gr_upif.channel_files._numpy import read_npy, read_npz
from gr_upif.channel_files._refusals import MAX_TEXT_BYTES, RefusalError, option
from gr_upif.channel_files._table import parse_table

_SIGNATURES = {b"\x93NUMPY": ".npy", b"PK\x03\x04": ".npz", b"PK\x05\x06": ".npz"}


def read_channels(
    path: str | os.PathLike[str],
    link: Link,
    *,
    variable: str | None = None,
    axes: str | None = None,
    columns: str | None = None,
    normalize: bool = False,
) -> NDArray[np.complex128]:
    """Read the matrices H of y = Hx + z from a .npy, .npz, .mat or text file.

    The layout is worked out from the link's shape. The first three options are needed only
    where a file can be read in several ways, and the error then says which to give.

    Args:
        path: The file, of at most 2²⁵ numbers, or 32 MiB of text.
        link: Gives the shape of one matrix, (rx, tx).
        variable: The array to take from a .mat or .npz file.
        axes: Where the matrix axes are: "first" as in MATLAB, or "last" as in NumPy.
        columns: What real numbers stand for: "real" entries, "pairs" (re, im, re, im, ...)
            or "halves" (all re, then all im).
        normalize: Scale the whole set by one factor, so that the mean of |h|² is 1.

    Returns:
        Shape (count, rx, tx). Of further axes, the one next to the matrix runs fastest.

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
    if not isinstance(link, Link):
        raise ValueError(f"read_channels takes a path and then a gr_upif.Link, not {link!r}")
    if axes is not None:
        one_of("axes", axes, ("first", "last"))
    if columns is not None:
        one_of("columns", columns, ("real", "pairs", "halves"))
    file = Path(path).expanduser()
    try:
        kind = _format(file)
        if variable is not None and kind not in (".npz", ".mat"):
            raise RefusalError(f"has no variables; leave out {option('variable', variable)}")
        if kind == "text":
            matrices = _from_text(read_text(file, MAX_TEXT_BYTES), link, axes, columns)
        else:
            matrices = find_matrices(
                _load(file, kind, variable), link, axes, columns, is_table=False
            )
        channels = np.ascontiguousarray(matrices, np.complex128)
        return _unit_power(channels) if normalize else channels
    except RefusalError as refusal:
        raise ValueError(f"{path}: {refusal}") from refusal.__cause__


def _format(path: Path) -> str:
    """The format by the first bytes, since MATLAB's save -ascii writes text to a .mat too."""
    if path.is_fifo():  # A look at a pipe would use up its start.
        return "text"
    with path.open("rb") as file:
        start = file.read(128)
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    suffix = path.suffix.lower()
    is_mat = start[124:] in (b"\0\1IM", b"\0\2IM", b"\1\0MI")
    if is_mat or (suffix == ".mat" and (b"\0\0" in start[:4] or start.startswith(b"MATLAB"))):
        return ".mat"
    return suffix if suffix in (".npy", ".npz") else "text"


def _load(path: Path, kind: str, variable: str | None) -> NDArray[Any]:
    if kind == ".npy":
        array = read_npy(path)
    else:
        array = (read_npz if kind == ".npz" else read_mat)(path, variable)
    if array.size == 0:
        raise RefusalError("holds an empty array")
    with np.errstate(over="ignore", invalid="ignore"):
        array = np.array(array, complex if np.iscomplexobj(array) else float, ndmin=1)
    finite = np.isfinite(array)
    if not finite.all():
        index = tuple(map(int, np.unravel_index(finite.argmin(), array.shape)))
        raise RefusalError(
            f"holds NaN or infinity at index {index}, counting from 0; "
            "remove or correct that matrix"
        )
    return array


def _from_text(text: str, link: Link, axes: str | None, columns: str | None) -> NDArray[Any]:
    values, block = parse_table(text, columns)
    if values.ndim == 3:  # The header gave every entry its place.
        return find_matrices(values, link, "last", None, is_table=False)
    matrices = find_matrices(values, link, axes, columns, is_table=True)
    if block not in (None, link.rx) and len(values) == len(matrices) * link.rx:
        raise RefusalError(
            f"comes in blocks of {block} lines, but the link has rx={link.rx}; check the "
            "antennas (--rx, --tx), or remove the gaps if they do not separate matrices"
        )
    return matrices


def _unit_power(channels: NDArray[np.complex128]) -> NDArray[np.complex128]:
    parts = channels.view(np.float64)
    peak = np.abs(parts).max()
    if peak == 0:
        raise RefusalError("holds only zeros, which cannot be scaled to unit power")
    parts = parts / peak  # First, so that the squares neither overflow nor all vanish.
    parts /= np.sqrt(2 * np.mean(parts**2))
    return np.asarray(parts).view(np.complex128)
