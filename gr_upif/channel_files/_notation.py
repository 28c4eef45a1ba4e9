"""How a text spells its numbers: brackets, separators, decimal commas and imaginary units."""

import re
from dataclasses import dataclass

from gr_upif.channel_files._refusals import RefusalError

_REAL = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|inf(?:inity)?))"
NUMBER = re.compile(rf"[-+]?(?:{_REAL}|(?:{_REAL}[-+])?{_REAL}?j)", re.ASCII)

_WRAPPING = str.maketrans(dict.fromkeys("()[]{}\"'", " "))
# Each pattern looks behind only after its first character, which makes the search far quicker.
_UNIT = re.compile(r"[iIJ]\b(?<![A-Za-z].)")
_TIMES_UNIT = re.compile(r"\*(?<=[\d.].)1?j")
_SPACED_UNIT = re.compile(r" (?<=[\d.] )(?:\* 1?)?j")
_SPACED_SIGN = re.compile(r" (?<=[\d.] )([-+]) (?=[\d.j])")
_PADDED_SIGN = re.compile(r" (?<=[\d.] )(?=[-+][\d.]+(?:[eE][-+]?\d+)?j)")


@dataclass(frozen=True)
class Notation:
    """The separator and decimal mark of one file. Spaces separate where `separator` is one."""

    separator: str
    decimal_comma: bool
    semicolon_ends_row: bool

    @classmethod
    def of(cls, text: str) -> "Notation":
        """Work out the notation of lines that hold only numbers."""
        for opening, closing in ("()", "[]", "{}"):
            if text.count(opening) != text.count(closing):
                raise RefusalError(f"has an unmatched {opening}{closing}; is it truncated?")
        has_semicolons = bool(re.search(r";[^\n\d;]*\d", text))
        # Commas can be decimal only if all stand between digits, and no number has two.
        may_be_decimal = "," in text and not re.search(r"\.|,(?:(?<=\D,)|\D|\d+,)", text)
        if ";" in text and "[" in text:
            if has_semicolons and may_be_decimal and text.count("[") > 1:
                raise _unclear_commas("may be decimal commas, or separate MATLAB's columns")
            if not has_semicolons or not may_be_decimal or not re.search(r",\d+[-+]", text):
                return cls("," if "," in text else " ", False, True)
        if has_semicolons:
            if "," in text and "." in text:
                raise _unclear_commas("stand among both semicolons and points")
            return cls(";", True, False)
        in_quotes = "" if "." in text else " ".join(re.findall(r'"[-+(]*\d+,\d[^"]*"', text))
        has_tabs = "\t" in text and bool(re.search(r"\S *\t[ \t]*\S", text))
        is_tabbed = has_tabs and ("," not in text or may_be_decimal)
        if in_quotes or (is_tabbed and may_be_decimal):
            if not re.search(r"\b0,|\d{4},\d|\d,(?!\d{3}\b)\d", in_quotes or text):
                raise _unclear_commas("may be decimal commas, or mark thousands")
            return cls("\t" if is_tabbed else ",", True, False)
        if may_be_decimal and re.search(r"\d,\d+(?:[eE][-+]?\d+)?[ijIJ]", text):
            # A comma that separated would leave a part of a number behind, as in 0,5+1,5i.
            if re.search(r",\d+(?:[eE][-+]?\d+)? ?[-+] ?\d+,", text):
                return cls(" ", True, False)
        elif may_be_decimal and re.search(r"\d +[-+]?\d", text):
            raise _unclear_commas("may be decimal commas, or separate numbers")
        return cls("\t" if is_tabbed else "," if "," in text else " ", False, False)

    def rows(self, line: str) -> list[str]:
        """The rows on a line: several in MATLAB's [1 2; 3 4]."""
        return line.split(";") if self.semicolon_ends_row else [line]

    def cells(self, rows: list[str], *, join_padded: bool) -> list[list[str]]:
        """The cells of each row as Python spells numbers, without the empty ones at its end.

        `join_padded` takes "1 -2j" as one number even where spaces separate.
        """
        text, separator = "\n".join(rows), self.separator
        if re.search(r"\([\d.,]+\)" if self.decimal_comma else r"\([\d.]+\)", text):
            raise RefusalError("has a real number in brackets; if it is negative, write a minus")
        if self.decimal_comma and separator == ",":
            text = re.sub(r'"[^"\n]*"', lambda cell: cell[0].replace(",", "."), text)
        elif self.decimal_comma:
            text = text.replace(",", ".")
        text = text.translate(_WRAPPING).replace("+-", "-")
        text = re.sub("  +", " ", text if separator == "\t" else text.replace("\t", " "))
        text = _SPACED_SIGN.sub(r"\1", _TIMES_UNIT.sub("j", _UNIT.sub("j", text)))
        if separator != " ":
            text = _SPACED_UNIT.sub("j", text)
        if separator != " " or join_padded:
            text = _PADDED_SIGN.sub("", text)
        text = text.replace(" " + separator, separator).replace(separator + " ", separator)
        rows = [row.lstrip(" ").rstrip(" ;" + separator) for row in text.split("\n")]
        if separator == ",":  # C++ and Octave write (re,im) (re,im).
            rows = [row.replace(" ", ",") for row in rows]
        return [row.split(separator) for row in rows]


def _unclear_commas(why: str) -> RefusalError:
    return RefusalError(f"its commas {why}; write decimal points, and no thousands separators")
