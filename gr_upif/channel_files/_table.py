"""A table of numbers from text. A line is skipped only where it cannot have been data."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from gr_upif._files import split_rows
from gr_upif._types import Array
from gr_upif.channel_files._header import apply_names, named_entries, split_heading
from gr_upif.channel_files._refusals import MAX_TEXT_LINES, RefusalError, quoted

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
_MISSING = re.compile(r"(?i)#?n/?a|nan|[-+]?inf|null|none|#.*[!?]")
_MAX_LINES_ABOVE = 100
_NUMBERING = "took line {} for the columns' numbers; if it is data, write its 0 as 0.0"


class Table(NamedTuple):
    values: Array
    """As (lines, columns), or as (count, rx, tx) if a header gave every entry its place."""
    block: int | None = None
    """The lines in each block, where gaps cut the table evenly into three or more."""
    doubts: tuple[str, ...] = ()


def parse_table(text: str, columns: str | None) -> Table:
    if text.count("\n", 0, -1) >= MAX_TEXT_LINES:
        raise RefusalError(f"is past the limit of {MAX_TEXT_LINES:,} lines; save it as .npy")
    text = text.translate(_TYPOGRAPHY)
    if entries := _entry_columns(text):
        names, rows = entries
        return Table(apply_names(names, _numbers(rows, text), columns))
    headings, body = _headings_and_body(text)
    delimiter = _delimiter(body := _unbracketed(body))
    rows, doubts = _without_numbering(_cells(body, delimiter))
    values = _numbers(rows, text)
    for line, heading in headings.items():
        _check_heading(line, heading, delimiter, values.shape[1])
    # The names are the last heading that says anything: a line of units may follow them.
    for heading in list(headings.values())[:-4:-1]:
        found = _names(heading.lstrip("#%/ "), values.shape[1])
        if found and (named := apply_names(found, values, columns)) is not values:
            return Table(named, _block(rows), doubts)
    return Table(values, _block(rows), doubts)


def _entry_columns(text: str) -> tuple[list[str], Rows] | None:
    """Where a header names the entries among other columns, those do not matter."""
    lines = text.split("\n", _MAX_LINES_ABOVE)
    for above, line in enumerate(lines[:-1], 1):
        heading = line.lstrip("#% ")
        delimiter = next((d for d in ";\t, " if len(split_heading(heading, d)) > 1), ",")
        names = split_heading(heading, delimiter)
        if not 1 < len(kept := named_entries(names)) < len(names):
            continue
        body = re.sub(r"(?m)^ *(?:%|//|```|#(?![A-Z])).*| +$", "", "\n".join(lines[above:]))
        rows = [row for row in _split("\n" * above + body, delimiter) if row[1] != names]
        if delimiter == " " and all(len(cells) < len(names) for _, cells in rows):
            continue  # a sentence that speaks of entries
        _check_lengths(rows, len(names), kept[-1])
        return [names[k] for k in kept], [(n, [cells[k] for k in kept]) for n, cells in rows]
    return None


def _check_lengths(rows: Rows, width: int, last_entry: int) -> None:
    """Notes at the end may be missing or hold separators, but no number may have moved."""
    full = [cells for _, cells in rows if len(cells) == width]
    notes = width  # the first of the columns at the end that never hold a number
    while notes > last_entry + 1 and not any(_NUMBER.fullmatch(row[notes - 1]) for row in full):
        notes -= 1
    for line, cells in rows:
        if len(cells) < width:
            is_sound = len(cells) >= notes and bool(_NUMBER.fullmatch(cells[notes - 1] or "0"))
        else:
            is_note = notes < width and not _NUMBER.fullmatch(cells[notes])
            is_sound = is_note or not any(cells[width:])
        if not is_sound:
            raise RefusalError(
                f"line {line} has {len(cells)} columns, but the header has {width}; "
                "is a number missing, or a separator inside a cell?"
            )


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
            raise _unclear_commas("may be decimal commas, or separate MATLAB's columns")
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
            raise _unclear_commas("may be decimal commas, or separate numbers")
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
    if len(rows) < 2:
        return rows, ()
    (line, first), rest = rows[0], rows[1:]
    if first == ["", *map(str, range(len(first) - 1))]:  # with its index
        return [(n, cells[1:]) for n, cells in rest], ()
    if first != [str(k) for k in range(len(first))]:
        return rows, ()
    cells = [cell for _, row in rest for cell in row]
    is_python = any(cell.endswith("j)") for cell in cells)
    if any(cell.lstrip("-").isdigit() for cell in cells) or (len(first) == 1 and not is_python):
        return rows, ()
    if not is_python and len(rest) < 2:
        raise RefusalError(
            f"line {line} may be data, or number the columns; "
            "delete it if it is a header, or else write its 0 as 0.0"
        )
    return rest, () if is_python else (_NUMBERING.format(line),)


def _numbers(rows: Rows, text: str) -> Array:
    if not rows:
        raise RefusalError("holds no numbers")
    top, filled = rows[0][0], [k for k, cell in enumerate(rows[0][1]) if cell]
    numbers: list[str] = []
    for line, cells in rows:
        for cell in cells:
            if cell and not _NUMBER.fullmatch(cell):
                raise RefusalError(
                    f"line {line}: {quoted(cell)} is not a number; write it with no units or "
                    "thousands separators, or put # before a line that is no data"
                )
        if (own := [k for k, cell in enumerate(cells) if cell]) != filled:  # Margins may be empty.
            column = min(set(own) ^ set(filled))
            raise RefusalError(
                f"line {top if column in own else line}: column {column + 1} is empty; "
                "is the file truncated, or a number missing?"
            )
        numbers += filter(None, cells)
    _check_commas(joined := "\n".join(numbers), text)
    numbers = joined.translate(_AS_PYTHON).replace("+-", "-").split("\n")
    if text.rstrip(" ").endswith(rows[-1][1][-1] or "\0"):
        _check_last(numbers, rows[-1][0])
    values = np.fromiter(map(complex, numbers), complex).reshape(len(rows), -1)
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise RefusalError(f"line {rows[int(finite.argmin())][0]} holds infinity; correct it")
    return values if re.search("[ijIJ]", joined) else values.real


def _check_commas(numbers: str, text: str) -> None:
    if "," not in numbers:
        return
    if "." in numbers:
        raise _unclear_commas("stand among points")
    if ";" not in text and not re.search(r"\b0,|\d{4},\d|\d,(?!\d{3}\b)\d", numbers):
        raise _unclear_commas("may be decimal commas, or mark thousands")


def _unclear_commas(why: str) -> RefusalError:
    return RefusalError(f"its commas {why}; write decimal points, and no thousands separators")


def _check_last(numbers: list[str], line: int) -> None:
    """A file cut inside its last number shows it only where all the others end alike."""
    *others, last = (
        "j" if "j" in number else re.sub(r"[-+\d]", "0", number.partition(".")[2])
        for number in numbers
    )
    is_regular = len(others) > 2 and len(set(others)) == 1
    is_typed = len(others) < 16 and numbers[-1].lstrip("-").isdigit()
    if is_regular and not is_typed and last != others[0] and (others[0] == "j" or others[0][5:]):
        raise RefusalError(
            f"line {line} looks truncated at {quoted(numbers[-1])}; "
            "if it is complete, end it with a newline"
        )


def _check_heading(line: int, heading: str, delimiter: str, width: int) -> None:
    if not (heading := _COMMENT.split(heading, maxsplit=1)[0].strip()):
        return
    fields = [field for field in split_heading(heading, delimiter) if field]
    numbers = sum(map(_resembles_number, fields))
    # Where spaces separate, a title may have as many words as the table has columns by chance.
    enough = width / 2 if delimiter == " " else 1
    is_data = (len(fields) == width and numbers >= enough) or 2 * numbers > len(fields)
    has_word = re.search(r"(?<![\w.])[^\W\d]", heading) or not re.search(r"\d", heading)
    if is_data or not has_word:
        raise RefusalError(
            f"line {line}: {quoted(heading)} is neither all numbers nor clearly a heading; "
            "correct it, or put # before it"
        )


def _resembles_number(field: str) -> bool:
    """A number, a mark for a missing one, or a fraction with a stray letter, unlike h11."""
    field = re.sub(r"[\s()\[\]]", "", field)
    if re.search(r"\d[.,]\d|\d[ij]$|\de[-+]\d", field):
        return len(re.findall(r"[^-+.,\deEij]", field)) <= 1
    return bool(_MISSING.fullmatch(field) or (_NUMBER.fullmatch(field) and field.strip("ijIJ")))


def _names(heading: str, width: int) -> list[str] | None:
    """The heading as one name for each column, if it can be cut so."""
    for delimiter in ";\t, ":
        cells = split_heading(heading, delimiter)
        if len(names := [cell for cell in cells if cell]) == width:
            return names
        if len(names) == width - 1 and cells and not cells[0]:  # An index has no name.
            return ["", *names]
    return None


def _block(rows: Rows) -> int | None:
    starts = np.flatnonzero(np.diff([line for line, _ in rows]) > 1) + 1
    (size, count), *others = Counter(np.diff([0, *starts, len(rows)]).tolist()).items()
    return size if size > 1 and count > 2 and not others else None
