"""What the names of a table's columns say: counters, real and imaginary parts, and positions."""

import itertools
import math
import re

import numpy as np

from gr_upif._files import split_rows
from gr_upif._types import Array
from gr_upif.channel_files._refusals import RefusalError, option

_MAX_HEADING = 100_000  # within what the csv module takes as one cell
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]{1,9}")
_COUNTERS = {"", "index", "idx", "id", "no", "n", "k", "sample", "packet", "frame", "subcarrier"}
_COUNTERS |= {"time", "timestamp"}
_PART_WORDS = [
    ({"re", "real"}, {"im", "imag", "imaginary"}),
    ({"i"}, {"q"}),
    ({"r"}, {"i"}),
]
_POLAR_WORDS = ({"mag", "magnitude", "abs", "amp", "amplitude", "gain"}, {"phase", "angle", "arg"})


def apply_names(names: list[str], table: Array, columns: str | None) -> Array:
    """Drop counters, join parts and sort, or return `table` itself if the names say nothing.

    Names such as h12 give shape (count, rx, tx) outright.
    """
    words = [_words(name) for name in names]
    while len(words) > 1 and " ".join(words[0]) in _COUNTERS and _counts(table[:, 0]):
        words, table = words[1:], table[:, 1:]
    if not np.iscomplexobj(table):
        words, table = _join_parts(words, table, columns)
    stems = {tuple(word for word in name if not word.isdigit()) for name in words}
    return _in_named_order(words, table) if len(stems) == 1 < len(words) else table


def split_heading(heading: str, separator: str) -> list[str]:
    heading = re.sub(r"(?<=\w[(\[]\d), ?(?=\d[)\]])", "_", heading.strip(" "))  # H(1,2) is one.
    return next((cells for _, cells in split_rows(heading[:_MAX_HEADING], separator)), [])


def named_entries(names: list[str]) -> list[int]:
    """The columns that are named h and a number, or else as the one matrix among the names."""
    marks = set().union(*itertools.chain(*_PART_WORDS))
    families: dict[tuple[str, ...], dict[int, tuple[int, ...]]] = {}
    for column, words in enumerate(map(_words, names)):
        stem = tuple(word for word in words if not word.isdigit() and word not in marks)
        if any(map(str.isdigit, words)) and words[0].isalpha() and stem not in [(), ("j",)]:
            families.setdefault(stem, {})[column] = _position(words)
    matrices = [family for family in families.values() if _is_grid(set(family.values()))]
    return list(families.get(("h",), matrices[0] if len(matrices) == 1 else ()))


def _is_grid(positions: set[tuple[int, ...]]) -> bool:
    sides = [len(set(side)) for side in zip(*positions, strict=False)]
    return math.prod(sides) == len(positions) > 1


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def _in_named_order(words: list[list[str]], table: Array) -> Array:
    """Sort columns whose names differ only in their numbers."""
    positions = [_position(name) for name in words]
    sides = [len(set(side)) for side in zip(*positions, strict=False)]
    if sides and math.prod(sides) == len(set(positions)) == len(positions):
        return table[:, sorted(range(len(words)), key=positions.__getitem__)].reshape(-1, *sides)
    numbers = [[int(word) for word in name if word.isdigit()] for name in words]
    if any(len(name) != 1 for name in numbers):
        return table
    return table[:, np.argsort(np.ravel(numbers), kind="stable")]


def _counts(column: Array) -> bool:
    return bool(np.all(column == column.real.round()) or np.all(np.diff(column.real) >= 0))


def _join_parts(
    words: list[list[str]], table: Array, columns: str | None
) -> tuple[list[list[str]], Array]:
    used = set(itertools.chain(*words))
    if all(used & kind for kind in _POLAR_WORDS):
        raise RefusalError("its header names magnitudes and phases; save real and imaginary parts")
    marks = next((pair for pair in _PART_WORDS if all(used & part for part in pair)), None)
    if marks is None:
        return words, table
    real, imaginary = ([k for k, name in enumerate(words) if part & set(name)] for part in marks)
    stems = [[word for word in name if word not in marks[0] | marks[1]] for name in words]
    real_stems = [stems[k] for k in real]
    is_complete = sorted(real + imaginary) == list(range(len(words)))
    if not is_complete or real_stems != [stems[k] for k in imaginary]:
        raise RefusalError(
            "its header does not pair every column with a real or imaginary partner; "
            "remove the other columns, or the header"
        )
    count = len(real)
    expected = {"pairs": range(0, 2 * count, 2), "halves": range(count), "real": ()}
    if columns and real != list(expected[columns]):
        raise RefusalError(f"its header contradicts {option('columns', columns)}; leave that out")
    return real_stems, table[:, real] + 1j * table[:, imaginary]


def _position(name: list[str]) -> tuple[int, ...]:
    """Row and column from h12, H(1,2), rx1_tx2 or tx2_rx1, or else nothing."""
    numbers = [word for word in name if word.isdigit()]
    indices = tuple(map(int, numbers[0] if len(numbers) == 1 else numbers))
    sides = [word[0] for word in name if word in ("rx", "tx", "r", "t")]
    return () if len(indices) != 2 else indices[::-1] if sides == ["t", "r"] else indices
