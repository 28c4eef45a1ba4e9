"""What the names of a table's columns say: counters, real and imaginary parts, and positions."""

import math
import re
from typing import NamedTuple

import numpy as np

from gr_upif._types import Array
from gr_upif.channel_files._refusals import RefusalError, option

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]{1,9}")
_COUNTER = re.compile(r"|index|idx|id|no?|k|sample|packet|frame|subcarrier|time|timestamp")
_PARTS = [({"re", "real"}, {"im", "imag", "imaginary"}), ({"i"}, {"q"}), ({"r"}, {"i"})]
_POLAR = ({"mag", "magnitude", "abs", "amp", "amplitude", "gain"}, {"phase", "angle", "arg"})


class _Name(NamedTuple):
    words: tuple[str, ...]
    numbers: tuple[int, ...]  # row and column, from h12, H(1,2), rx1_tx2 or tx2_rx1

    @classmethod
    def of(cls, text: str, in_matrix: bool = True) -> "_Name":
        pieces = [piece.lower() for piece in _WORD.findall(text)]
        words, digits = tuple(filter(str.isalpha, pieces)), list(filter(str.isdigit, pieces))
        numbers = tuple(map(int, digits[0] if in_matrix and len(digits) == 1 else digits))
        sides = [word[0] for word in words if word in ("rx", "tx", "r", "t")]
        return cls(words, numbers[::-1] if sides[:2] == ["t", "r"] else numbers)

    def without(self, words: set[str]) -> "_Name":
        return self._replace(words=tuple(word for word in self.words if word not in words))


def named_entries(header: list[str]) -> list[int]:
    """The columns that are named h and a number, or else as the one matrix among the names."""
    marks = {word for pair in _PARTS for part in pair for word in part}
    families: dict[tuple[str, ...], dict[int, _Name]] = {}
    for column, text in enumerate(header):
        name = _Name.of(text).without(marks)
        if name.numbers and name.words not in [(), ("j",)] and text[:1].isalpha():
            families.setdefault(name.words, {})[column] = name
    matrices = [family for family in families.values() if _grid(list(set(family.values())))]
    return list(families.get(("h",), matrices[0] if len(matrices) == 1 else ()))


def apply_names(header: list[str], table: Array, columns: str | None) -> Array:
    """Drop counters, join parts and sort, or return `table` itself if the names say nothing.

    Names such as h12 give shape (count, rx, tx) outright.
    """
    while header[1:] and _is_counter(header[0], table[:, 0]):
        header, table = header[1:], table[:, 1:]
    names = [_Name.of(text) for text in header]
    if not _grid(list({_Name((), name.numbers) for name in names})):
        names = [_Name.of(text, in_matrix=False) for text in header]
    if not np.iscomplexobj(table):
        names, table = _join_parts(names, table, columns)
    sides = _grid(names) or ([len(names)] if all(len(n.numbers) == 1 for n in names) else [])
    if not sides or len({name.words for name in names}) > 1 or len(set(names)) < len(names):
        return table
    return table[:, sorted(range(len(names)), key=names.__getitem__)].reshape(-1, *sides)


def _grid(names: list[_Name]) -> list[int]:
    """The rows and columns of the matrix that has each of these entries once, if there is one."""
    if any(len(name.numbers) != 2 for name in names):
        return []
    sides = [len({name.numbers[axis] for name in names}) for axis in (0, 1)]
    return sides if math.prod(sides) == len(set(names)) == len(names) > 1 else []


def _is_counter(name: str, column: Array) -> bool:
    counts = np.all(column == column.real.round()) or np.all(np.diff(column.real) >= 0)
    return bool(counts and _COUNTER.fullmatch(" ".join(_WORD.findall(name)).lower()))


def _join_parts(names: list[_Name], table: Array, columns: str | None) -> tuple[list[_Name], Array]:
    used = {word for name in names for word in name.words}
    if all(used & kind for kind in _POLAR):
        raise RefusalError("its header names magnitudes and phases; save real and imaginary parts")
    if not (marks := next((pair for pair in _PARTS if all(used & part for part in pair)), None)):
        return names, table
    real, imaginary = ([k for k, n in enumerate(names) if part & set(n.words)] for part in marks)
    stems = [name.without(marks[0] | marks[1]) for name in names]
    is_complete = sorted(real + imaginary) == list(range(len(names)))
    if not is_complete or [stems[k] for k in real] != [stems[k] for k in imaginary]:
        raise RefusalError("its header does not pair every column with a real or imaginary partner")
    expected = {"pairs": range(0, len(names), 2), "halves": range(len(real)), "real": ()}
    if columns and real != list(expected[columns]):
        raise RefusalError(f"its header contradicts {option('columns', columns)}; leave that out")
    return [stems[k] for k in real], table[:, real] + 1j * table[:, imaginary]
