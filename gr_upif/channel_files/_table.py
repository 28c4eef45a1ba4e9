"""A table of numbers from text, in the order that its header gives.

A line is skipped only where it cannot have been data.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from gr_upif._files import split_rows
from gr_upif._types import Array
from gr_upif.channel_files._refusals import RefusalError, option, quoted

Rows = list[tuple[int, list[str]]]  # the line on which each starts, and its cells

_REAL = r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_IMAGINARY = rf"(?:{_REAL} ?(?:\* ?)?)?[ijIJ]"
_COMPLEX = rf"[-+]?(?:{_REAL} *(?:\+-|[-+]) *)?{_IMAGINARY}"
# An accountant's (2.5) is negative, so only a complex number may stand in brackets.
_NUMBER = re.compile(rf"[-+]?{_REAL}|{_COMPLEX}|\( *{_COMPLEX} *\)", re.ASCII)
_AS_PYTHON = str.maketrans(",iIJ", ".jjj", " *")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\xa0\u2009\u202f“”", '--   ""', "\u200b")
# A spreadsheet's #N/A and #NUM! stand for missing numbers, so they start no comment.
_COMMENT = re.compile(r"(?:^|\s)(?:%|//|```|#(?!N/A|[A-Z/0]+[!?]))")
_CODE = re.compile(r"^ *(?:\w+ *= *)?(?:(?:np\.|numpy\.)?array\()?(?=\[)|(?<=\])(, dtype=\w+)?\)")
_WORD = re.compile(r"""[^-+0-9\s.,;*eEijIJ()\[\]"']""")
_LIKE_DATA = re.compile(r"[-+]?\d+|.*(\d[.,]\d|\d[ij]\b|\de[-+]\d).*")  # unlike h11
_MISSING = re.compile(r"(?i)#?n/?a|nan|[-+]?inf|null|none|#.*[!?]")
_MAX_LINES, _MAX_LINES_ABOVE = 2**20, 100
_NUMBERING = "took line {} for the columns' numbers; if it is data, write its 0 as 0.0"
_COMMAS = "its commas are ambiguous; write no decimal commas, and no thousands separators"
# What the names of columns say: counters, real and imaginary parts, and positions.
_NAME_PIECE = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]{1,9}")
_COUNTER = re.compile(r"|index|idx|id|no?|k|sample|packet|frame|subcarrier|time|timestamp")
_PARTS = [({"re", "real"}, {"im", "imag", "imaginary"}), ({"i"}, {"q"}), ({"r"}, {"i"})]
_POLAR = ({"mag", "magnitude", "abs", "amp", "amplitude", "gain"}, {"phase", "angle", "arg"})


class Table(NamedTuple):
    values: Array  # (lines, columns), or (count, rx, tx) if a header gave every entry its place
    block: int | None = None  # the lines in each, where gaps cut the table into three or more
    doubts: tuple[str, ...] = ()


def parse_table(text: str, columns: str | None) -> Table:
    if text.count("\n", 0, -1) >= _MAX_LINES:
        raise RefusalError(f"is past the limit of {_MAX_LINES:,} lines; save it as .npy")
    text = text.translate(_TYPOGRAPHY)
    if entries := _entry_columns(text):
        names, rows = entries
        if (values := _numbers(rows, text)).shape[1] < len(names):
            raise RefusalError("a column that its header names as an entry is empty")
        return Table(_apply_names(names, values, columns))
    headings, body = _headings_and_body(text)
    delimiter = _delimiter(body := _unbracketed(body))
    rows, doubts = _without_numbering(_cells(body, delimiter))
    values = named = _numbers(rows, text)
    for line, heading in headings.items():
        _check_heading(line, heading, delimiter, values.shape[1])
    # The names are the last heading that says anything: a line of units may follow them.
    for heading in list(headings.values())[:-4:-1]:
        _, (index, *others) = _names(heading)
        names = [index, *filter(None, others)]  # Only an index may have no name.
        if named is values and len(names) >= values.shape[1] >= len(names) - (not index):
            named = _apply_names(names[-values.shape[1] :], values, columns)
    starts = np.flatnonzero(np.diff([line for line, _ in rows]) > 1) + 1
    size, *sizes = np.diff([0, *starts, len(rows)]).tolist()
    return Table(
        named, size if size > 1 and len(sizes) > 1 and {*sizes} == {size} else None, doubts
    )


def _names(heading: str, delimiters: str = ";\t, ") -> tuple[str, list[str]]:
    """The first delimiter that cuts the heading, and the pieces."""
    heading = re.sub(
        r"(?<=\w[(\[]\d), ?(?=\d[)\]])", "_", heading.lstrip("#%/ ").rstrip()
    )  # H(1,2) is one.
    delimiter = next((each for each in delimiters if each in heading), delimiters[-1])
    rows = split_rows(heading[:100_000], delimiter)  # as much as csv takes in one cell
    return delimiter, next((cells for _, cells in rows), [""])


def _entry_columns(text: str) -> tuple[list[str], Rows] | None:
    """Where a header names the entries among other columns, those do not matter."""
    lines = text.split("\n", _MAX_LINES_ABOVE)
    for above, line in enumerate(lines[:-1], 1):
        delimiter, names = _names(line)
        if not 1 < len(kept := _named_entries(names)) < (width := len(names)):
            continue
        body = re.sub(r"(?m)^ *(?:%|//|```|#(?![A-Z])).*| +$", "", "\n".join(lines[above:]))
        rows = [row for row in _split("\n" * above + body, delimiter) if row[1] != names]
        if delimiter == " " and all(len(cells) < width - 1 for _, cells in rows):
            continue  # a title that speaks of entries
        # A note at the end may be missing or hold separators, if no number can have moved.
        ends = (cell for _, cells in rows for cell in cells[width - 1 :])
        has_notes = kept[-1] < width - 1 and not any(map(_NUMBER.fullmatch, ends))
        for number, cells in rows:
            is_whole = has_notes and _NUMBER.fullmatch("".join(cells[width - 2 : width - 1]))
            if (len(cells) < width or any(cells[width:])) and not is_whole:
                raise RefusalError(
                    f"line {number} has {len(cells)} columns, but the header on line {above} has "
                    f"{width}; is a number missing, or a separator inside a cell?"
                )
        # The other cells become margins, so that an error counts columns as the file does.
        is_kept = [k in kept for k in range(kept[-1] + 1)]
        for _, cells in rows:
            cells[:] = (cell if keeps else "" for cell, keeps in zip(cells, is_kept, strict=False))
        return [names[k] for k in kept], rows
    return None


def _headings_and_body(text: str) -> tuple[dict[int, str], str]:
    """The lines above the first numbers, and the text with those and all comments left blank."""
    headings: dict[int, str] = {}
    lines, has_begun, seen = text.split("\n"), False, set()
    for index, line in enumerate(lines):
        if line in seen:  # Files joined end to end repeat their header.
            lines[index] = ""
            continue
        if is_wordy := _WORD.search(line):  # Most lines hold only numbers.
            lines[index] = _CODE.sub("", _COMMENT.split(line, maxsplit=1)[0])
            is_wordy = _WORD.search(lines[index])
        has_begun = has_begun or bool(not is_wordy and re.search(r"[\d\[]", lines[index]))
        if not has_begun:
            lines[index] = ""
            if line.strip(" \t,;\"'"):
                headings[index + 1] = line
                seen.add(line)
    if not has_begun:
        raise RefusalError(
            "has no line that holds only numbers; remove any columns of text, "
            "or name the entries in a header: h11, h12, ..."
        )
    return headings, "\n".join(lines)


def _unbracketed(text: str) -> str:
    """MATLAB's [1 2; 3 4], or a nested list however it was wrapped, with a row on each line."""
    if "[" not in text:
        return text
    if text.count("[") != text.count("]"):
        raise RefusalError("has an unmatched []; is it truncated?")
    if ";" in text:
        if "." not in text and re.search(r",\d+[-+]\d+,\d", text):
            raise RefusalError(_COMMAS)
        text = re.sub(r";[ \t]*\n?", "\n", text)
    elif re.match(r"\s*\[\s*\[", text):
        text = re.sub(r"\[[^\[\]]*\]", lambda row: row[0].replace("\n", " "), text)
        text = re.sub(r"\][\],)]*[ \t]*\n?", "\n", text)
    return text.replace("[", " ").replace("]", " ")


def _delimiter(text: str) -> str:
    if re.search(r";[^\n\d;]*\d", text):
        return ";"
    # Commas can be decimal only if all stand between digits, and no number has two.
    may_be_decimal = "," in text and not re.search(r"\.|,(?:(?<=\D,)|\D|\d+,)", text)
    if "\t" in text and re.search(r"\S *\t[ \t]*\S", text) and (may_be_decimal or "," not in text):
        return "\t"
    if may_be_decimal and '"' not in text:
        # A comma that separated would leave a part of a number behind, as in 0,5+1,5i.
        if re.search(r",\d+(?:[eE][-+]?\d+)? ?[-+] ?\d+,\d+(?:[eE][-+]?\d+)?[ijIJ]", text):
            return " "
        if re.search(r"\d +[-+]?\d", text) and not re.search("[ijIJ]", text):
            raise RefusalError(_COMMAS)
    return "," if "," in re.sub(r'"[^"\n]*"', "", text) or '","' in text else " "


def _cells(text: str, delimiter: str) -> Rows:
    text = re.sub(r"(?m)[ ;]+$", "", text.replace("'", '"'))
    if delimiter != "\t":
        text = text.replace("\t", " ")
    if delimiter != " ":
        return _split(text, delimiter)
    text = re.sub(r" +(?<=[\d.] ) *([-+]) +(?=[\d.ij])", r"\1", text)
    # "1 -2j" is one number as NumPy prints it, but two in MATLAB. NumPy leaves no number real.
    rows = _split(re.sub(rf"(?<=[\d.]) +(?=[-+]{_REAL}[ij])", "", text), " ")
    is_complex = {cell.rstrip(")")[-1:] in "ij" for _, cells in rows for cell in cells}
    return _split(text, " ") if len(is_complex) == 2 else rows


def _split(text: str, delimiter: str) -> Rows:
    try:
        return list(split_rows(text, delimiter, strict=True))
    except ValueError as error:
        raise RefusalError(f"{error}; does a quotation mark not end its cell?") from None


def _without_numbering(rows: Rows) -> tuple[Rows, tuple[str, ...]]:
    """Drop the 0, 1, ... that pandas puts above columns, where it writes no entry as digits."""
    (line, first), *rest = rows or [(0, [])]
    if rest and first == ["", *map(str, range(len(first) - 1))]:  # with its index
        return [(n, cells[1:]) for n, cells in rest], ()
    if rest and first == [str(k) for k in range(len(first))]:
        cells = [cell for _, row in rest for cell in row]
        is_python = any(cell.endswith("j)") for cell in cells)
        if (first[1:] or is_python) and not any(cell.lstrip("-").isdigit() for cell in cells):
            return rest, () if is_python else (_NUMBERING.format(line),)
    return rows, ()


def _numbers(rows: Rows, text: str) -> Array:
    if not any(cells for _, cells in rows):
        raise RefusalError("holds no numbers")
    top, filled = rows[0][0], [k for k, cell in enumerate(rows[0][1]) if cell]
    numbers: list[str] = []
    for line, cells in rows:
        if wrong := [cell for cell in cells if cell and not _NUMBER.fullmatch(cell)]:
            raise RefusalError(
                f"line {line}: {quoted(wrong[0])} is not a number; write it with no units or "
                "thousands separators, or put # before a line that is no data"
            )
        if (own := [k for k, cell in enumerate(cells) if cell]) != filled:  # Margins may be empty.
            column = min(set(own) ^ set(filled))
            raise RefusalError(
                f"line {top if column in own else line}: column {column + 1} is empty"
            )
        numbers += filter(None, cells)
    if "," in (joined := "\n".join(numbers)):
        is_decimal = ";" in text or re.search(r"\b0,|\d{4},\d|\d,(?!\d{3}\b)\d", joined)
        if "." in joined or not is_decimal:
            raise RefusalError(_COMMAS)
    numbers = joined.translate(_AS_PYTHON).replace("+-", "-").split("\n")
    if text.rstrip(" ").endswith(rows[-1][1][-1] or "\0") and _is_cut(numbers):
        raise RefusalError(f"line {rows[-1][0]} looks truncated; if not, end it with a newline")
    values = np.fromiter(map(complex, numbers), complex).reshape(len(rows), -1)
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise RefusalError(f"line {rows[int(finite.argmin())][0]} holds infinity; correct it")
    return values if re.search("[ijIJ]", joined) else values.real


def _is_cut(numbers: list[str]) -> bool:
    """A file cut inside its last number shows it only where all the others end alike."""
    *others, last = (
        "j" if "j" in number else re.sub(r"[-+\d]", "0", number.partition(".")[2])
        for number in numbers
    )
    is_regular = len(others) > 2 and len(set(others)) == 1 and last != others[0]
    is_typed = len(others) < 16 and numbers[-1].lstrip("-").isdigit()
    return is_regular and not is_typed and (others[0] == "j" or len(others[0]) > 5)


def _check_heading(line: int, heading: str, delimiter: str, width: int) -> None:
    if not (heading := _COMMENT.split(heading, maxsplit=1)[0].strip()):
        return
    fields = list(filter(None, _names(heading, delimiter)[1]))
    numbers = sum(bool(_LIKE_DATA.fullmatch(f)) and len(_WORD.findall(f)) < 2 for f in fields)
    numbers += sum(bool(_MISSING.fullmatch(field)) for field in fields)
    # Where spaces separate, a title may have as many words as the table has columns by chance.
    enough = width / 2 if delimiter == " " else 1
    is_data = (len(fields) == width and numbers >= enough) or 2 * numbers > len(fields)
    if is_data or (re.search(r"\d", heading) and not re.search(r"(?<![\w.])[^\W\d]", heading)):
        raise RefusalError(
            f"line {line}: {quoted(heading)} is neither all numbers nor clearly a heading; "
            "correct it, or put # before it"
        )


class _Name(NamedTuple):
    words: tuple[str, ...]
    numbers: tuple[int, ...]  # row and column, from h12, H(1,2), rx1_tx2 or tx2_rx1

    @classmethod
    def of(cls, text: str, in_matrix: bool = True) -> "_Name":
        pieces = [piece.lower() for piece in _NAME_PIECE.findall(text)]
        words, digits = tuple(filter(str.isalpha, pieces)), list(filter(str.isdigit, pieces))
        numbers = tuple(map(int, digits[0] if in_matrix and len(digits) == 1 else digits))
        sides = [word[0] for word in words if word in ("rx", "tx", "r", "t")]
        return cls(words, numbers[::-1] if sides[:2] == ["t", "r"] else numbers)

    def without(self, words: set[str]) -> "_Name":
        return self._replace(words=tuple(word for word in self.words if word not in words))


def _named_entries(header: list[str]) -> list[int]:
    """The columns that are named h and a number, or else as the one matrix among the names."""
    marks = {word for pair in _PARTS for part in pair for word in part}
    families: dict[tuple[str, ...], dict[int, _Name]] = {}
    for column, text in enumerate(header):
        name = _Name.of(text).without(marks)
        if name.numbers and name.words not in [(), ("j",)] and text[:1].isalpha():
            families.setdefault(name.words, {})[column] = name
    matrices = [family for family in families.values() if _grid(list(set(family.values())))]
    return list(families.get(("h",), matrices[0] if len(matrices) == 1 else ()))


def _apply_names(header: list[str], table: Array, columns: str | None) -> Array:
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
    return bool(counts and _COUNTER.fullmatch(" ".join(_NAME_PIECE.findall(name)).lower()))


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
