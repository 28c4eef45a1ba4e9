"""Parity-check matrices from arrays, and from text: MacKay's alist, or a table of shifts.

Each is held as square blocks that are zero or a turned identity. Any binary matrix is one, with
blocks of 1×1. The size of a block is the *lifting*.
"""

import functools
import math
import re
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from gr_upif._settings import whole_number
from gr_upif._types import Array

WIFI_LENGTHS = (648, 1296, 1944)
MAX_LENGTH = 65_536
MAX_ONES = 1 << 20
MAX_FILE_BYTES = 16 << 20
_MAX_LINES = 1 << 19  # the largest alist has a quarter of these
# A spreadsheet's #N/A or #REF! is no comment, but Excel's first line "sep=;" is.
_COMMENT = re.compile(r"(?:#(?!N/A|[A-Z/0]+[!?])|%|^sep=).*")
_EMPTY_CELL = re.compile(r"\d *(?:, *,|; *;) *-?\d")
_SEPARATORS = str.maketrans(dict.fromkeys(",;[]\"'", " ") | {"−": "-", "–": "-"})


class ParityChecks(NamedTuple):
    """The blocks that are not zero, row by row. Row i of one has its 1 in column i + shift."""

    shape: tuple[int, int]  # in blocks
    lifting: int
    rows: Array
    columns: Array
    shifts: Array
    punctured: tuple[int, ...] = ()  # the bits of a codeword that are never sent

    @property
    def length(self) -> int:
        return self.shape[1] * self.lifting

    @property
    def row_starts(self) -> Array:
        """Where each row's blocks begin, and where the last one's end."""
        return np.searchsorted(self.rows, np.arange(self.shape[0] + 1))

    def ones(self) -> tuple[Array, Array]:
        """The row and the column of each 1 in the binary matrix."""
        size, steps = self.lifting, np.arange(self.lifting)
        rows = size * self.rows[:, None] + steps
        columns = size * self.columns[:, None] + (steps + self.shifts[:, None]) % size
        return rows.ravel(), columns.ravel()


def _check_size(checks: int, length: int, ones: int = 1) -> None:
    if max(checks, length) > MAX_LENGTH:
        raise ValueError(
            f"the matrix has {checks:,} checks on {length:,} bits, above the limit of"
            f" {MAX_LENGTH:,} each"
        )
    if not 0 < ones <= MAX_ONES:
        raise ValueError(f"the matrix has {ones:,} ones, but must have 1 to {MAX_ONES:,}")


def from_prototype(prototype: Any, lifting: int) -> ParityChecks:
    """From a shift for each block, or −1 for a block of zeros."""
    size, shifts = whole_number("lifting", lifting, 1, MAX_LENGTH), _table(prototype)
    _check_size(size * shifts.shape[0], size * shifts.shape[1])
    wrong = ~((shifts >= -1) & (shifts < size) & (np.floor(shifts) == shifts))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise ValueError(
            f"row {row + 1}, column {column + 1} has the shift {shifts[row, column]:g}, but a"
            f" lifting of {size} takes -1 to {size - 1}: reduce it as your standard says"
        )
    rows, columns = np.nonzero(shifts >= 0)
    _check_size(1, 1, size * len(rows))
    shape = shifts.shape[0], shifts.shape[1]
    return ParityChecks(shape, size, rows, columns, shifts[rows, columns].astype(np.intp))


def from_binary(matrix: Any) -> ParityChecks:
    """From an array, or one of SciPy's sparse matrices."""
    if hasattr(matrix, "tocsr"):
        _check_size(*matrix.shape)
        table = matrix.tocsr()  # which sums entries that are given twice
    else:
        table = _table(matrix)
        _check_size(*table.shape)
    rows, columns = table.nonzero()
    _check_size(1, 1, len(rows))
    if (np.asarray(table[rows, columns]) != 1).any():
        raise ValueError("a binary matrix holds only 0s and 1s; one of shifts needs its lifting")
    return _from_ones(table.shape, rows.astype(np.intp), columns.astype(np.intp))


def _from_ones(shape: tuple[int, int], rows: Array, columns: Array) -> ParityChecks:
    """From the places of the ones, in the largest blocks that they form."""
    common = math.gcd(*shape, len(rows))
    for size in (size for size in range(common, 0, -1) if common % size == 0):
        width = shape[1] // size
        blocks = rows // size * width + columns // size
        keys, counts = np.unique(blocks * size + (columns - rows) % size, return_counts=True)
        if (counts == size).all() and np.diff(keys // size).all():
            break
    block_rows, block_columns = np.divmod(keys // size, width)
    return ParityChecks((shape[0] // size, width), size, block_rows, block_columns, keys % size)


def with_punctured(checks: ParityChecks, columns: Any, width: int) -> ParityChecks:
    """The code that leaves out these columns, each of `width` bits."""
    unknown, (rows, places) = np.zeros(checks.length, bool), checks.ones()
    for column in columns:
        whole_number("a punctured column", column, 0, checks.length // width - 1)
        unknown[int(column) * width :][:width] = True
    punctured = tuple(np.flatnonzero(unknown).tolist())
    while unknown.any():  # a check gives a bit once it knows all of its others
        rows, places = rows[unknown[places]], places[unknown[places]]
        given = places[np.bincount(rows)[rows] == 1]
        if not len(given):
            raise ValueError(
                f"no check gives back the punctured column {unknown.argmax() // width} (counted"
                " from 0), even without noise: send more columns"
            )
        unknown[given] = False
    return checks._replace(punctured=punctured)


def _table(matrix: Any) -> Array:
    try:
        table = np.asarray(matrix)
    except ValueError:  # ragged
        table = np.asarray(None)
    if table.ndim != 2 or table.dtype.kind not in "biuf":
        raise ValueError("the matrix must be a table of numbers, with rows of one length")
    return table


@functools.cache
def wifi_checks(length: int, rate: str) -> ParityChecks:
    text = resources.files(__package__).joinpath("802.11n.txt").read_text(encoding="ascii")
    table = text.partition(f"[{length} {rate}]")[2].partition("[")[0]
    return from_prototype(np.array(table.split(), int).reshape(-1, 24), length // 24)


class _Line(NamedTuple):
    number: int
    values: list[int]


def from_text(text: str, lifting: int | None) -> ParityChecks:
    lines = _lines(text)
    if not lines:
        raise ValueError("holds no numbers")
    if len(lines) > 1 and len(lines[0].values) == 3 < len(lines[1].values):
        return _qc(lines, lifting)
    if lifting is not None:
        return from_prototype(_rows(lines), lifting)
    if len(lines[0].values) != 2:
        raise ValueError(
            "does not begin with an alist's two sizes; if it is a table of shifts, give its"
            " lifting, or lifting=1 with -1 for each zero"
        )
    return _alist(lines)


def _lines(text: str) -> list[_Line]:
    """The lines that hold numbers."""
    if text.count("\n") > _MAX_LINES:
        raise ValueError(f"has more than the limit of {_MAX_LINES:,} lines")
    lines = []
    for number, line in enumerate(_COMMENT.sub("", text).split("\n"), 1):
        if words := line.translate(_SEPARATORS).split():
            if _EMPTY_CELL.search(line):
                raise ValueError(f"line {number} has an empty cell: write -1 for a block of zeros")
            values = {word: _whole(word, number) for word in dict.fromkeys(words)}  # most repeat
            lines.append(_Line(number, list(map(values.__getitem__, words))))
    return lines


def _whole(word: str, line: int) -> int:
    """Standards print a dash for a block of zeros, and MATLAB and NumPy save 3 as 3.0e+00."""
    try:
        value = -1.0 if word == "-" else float(word)
    except ValueError:
        value = 0.5
    if not value.is_integer() or abs(value) > 2**31:
        raise ValueError(f"line {line} has {word[:40]!r}, where a small whole number belongs")
    return int(value)


def _rows(lines: list[_Line]) -> list[list[int]]:
    for line in lines:
        if len(line.values) != len(lines[0].values):
            raise ValueError(
                f"line {line.number} has {len(line.values)} numbers, but line {lines[0].number}"
                f" has {len(lines[0].values)}; a table of shifts has rows of one length, and an"
                " alist takes no lifting"
            )
    return [line.values for line in lines]


def _qc(lines: list[_Line], lifting: int | None) -> ParityChecks:
    """AFF3CT's .qc files begin with the columns, the rows and the lifting."""
    (columns, count, stated), rows = lines[0].values, _rows(lines[1:])
    if lifting not in (None, stated):
        raise ValueError(f"states a lifting of {stated}, not {lifting}")
    # One more line may say of each column whether it is sent.
    sent = rows.pop() if len(rows) == count + 1 and set(rows[-1]) <= {0, 1} else []
    if (len(rows), len(rows[0]) if rows else 0) != (count, columns):
        raise ValueError(f"does not hold the {count} rows of {columns} that its first line states")
    return with_punctured(from_prototype(rows, stated), np.flatnonzero(np.equal(sent, 0)), stated)


def _alist(lines: list[_Line]) -> ParityChecks:
    """The sizes, the largest weights, each column's and row's weight, and then their ones."""
    first, second = lines[0].values
    if min(first, second) < 1:
        raise ValueError(f"states a size of {first} by {second}")
    _check_size(min(first, second), max(first, second))
    numbers = np.array([value for line in lines for value in line.values])
    weights, rest = numbers[4 : 4 + first + second], numbers[4 + first + second :]
    places, ones = rest[rest != 0] - 1, int(weights[:first].sum())  # zeros only pad
    if len(weights) < first + second or weights.min() < 0 or weights[first:].sum() != ones:
        raise ValueError("is cut short, or its columns' and rows' weights do not add up alike")
    _check_size(1, 1, ones)
    if len(places) != 2 * ones:
        raise ValueError(
            f"lists {len(places):,} places where its weights call for {2 * ones:,}: it is cut"
            " short, is not binary, or counts from 0 where an alist counts from 1"
        )
    columns, rows = np.arange(first).repeat(weights[:first]), places[:ones]
    again = places[ones:], np.arange(second).repeat(weights[first:])
    if places.min() < 0 or rows.max() >= second or again[0].max() >= first:
        raise ValueError(f"lists a place outside its matrix of {second} by {first}")
    keys = np.sort(columns * second + rows)
    if not np.diff(keys).all():
        raise ValueError("lists the same place twice")
    if (keys != np.sort(again[0] * second + again[1])).any():
        raise ValueError("its columns' lists and its rows' lists describe different matrices")
    if first < second:  # some writers give the rows first
        return _from_ones((first, second), columns, rows)
    return _from_ones((second, first), rows, columns)
