"""From a file of any format to a checked stack of matrices."""

import os
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gr_upif._settings import Link, one_of
from gr_upif.channel_files._axes import parse_axes
from gr_upif.channel_files._channel_set import ChannelSet
from gr_upif.channel_files._formats import Options, read_file
from gr_upif.channel_files._refusals import RefusalError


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
    a warning or an error says which option to give. There is a warning too for channels that
    have no imaginary part, are zero, or have a dead antenna.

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
    options = Options(**given)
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
        matrices, layout, doubts, subcarriers = read_file(Path(path).expanduser(), link, options)
    except RefusalError as refusal:
        raise ValueError(f"{path}: {refusal}") from refusal.__cause__
    matrices = np.ascontiguousarray(matrices, np.complex128)
    return ChannelSet(str(path), matrices, layout, doubts, options.columns == "real", subcarriers)
