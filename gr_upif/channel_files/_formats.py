"""The way from each format to its matrices."""

import itertools
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gr_upif._files import NotTextError, read_text
from gr_upif._settings import Link
from gr_upif.channel_files._axes import parse_axes
from gr_upif.channel_files._layout import Found, find_matrices, fits_as_array
from gr_upif.channel_files._matlab import MatFile, version_4_variables
from gr_upif.channel_files._matlab_hdf5 import hdf5_variables
from gr_upif.channel_files._numpy import npz_variables, read_npy, read_raw
from gr_upif.channel_files._octave import is_octave, octave_variables
from gr_upif.channel_files._refusals import (
    MAX_TEXT_BYTES,
    RefusalError,
    damage_refused,
    option,
    quoted,
)
from gr_upif.channel_files._signatures import binary_refusal, file_format, is_gibberish
from gr_upif.channel_files._table import parse_table
from gr_upif.channel_files._variables import Fields, load_variable

Array = NDArray[Any]


class Options(NamedTuple):
    variable: str | None = None
    axes: str | None = None
    columns: str | None = None
    raw: str | None = None


def read_file(path: Path, link: Link, options: Options) -> Found:
    kind = file_format(path, options.raw)
    if kind == "text":
        return _from_text(path, link, options)
    with path.open("rb") as file:
        if options.raw:
            _refuse_variable(options)
            return _from_samples(read_raw(file, options.raw, link), link, options)
        if kind == ".npy":
            _refuse_variable(options)
            with damage_refused(kind):
                array = read_npy(file)
            return find_matrices(_stacked([array]), link, options.axes, options.columns)
        with damage_refused(kind), _variables(file, kind) as variables:
            name, arrays = load_variable(variables, options.variable, link)
    return _from_variable(name, arrays, kind, link, options)


def _variables(file: IO[bytes], kind: str) -> AbstractContextManager[Fields]:
    if kind == ".npz":
        return npz_variables(file)
    if kind == "MATLAB v7.3":
        return hdf5_variables(file)
    return nullcontext(MatFile(file).variables() if kind == "MATLAB" else version_4_variables(file))


def _refuse_variable(options: Options) -> None:
    if options.variable is not None:
        raise RefusalError(f"has no variables; leave out {option('variable', options.variable)}")


def _from_text(path: Path, link: Link, options: Options) -> Found:
    try:
        text = read_text(path, MAX_TEXT_BYTES)
    except NotTextError:
        raise binary_refusal(path) from None
    if is_octave(text):
        with damage_refused("Octave"):
            name, arrays = load_variable(octave_variables(text), options.variable, link)
        return _from_variable(name, arrays, "Octave", link, options)
    try:
        values, block, doubts = parse_table(text, options.columns)
    except RefusalError as refusal:
        raise (binary_refusal(path) if is_gibberish(text) else refusal) from None
    _refuse_variable(options)
    if values.ndim == 3:  # The header gave every entry its place.
        axes = "last" if options.axes in (None, "first") else options.axes
        found = find_matrices(values[None], link, axes, None)
        return found._replace(layout="the columns that its header names")
    found = find_matrices(values[None], link, options.axes, options.columns, is_table=True)
    if block not in (None, link.rx) and len(values) == len(found.matrices) * link.rx:
        raise RefusalError(
            f"comes in blocks of {block} lines, but the link has rx={link.rx}; check the "
            "antennas (--rx, --tx), or remove the gaps if they do not separate matrices"
        )
    return found._replace(doubts=doubts)


def _from_samples(samples: Array, link: Link, options: Options) -> Found:
    axes = {None: "n,rx,tx", "last": "n,rx,tx", "first": "n,tx,rx"}.get(options.axes, options.axes)
    found = find_matrices(_stacked([samples]), link, axes, None, is_table=True)
    return found._replace(layout=f"raw {options.raw} in the order {axes}")


def _from_variable(
    name: str, arrays: dict[str, Array], kind: str, link: Link, options: Options
) -> Found:
    """Cells are read in turn, and those of one shape together."""
    parts = []
    for _, run in itertools.groupby(arrays, key=lambda cell: arrays[cell].shape):
        cells = list(run)
        try:
            stack = _stacked([arrays[cell] for cell in cells], cells if len(arrays) > 1 else None)
            parts.append(_from_stack(stack, kind, link, options))
        except RefusalError as refusal:
            is_odd = 0 < len(cells) < len(arrays)
            hint = f". To take one cell, give its index in {option('variable', 'NAME')}" * is_odd
            raise RefusalError(f"{quoted(cells[0] if is_odd else name)}: {refusal}{hint}") from None
    source = quoted(name) if len(arrays) == 1 else f"{len(arrays):,} arrays in {quoted(name)}"
    layout = f"{source}, {'the first of ' if len(parts) > 1 else ''}{parts[0].layout}"
    doubts = tuple(dict.fromkeys(doubt for part in parts for doubt in part.doubts))
    matrices = [part.matrices for part in parts]
    if len(parts) == 1:
        return Found(matrices[0], layout, doubts, parts[0].subcarriers)
    return Found(np.concatenate(matrices), layout, doubts)


def _from_stack(stack: Array, kind: str, link: Link, options: Options) -> Found:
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
    finite = np.isfinite(stack)
    if not finite.all():
        cell, *index = map(int, np.unravel_index(finite.argmin(), stack.shape))
        where = f" of {quoted(names[cell])}" if names else ""
        raise RefusalError(
            f"holds NaN or infinity at index {tuple(index)}{where}, counting from 0; "
            "remove or correct that matrix"
        )
    return stack
