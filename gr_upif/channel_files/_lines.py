"""The lines of a text, sorted into headings and numbers."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_TYPOGRAPHY = str.maketrans("\u2212\u2013\xa0\u2009\u202f“”", '--   ""', "\u200b")
# A spreadsheet's #N/A and #NUM! stand for missing numbers, so they start no comment.
_COMMENT = re.compile(r"(?:^|\s)(?:%|//|```|#(?!N/A|[A-Z/0]+[!?]))")
_CODE = re.compile(r"^ *(?:\w+ *= *)?(?:(?:np\.|numpy\.)?(array\())?(?=\[)|, dtype=\w+")
_NUMERIC = re.compile(r"""[-+\d\s.,;*eEijIJ()\[\]{}"']+""")
_EMPTY = re.compile(r"""[\s,;"']*""")


class Line(NamedTuple):
    number: int
    text: str
    is_comment: bool = False

    @property
    def is_numeric(self) -> bool:
        """Whether it has only the characters of numbers, which need not make numbers yet."""
        text = re.sub(r"(?i)nan|inf(?:inity)?", "0", self.text)
        return bool(re.search(r"[\d\[\]]", text) and _NUMERIC.fullmatch(text))


def split_lines(text: str) -> tuple[list[Line], list[Line]]:
    """Return the lines above the first numbers, and the rest without comments or empty lines."""
    headings: list[Line] = []
    body: list[Line] = []
    repeats = set()
    for number, whole in enumerate(text.translate(_TYPOGRAPHY).split("\n"), 1):
        if _EMPTY.fullmatch(whole):
            continue
        content, *comment = _COMMENT.split(whole, maxsplit=1)
        if _EMPTY.fullmatch(content):
            if not body:
                headings.append(Line(number, comment[0], is_comment=True))
            continue
        line = Line(number, _CODE.sub(lambda code: "(" if code[1] else "", content))
        if not body and not line.is_numeric:
            headings.append(line)
            repeats.add(line.text)
        elif line.text not in repeats:  # Files joined end to end repeat their header.
            body.append(line)
    return headings, body


def unnest(body: list[Line]) -> Iterator[Line]:
    """Give each innermost [...] of a printed array one line, however it was wrapped."""
    text = "\n".join(line.text for line in body)
    if not re.match(r"[\s(]*\[\s*\[", text) or ";" in text:
        yield from body
        return
    index = 0
    for k, piece in enumerate(re.split(r"\[([^\[\]]*)\]", text)):
        # Whatever stands between the rows is passed on, to be refused as no number.
        if k % 2 or re.search(r"[^\s,()\[\]]", piece):
            yield Line(body[index].number, piece.replace("\n", " ").strip(" " if k % 2 else " ,"))
        index += piece.count("\n")
