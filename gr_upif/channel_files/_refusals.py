"""The limits and refusals that all formats share."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

MAX_NUMBERS = 2**25
MAX_ARRAYS = 2**20
NO_NUMBERS = (
    "holds no full array of numbers. Text, objects, and sparse or pickled data are not read: "
    "save the channels as a plain array"
)


class RefusalError(ValueError):
    """Why a file cannot be read, worded to follow the file's name."""


def option(name: str, value: str | None) -> str:
    """An option as both Python and the command line spell it."""
    return f'{name}="{value}" (--{name} {value})'


def quoted(text: str) -> str:
    """A piece of a file, short and safe to print."""
    text = "".join(c if c.isprintable() or c == "\t" else "?" for c in text[:61])
    return repr(text if len(text) <= 60 else text[:57] + "...")


def check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_NUMBERS:
        raise RefusalError(f"is past the limit of {MAX_NUMBERS:,} numbers; save a part of them")


def check_cells(count: int) -> None:
    if count > MAX_ARRAYS:
        raise RefusalError(f"is past the limit of {MAX_ARRAYS:,} cells and fields; save one array")


@contextmanager
def damage_refused(kind: str) -> Iterator[None]:
    """Refuse in one way, since the libraries meet damage with errors of almost every type."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except RefusalError:
        raise
    except Exception as error:
        cause = "needs too much memory" if isinstance(error, MemoryError) else "is truncated"
        raise RefusalError(f"{cause}, or is a damaged {kind} file; save it again") from error
