"""Where the matrices lie in an array: every reading that fits is tried, and one must remain."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gr_upif._link import Link
from gr_upif.channel_files._refusals import RefusalError, option

Array = NDArray[Any]
# An option's value, what it means for this array, and the array read in that way.
Choice = tuple[str, str, Array]


class _Reading(NamedTuple):
    columns: Choice
    axes: Choice

    @property
    def matrices(self) -> Array:
        return self.axes[2]


def find_matrices(
    array: Array, link: Link, axes: str | None, columns: str | None, *, is_table: bool
) -> Array:
    """Return shape (count, rx, tx). A table comes from text, which has only two axes to offer."""
    if np.iscomplexobj(array):
        columns = None
    arrange = _table_layouts if is_table else _array_layouts
    fitting = [
        _Reading(numbers, layout)
        for numbers in _number_forms(array, link, is_table)
        for layout in arrange(numbers[2], link.rx, link.tx)
    ]
    if not fitting:
        raise RefusalError(_misfit(array.shape, link, is_table))
    chosen = [r for r in fitting if axes in (None, r.axes[0]) and columns in (None, r.columns[0])]
    if chosen and all(np.array_equal(chosen[0].matrices, r.matrices) for r in chosen[1:]):
        return chosen[0].matrices
    problem = "in more than one way" if chosen else "only with other options"
    raise RefusalError(
        f"its shape {array.shape} fits {link.rx}×{link.tx} matrices {problem}. "
        + _advice(chosen or fitting, name_all=not chosen)
    )


def _number_forms(array: Array, link: Link, is_table: bool) -> Iterator[Choice]:
    yield "real", "each number is an entry", array
    width = array.shape[-1]
    if np.iscomplexobj(array) or width % 2:
        return
    if not is_table and width == 2:
        yield "pairs", "the last axis is re, im", array[..., 0] + 1j * array[..., 1]
    if is_table or array.shape[-2:] == (link.rx, 2 * link.tx):
        yield "pairs", "re, im, re, im, ...", array[..., 0::2] + 1j * array[..., 1::2]
        real, imaginary = np.split(array, 2, axis=-1)
        yield "halves", "all re, then all im", real + 1j * imaginary


def _array_layouts(array: Array, rx: int, tx: int) -> Iterator[Choice]:
    # Where one side has one antenna, people leave that axis out, and MATLAB does so unasked.
    shapes = [(rx, tx), (rx * tx,)] if 1 in (rx, tx) and array.ndim <= 2 else [(rx, tx)]
    is_gains = rx == tx == array.ndim == 1
    if is_gains or any(array.shape[-len(shape) :] == shape for shape in shapes):
        yield "last", "(count, rx, tx), as in NumPy", array.reshape(-1, rx, tx)
    if is_gains or any(array.shape[: len(shape)] == shape for shape in shapes):
        yield "first", "(rx, tx, count), as in MATLAB", _by_columns(array.T, rx, tx)


def _table_layouts(table: Array, rx: int, tx: int) -> Iterator[Choice]:
    lines, width = table.shape
    if width == tx and lines % rx == 0:
        yield "last", "one matrix under another", table.reshape(-1, rx, tx)
    elif width == rx * tx or (width == 1 and lines % (rx * tx) == 0):
        where = "an entry on each line" if width == 1 else "a matrix on each line"
        yield "last", f"{where}, row by row", table.reshape(-1, rx, tx)
        # With one row or column the order is the same, and "first" is left to mean side by side.
        if 1 not in (rx, tx):
            yield "first", f"{where}, column by column", _by_columns(table, rx, tx)
    if lines == rx and width % tx == 0:
        yield "first", "matrices side by side", _by_columns(table.T, rx, tx)


def _by_columns(entries: Array, rx: int, tx: int) -> Array:
    return entries.reshape(-1, tx, rx).swapaxes(1, 2)


def _advice(readings: list[_Reading], name_all: bool) -> str:
    offers = []
    for name in ("columns", "axes"):
        meanings: dict[str, dict[str, None]] = {}
        for value, meaning, _ in (getattr(reading, name) for reading in readings):
            meanings.setdefault(value, {})[meaning] = None
        if name_all or len(meanings) > 1:
            choices = (f"{option(name, v)} for {' or '.join(m)}" for v, m in meanings.items())
            offers.append(f"Give {'; or '.join(choices)}.")
    unsettled = " or ".join(reading.axes[1] for reading in readings)
    return " ".join(offers) or f"It may be {unsettled}; write one matrix under another instead."


def _misfit(shape: tuple[int, ...], link: Link, is_table: bool) -> str:
    rx, tx = link.rx, link.tx
    problem = f"does not fit a link with rx={rx} and tx={tx}"
    if is_table:
        return (
            f"a table of {shape[0]} lines and {shape[1]} columns {problem}, whose matrices take "
            f"{rx} lines of {tx} entries or one line of {rx * tx}; check the antennas "
            "(--rx, --tx), and that the file is complete"
        )
    is_swapped = (tx, rx) in (shape[:2], shape[-2:])
    return f"its shape {shape} {problem}, which needs (..., {rx}, {tx}) or ({rx}, {tx}, ...); " + (
        "transpose the matrices, or swap --rx and --tx"
        if is_swapped
        else "check the antennas (--rx, --tx)"
    )
