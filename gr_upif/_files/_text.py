"""Text files as editors, shells and spreadsheets save them."""

import codecs
import os
import re
from pathlib import Path

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_START_BYTES = 4096


class NotTextError(ValueError):
    """A file that is binary, or text too damaged to read."""


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """Return a file's text, with plain newlines and no byte-order marks.

    Reads UTF-8, UTF-16 and marked UTF-32, and takes anything else as Windows-1252: a wrong
    code page can garble a name but never a number. A ValueError begins with the file's name.
    """
    with Path(path).open("rb") as file:
        # A pipe states no size, so the read is bounded as well.
        too_large = os.fstat(file.fileno()).st_size > max_bytes
        data = file.read(_START_BYTES if too_large else max_bytes + 1)
    encoding, start = _declared_encoding(data), data[:_START_BYTES]
    # Random bytes hold one control character in ten, and text a stray one at most.
    if not encoding and len(_CONTROL.findall(start)) > 1 + len(start) / 50:
        raise NotTextError(f"{path}: holds control bytes, so it is binary or damaged, not text")
    if too_large or len(data) > max_bytes:
        raise ValueError(f"{path}: is larger than the limit of {max_bytes:,} bytes for text")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise NotTextError(
                f"{path}: is binary, or {encoding.upper()} text that is cut short or damaged"
            ) from None
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise NotTextError(f"{path}: holds NUL bytes, so it is binary or damaged, not text")
    # Files joined end to end have marks in the middle too, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _declared_encoding(data: bytes) -> str | None:
    """The encoding that a mark shows, or the zero bytes of mostly ASCII text in UTF-16."""
    for marks, encoding in _MARKS.items():
        if data.startswith(marks):
            return encoding
    start = data[:_START_BYTES]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
