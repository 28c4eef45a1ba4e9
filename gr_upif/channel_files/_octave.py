"""Octave's own text format, which its `save` writes by default, whatever the file's name."""

import math
import re
from collections.abc import Iterator

import numpy as np

from gr_upif._types import Array
from gr_upif.channel_files._refusals import RefusalError
from gr_upif.channel_files._variables import Numbers, Tree

_START = re.compile(r"^ *[#%] name: (.*)\n\s*[#%] type: (?:global )?(.*)$", re.MULTILINE)
_COMMENT = re.compile(r"(?:[#%]|```).*")
_NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(diagonal )?(scalar|matrix)")
_BRACKETS = str.maketrans("(,)", "   ")

# A value's name, its type, and the text up to the next value, which may be one inside it.
_Section = tuple[str, str, str]


def is_octave(text: str) -> bool:
    """Whether the text opens as Octave's does. A table may have such a comment by chance."""
    start = _START.search(text, 0, 4096)
    kinds = r"(scalar|matrix|string|cell|struct|bool|range|handle|object|class)\s*$"
    return bool(start and re.search(kinds, start[2]))


def octave_variables(text: str) -> Tree:
    pieces = _START.split(text)[1:]
    sections = zip(map(str.strip, pieces[0::3]), pieces[1::3], pieces[2::3], strict=True)
    return [(section[0], _value(section, sections)) for section in sections]


def _value(section: _Section, following: Iterator[_Section]) -> Numbers | Tree:
    kind, text = section[1].strip(), section[2]
    if "string" in kind:
        return ()
    shape, is_by_columns, body = _header(text)
    if _NUMERIC.fullmatch(kind):
        return Numbers(shape, lambda: _numbers(kind, body, shape, is_by_columns))
    length = re.search(r"[#%] length: (\d+)", text)  # of fields, which a function has too
    count = math.prod(shape) if kind == "cell" else int(length[1]) if length else 0
    inner: list[tuple[str, Numbers | Tree]] = []
    for index in range(1, count + 1):
        name, node = (each := next(following))[0], _value(each, following)
        if kind == "cell":
            inner.append((f"{{{index}}}", node))
        elif kind == "scalar struct":
            inner.append((f".{name}", node))
        elif kind in ("struct", "class") and isinstance(node, list):  # A field is a cell array.
            inner += [(f"({k}).{name}", item) for k, (_, item) in enumerate(node, 1)]
    return inner


def _header(text: str) -> tuple[tuple[int, ...], bool, str]:
    """The shape, whether the numbers go column by column, and the rest of the text."""
    if sides := re.search(r"[#%] ndims: \d+\s+([\d \t]+)", text):
        return tuple(map(int, sides[1].split())), True, text[sides.end() :]
    sides = re.match(r"\s*[#%] rows: (\d+)\s+[#%] columns: (\d+)", text)
    return (int(sides[1]), int(sides[2])) if sides else (1, 1), False, text


def _numbers(kind: str, body: str, shape: tuple[int, ...], is_by_columns: bool) -> Array:
    words = _COMMENT.sub("", body).replace("NA", "nan").translate(_BRACKETS).split()
    if not body.rstrip(" \t").endswith(("\n", ")")):
        raise RefusalError("may be truncated in its last number; if not, end it with a newline")
    numbers = np.fromiter(map(float, words), float).view(complex if "complex" in kind else float)
    if "diagonal" in kind:
        return np.pad(np.diag(numbers.reshape(min(shape))), [(0, n - min(shape)) for n in shape])
    return numbers.reshape(shape, order="F" if is_by_columns else "C")
