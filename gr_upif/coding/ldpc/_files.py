"""Parity-check matrices in text files: MacKay's alist, or a table of shifts."""

import os
import re
from typing import NamedTuple

import numpy as np

from gr_upif._files import read_text
from gr_upif.coding.ldpc._matrix import (
    ParityChecks,
    check_size,
    from_ones,
    from_prototype,
    with_punctured,
)

MAX_FILE_BYTES = 16 << 20
_MAX_LINES = 1 << 19  # the largest alist has a quarter of these
# A spreadsheet's #N/A or #REF! is no comment, but Excel's first line "sep=;" is.
_COMMENT = re.compile(r"(?:#(?!N/A|[A-Z/0]+[!?])|%|^sep=).*")
_EMPTY_CELL = re.compile(r"\d *(?:, *,|; *;) *-?\d")
_SEPARATORS = str.maketrans(dict.fromkeys(",;[]\"'", " ") | {"−": "-", "–": "-"})


class _Line(NamedTuple):
    number: int
    values: list[int]


def read_checks(path: str | os.PathLike[str], lifting: int | None) -> ParityChecks:
    """A ValueError begins with the file's name."""
    text = read_text(path, MAX_FILE_BYTES)
    try:
        lines = _lines(text)
        if not lines:
            raise ValueError("holds no numbers")
        if _has_qc_header(lines):
            return _qc(lines, lifting)
        if lifting is not None:
            return from_prototype(_rows(lines), lifting)
        if len(lines[0].values) != 2:
            raise ValueError(
                "does not begin with an alist's two sizes; if it is a table of shifts, give its"
                " lifting, or lifting=1 with -1 for each zero"
            )
        return _alist(lines)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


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


def _has_qc_header(lines: list[_Line]) -> bool:
    """AFF3CT's .qc files begin with the columns, the rows and the lifting."""
    return len(lines) > 1 and len(lines[0].values) == 3 < len(lines[1].values)


def _qc(lines: list[_Line], lifting: int | None) -> ParityChecks:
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
    check_size(min(first, second), max(first, second))
    numbers = np.array([value for line in lines for value in line.values])
    weights, rest = numbers[4 : 4 + first + second], numbers[4 + first + second :]
    places, ones = rest[rest != 0] - 1, int(weights[:first].sum())  # zeros only pad
    if len(weights) < first + second or weights.min() < 0 or weights[first:].sum() != ones:
        raise ValueError("is cut short, or its columns' and rows' weights do not add up alike")
    check_size(1, 1, ones)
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
        return from_ones((first, second), columns, rows)
    return from_ones((second, first), rows, columns)
