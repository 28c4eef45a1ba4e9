"""Where the matrices lie in an array: every usual reading is tried, and one must remain.

Each function takes a stack of arrays of one shape, such as the cells of a cell array.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.channel_files._axes import (
    Names,
    Shape,
    by_names,
    essence,
    named_shape,
    namings,
    offer,
    parse_axes,
)
from gr_upif.channel_files._refusals import RefusalError, option


class Found(NamedTuple):
    matrices: Array
    """Shape (count, rx, tx)."""
    layout: str
    """How they lay in the file, in words."""
    subcarriers: int | None = None
    """The length of the fastest axis, if the matrices lie along several."""


class _Choice(NamedTuple):
    value: str  # of the option
    meaning: str
    stack: Array  # when read in that way
    names: Names = ()


class _Reading(NamedTuple):
    columns: _Choice
    axes: _Choice


def find_matrices(
    stack: Array, link: Link, axes: str | None, columns: str | None, *, is_table: bool = False
) -> Found:
    """A table comes from text, which has only two axes to offer."""
    shape, is_real = stack.shape[1:], not np.iscomplexobj(stack)
    columns = columns if is_real else None
    if axes not in (None, "first", "last"):
        return _named(stack, parse_axes(axes), link, columns, is_table)
    fitting = _readings(stack, link, is_table)
    others = [] if is_table else _namings(shape, link, is_real, columns)
    if not fitting:
        raise RefusalError(_misfit(shape, link, others, is_table))
    chosen = [
        r for r in fitting if axes in (None, r.axes.value) and columns in (None, r.columns.value)
    ]
    known = {essence(r.axes.names + r.columns.names, link) for r in chosen or fitting}
    others = [names for names in others if essence(names, link) not in known]
    same = all(np.array_equal(chosen[0].axes.stack, r.axes.stack) for r in chosen[1:])
    if not chosen or not same or (others and not axes):
        problem = "in more than one way" if chosen else "only with other options"
        offers = (_options(reading, is_real) for reading in chosen or fitting)
        raise RefusalError(
            f"its shape {shape} fits {link.rx}×{link.tx} matrices {problem}. "
            f"Give {'; or '.join(offers)}. {offer(others, 'It also')}".rstrip()
        )
    numbers, layout = chosen[0]
    names = ",".join(layout.names + numbers.names)
    words = f"a table of shape {shape} with {layout.meaning}" if is_table else _as(shape, names)
    if numbers.value != "real" and not numbers.names:
        words += f" ({numbers.meaning})"
    lengths = _lengths(shape, layout.names)[:: -1 if layout.value == "first" else 1]
    return Found(layout.stack, words, lengths[-1] if len(lengths) > 1 else None)


def fits_as_array(stack: Array, link: Link) -> bool:
    return bool(_readings(stack, link, is_table=False))


def _lengths(shape: Shape, names: Names) -> list[int]:
    return [length for length, name in zip(shape, names, strict=False) if name == "n"]


def _as(shape: Shape, names: str) -> str:
    return f"shape {shape} as {names}"


def _named(stack: Array, names: Names, link: Link, columns: str | None, is_table: bool) -> Found:
    words = _as(stack.shape[1:], ",".join(names))
    if "ri" in names:
        if np.iscomplexobj(stack):
            raise RefusalError("holds complex numbers already, so no axis is ri; call that one n")
        if columns == "real":
            raise RefusalError(f"an axis named ri contradicts {option('columns', columns)}")
    elif columns not in (None, "real"):
        if stack.shape[-1] % 2:
            raise RefusalError(f"its last axis is odd, so {option('columns', columns)} cannot hold")
        try:
            found = _named(_joined(stack, columns), names, link, None, is_table)
        except RefusalError as refusal:
            raise RefusalError(f"once re and im are joined, {refusal}") from None
        return found._replace(layout=f"{words}, in {columns} of re and im")
    shape = named_shape(stack.shape[1:], names, link, is_table=is_table)
    lengths, matrices = _lengths(shape, names), by_names(stack.reshape(-1, *shape), names, link)
    return Found(matrices, words, subcarriers=lengths[-1] if len(lengths) > 1 else None)


def _namings(shape: Shape, link: Link, is_real: bool, columns: str | None) -> list[Names]:
    """The ways to name the axes that agree with `columns`."""
    if columns == "pairs":
        return [n for n in namings(shape, link, with_parts=True) if n[-1] == "ri"]
    return [] if columns == "halves" else namings(shape, link, with_parts=is_real and not columns)


def _readings(stack: Array, link: Link, is_table: bool) -> list[_Reading]:
    arrange = _table_layouts if is_table else _array_layouts
    return [
        _Reading(numbers, layout)
        for numbers in _number_forms(stack, link, is_table)
        for layout in arrange(numbers.stack, link.rx, link.tx)
    ]


def _number_forms(stack: Array, link: Link, is_table: bool) -> Iterator[_Choice]:
    yield _Choice("real", "each number is an entry", stack)
    width = stack.shape[-1]
    if np.iscomplexobj(stack) or width % 2:
        return
    if not is_table and width == 2:
        yield _Choice("pairs", "the last axis is re, im", _joined(stack, "pairs")[..., 0], ("ri",))
    if is_table or stack.shape[1:][-2:] == (link.rx, 2 * link.tx):
        yield _Choice("pairs", "columns run re, im, re, im, ...", _joined(stack, "pairs"))
        yield _Choice("halves", "all re come before all im", _joined(stack, "halves"))


def _joined(stack: Array, columns: str | None) -> Array:
    is_paired = columns == "pairs"
    real, imaginary = (stack[..., 0::2], stack[..., 1::2]) if is_paired else np.split(stack, 2, -1)
    return np.asarray(real + 1j * imaginary)


def _array_layouts(stack: Array, rx: int, tx: int) -> Iterator[_Choice]:
    shape = stack.shape[1:]
    matrices: dict[Shape, Names] = {(rx, tx): ("rx", "tx")}
    # Where one side has one antenna, people leave that axis out, and MATLAB does so unasked.
    if 1 in (rx, tx) and len(shape) <= 2:
        matrices[rx * tx,] = ("rx",) if tx == 1 else ("tx",)
    if rx == tx == len(shape) == 1:
        matrices[shape] = ("n",)
    if names := next((n for sides, n in matrices.items() if shape[-len(sides) :] == sides), None):
        names = ("n",) * (len(shape) - len(names)) + names
        yield _Choice("last", "(count, rx, tx), as in NumPy", stack.reshape(-1, rx, tx), names)
    if names := next((n for sides, n in matrices.items() if shape[: len(sides)] == sides), None):
        names += ("n",) * (len(shape) - len(names))
        by_columns = _by_columns(_transposed(stack), rx, tx)
        yield _Choice("first", "(rx, tx, count), as in MATLAB", by_columns, names)


def _table_layouts(stack: Array, rx: int, tx: int) -> Iterator[_Choice]:
    _, lines, width = stack.shape
    if width == tx and lines % rx == 0:
        yield _Choice("last", "one matrix under another", stack.reshape(-1, rx, tx))
    elif width == rx * tx or (width == 1 and lines % (rx * tx) == 0):
        where = "an entry on each line" if width == 1 else "a matrix on each line"
        yield _Choice("last", f"{where}, row by row", stack.reshape(-1, rx, tx))
        # With one row or column the order is the same, and "first" is left to mean side by side.
        if 1 not in (rx, tx):
            yield _Choice("first", f"{where}, column by column", _by_columns(stack, rx, tx))
    if lines == rx and width % tx == 0:
        yield _Choice("first", "matrices side by side", _by_columns(_transposed(stack), rx, tx))


def _transposed(stack: Array) -> Array:
    return np.moveaxis(stack.T, -1, 0)


def _by_columns(entries: Array, rx: int, tx: int) -> Array:
    return entries.reshape(-1, tx, rx).swapaxes(1, 2)


def _options(reading: _Reading, is_real: bool) -> str:
    axes = f"{option('axes', reading.axes.value)} for {reading.axes.meaning}"
    if not is_real:
        return axes
    return f"{axes} and {option('columns', reading.columns.value)} if {reading.columns.meaning}"


def _misfit(shape: Shape, link: Link, others: list[Names], is_table: bool) -> str:
    rx, tx = link.rx, link.tx
    problem = f"does not fit a link with rx={rx} and tx={tx}"
    if is_table:
        return (
            f"a table of {shape[0]} lines and {shape[1]} columns {problem}, whose matrices take "
            f"{rx} lines of {tx} entries or one line of {rx * tx}; check the antennas "
            "(--rx, --tx), and that the file is complete"
        )
    advice = offer(others) or "check the antennas (--rx, --tx)"
    if others and (tx, rx) in (shape[:2], shape[-2:]):
        advice += ", which transposes the matrices; or else swap --rx and --tx"
    elif not others and len(shape) == 2 and shape[1] == tx and shape[0] % rx == 0:
        advice += f", or for one matrix under another give {option('axes', 'n,rx,tx')}"
    usual = f"(..., {rx}, {tx}) or ({rx}, {tx}, ...)"
    return f"its shape {shape} {problem} as {usual}; {advice}"
