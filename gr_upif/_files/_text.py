"""Text files and their tables, as editors, shells and spreadsheets save them."""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, get_args

# Numbers are no language: left to itself the detector rejects them as a mess, or takes sound UTF-8
# for a code page. So it only orders encodings of one rank. A wrong code page garbles no number.
_RANKS = {"utf_8": 0, "cp1252": 1, "latin_1": 2}
_RANKS |= dict.fromkeys(("utf_16", "utf_16_le", "utf_16_be", "utf_32"), 3)
_TRUTHS = {"false": False, "true": True}
_MAX_TITLE_LINES = 20
_MAX_DIGITS = 400


class NotTextError(ValueError):
    """A file that is binary, or text too damaged to read."""


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """A file's text, with plain newlines. A ValueError begins with the file's name."""
    import charset_normalizer

    with Path(path).open("rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise ValueError(f"{path}: is larger than the limit of {max_bytes:,} bytes for text")
    matches = charset_normalizer.from_bytes(data, cp_isolation=list(_RANKS), threshold=100)
    texts = map(str, sorted(matches, key=lambda match: _RANKS[match.encoding]))
    if (text := next((each for each in texts if "\0" not in each), None)) is None:
        raise NotTextError(f"{path}: is binary, or damaged text")
    # Files joined end to end have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    decimal_mark: str

    def value(self, name: str, kind: Any) -> Any:
        """A cell as a str, bool, float or int, or as one of them or None."""
        if name not in self.cells:
            raise ValueError(f"has no {name!r}: the file is cut short, or a column was removed")
        cell = self.cells[name]
        if kind is str:
            return cell
        if kind is bool and cell.lower() in _TRUTHS:
            return _TRUTHS[cell.lower()]
        if get_args(kind):
            return self.value(name, get_args(kind)[0]) if cell else None
        number = _number(cell, self.decimal_mark)
        if number is not None:
            if kind is float or (kind is bool and number in (0, 1)):
                return kind(number)
            if kind is not bool and number.is_finite() and number == int(number):
                return int(number)
        wanted = {float: "a number", bool: "0 or 1"}.get(kind, "a whole number")
        raise ValueError(f"{name} must be {wanted}, not {cell!r:.40}")


def split_rows(text: str, delimiter: str, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty: the line on which it starts, and its cells."""
    lines, line = io.StringIO(text), 1
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        for record in reader:
            if any(cells := [cell.strip() for cell in record]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}") from None


def find_table(text: str, landmarks: tuple[str, ...], most: int) -> tuple[list[str], list[Row]]:
    """The columns and up to `most` rows, from the first line that names the `landmarks`."""
    for above, line in enumerate(text.split("\n", _MAX_TITLE_LINES)[:_MAX_TITLE_LINES]):
        for delimiter in ",;\t|":
            columns = [name.strip().strip('"').strip().lower() for name in line.split(delimiter)]
            if set(landmarks) <= set(columns):
                body = "\n" * (above + 1) + "".join(text.split("\n", above + 1)[above + 1 :])
                return columns, _named_rows(body, delimiter, columns, most)
    raise ValueError(f"is no results file: it has no header with {' and '.join(landmarks)}")


def _named_rows(body: str, delimiter: str, columns: list[str], most: int) -> list[Row]:
    if repeated := [name for name, count in Counter(columns).items() if name and count > 1]:
        raise ValueError(f"has two columns named {repeated[0]!r:.40}: remove one")
    found: dict[int, dict[str, str]] = {}
    for line, cells in split_rows(body, delimiter):
        if any(cells[len(columns) :]):
            raise ValueError(f"line {line}: has more cells than the header")
        found[line] = dict(zip(columns, cells, strict=False))
        if len(found) > most:
            raise ValueError(f"has more than {most} rows")
    if not found:
        raise ValueError("has a header but no rows")
    # Only a decimal comma follows a lone zero or precedes an exponent.
    fraction = re.compile(r"-?0,\d+|-?\d,\d+[eE][-+]?\d+")
    has_commas = any(
        fraction.fullmatch(cell)
        for cells in found.values()
        for name, cell in cells.items()
        if name != "label"
    )
    return [Row(line, cells, "," if has_commas else ".") for line, cells in found.items()]


def _number(cell: str, mark: str) -> Decimal | None:
    separator = f"[{',' if mark == '.' else '.'}'’ \u00a0\u202f]"
    whole = rf"\d*|[1-9]\d{{0,2}}(?:{separator}\d{{3}})+"
    pattern = rf"[-+]?(?:inf|(?=[{mark}]?\d)(?:{whole})(?:[{mark}]\d*)?(?:e[-+]?\d{{1,3}})?)"
    cell = cell.lower().replace("−", "-")
    if len(cell) > _MAX_DIGITS or not re.fullmatch(pattern, cell):
        return None
    return Decimal(re.sub(separator, "", cell).replace(",", "."))
