"""A parity-check matrix as square blocks, each zero or a turned identity.

Any binary matrix is one, with blocks of 1×1. The size of a block is the *lifting*.
"""

import functools
import math
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from gr_upif._settings import whole_number
from gr_upif._types import Array

WIFI_LENGTHS = (648, 1296, 1944)
MAX_LENGTH = 65_536
MAX_ONES = 1 << 20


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


def check_size(checks: int, length: int, ones: int = 1) -> None:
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
    check_size(size * shifts.shape[0], size * shifts.shape[1])
    wrong = ~((shifts >= -1) & (shifts < size) & (np.floor(shifts) == shifts))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise ValueError(
            f"row {row + 1}, column {column + 1} has the shift {shifts[row, column]:g}, but a"
            f" lifting of {size} takes -1 to {size - 1}: reduce it as your standard says"
        )
    rows, columns = np.nonzero(shifts >= 0)
    check_size(1, 1, size * len(rows))
    shape = shifts.shape[0], shifts.shape[1]
    return ParityChecks(shape, size, rows, columns, shifts[rows, columns].astype(np.intp))


def from_binary(matrix: Any) -> ParityChecks:
    """From an array, or one of SciPy's sparse matrices."""
    if hasattr(matrix, "tocsr"):
        check_size(*matrix.shape)
        table = matrix.tocsr()  # which sums entries that are given twice
    else:
        table = _table(matrix)
        check_size(*table.shape)
    rows, columns = table.nonzero()
    check_size(1, 1, len(rows))
    if (np.asarray(table[rows, columns]) != 1).any():
        raise ValueError("a binary matrix holds only 0s and 1s; one of shifts needs its lifting")
    return from_ones(table.shape, rows.astype(np.intp), columns.astype(np.intp))


def from_ones(shape: tuple[int, int], rows: Array, columns: Array) -> ParityChecks:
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
