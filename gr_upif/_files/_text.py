"""Text files as editors, shells and spreadsheets save them."""

import os
from pathlib import Path

# Numbers are no language: left to itself the detector rejects them as a mess, or takes sound UTF-8
# for a code page. So it only orders encodings of one rank. A wrong code page garbles no number.
_RANKS = {"utf_8": 0, "cp1252": 1, "latin_1": 2}
_RANKS |= dict.fromkeys(("utf_16", "utf_16_le", "utf_16_be", "utf_32"), 3)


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
