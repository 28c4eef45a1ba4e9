"""The lines of a text, sorted into headings and numbers."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from gr_upif.channel_files._refusals import MAX_TEXT_LINES, RefusalError, not_a_number

_TYPOGRAPHY = str.maketrans("\u2212\u2013\xa0\u2009\u202f“”", '--   ""', "\u200b")
# A spreadsheet's #N/A and #NUM! stand for missing numbers, so they start no comment.
_COMMENT = re.compile(r"(?:^|\s)(?:%|//|```|#(?!N/A|[A-Z/0]+[!?]))")
_CODE = re.compile(r"^ *(?:\w+ *= *)?(?:(?:np\.|numpy\.)?(array\())?(?=\[)|, dtype=\w+")
_FOREIGN = re.compile(r"""[^-+0-9\s.,;*eEijIJ()\[\]{}"']""")
_NOT_FINITE = re.compile(r"(?i)nan|inf(?:inity)?")
_GAP = re.compile(r"[\s,;]")
_EMPTY = re.compile(r"""[\s,;"']*""")


class Line(NamedTuple):
    number: int
    text: str
    is_comment: bool = False


def split_lines(text: str) -> tuple[list[Line], list[Line]]:
    """Return the lines above the first numbers, and the rest without comments or empty lines."""
    if text.count("\n", 0, -1) >= MAX_TEXT_LINES:
        raise RefusalError(f"is past the limit of {MAX_TEXT_LINES:,} lines; save it as .npy")
    headings: list[Line] = []
    body: list[Line] = []
    repeats = set()
    for number, content in enumerate(text.translate(_TYPOGRAPHY).split("\n"), 1):
        comment, foreign = None, None
        if _FOREIGN.search(content):  # Most lines hold only numbers, and need none of this.
            content, *comment = _COMMENT.split(content, maxsplit=1)
            content = _CODE.sub(lambda code: "(" if code[1] else "", content)
            foreign = _FOREIGN.search(_NOT_FINITE.sub(lambda word: "0" * len(word[0]), content))
        if _EMPTY.fullmatch(content):
            if comment and not body:
                headings.append(Line(number, comment[0], is_comment=True))
        elif not body and (foreign or not re.search(r"(?i)[\d\[]|nan|inf", content)):
            headings.append(Line(number, content))
            repeats.add(content)
        elif content in repeats:  # Files joined end to end repeat their header.
            continue
        elif foreign:
            before, after = content[: foreign.start()], content[foreign.start() :]
            raise not_a_number(number, _GAP.split(before)[-1] + _GAP.split(after)[0])
        else:
            body.append(Line(number, content))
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
