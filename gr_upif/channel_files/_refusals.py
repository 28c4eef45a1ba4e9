"""The limits and refusals that all formats share."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

MAX_NUMBERS = 2**25
MAX_ARRAYS = 2**20
MAX_TEXT_BYTES = 2**25
MAX_TEXT_LINES = 2**20


class RefusalError(ValueError):
    """Why a file cannot be read, worded to follow the file's name."""


def option(name: str, value: str) -> str:
    """An option as both Python and the command line spell it."""
    return f'{name}="{value}" (--{name} {value})'


def quoted(text: str) -> str:
    """A piece of a file, short and safe to print."""
    text = "".join(c if c.isprintable() or c == "\t" else "?" for c in text[:61])
    return repr(text if len(text) <= 60 else text[:57] + "...")


def check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_NUMBERS:
        raise RefusalError(
            f"holds {math.prod(shape):,} numbers, past the limit of {MAX_NUMBERS:,}; "
            "save a part of them"
        )


def check_cells(count: int) -> None:
    if count > MAX_ARRAYS:
        raise RefusalError(
            f"has more cells and fields than the limit of {MAX_ARRAYS:,}; save them as one array"
        )


def not_numbers(kind: object) -> RefusalError:
    remedy = "full(H)" if kind == "sparse" else "the channels as a plain numeric array"
    return RefusalError(f"holds {kind} data, not numbers in a full array; save {remedy}")


@contextmanager
def damage_refused(kind: str) -> Iterator[None]:
    """Refuse in one way, since the libraries meet damage with errors of almost every type."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except RefusalError:
        raise
    except MemoryError:
        raise RefusalError(
            "is damaged, or needs too much memory; save the channels alone"
        ) from None
    except Exception as error:
        # A library's words may quote the file's bytes, or be a bare code.
        is_plain = re.fullmatch(r"[ -\[\]-~]{12,100}", str(error)) and "b'" not in str(error)
        raise RefusalError(
            f"is a truncated or damaged {kind} file{f' ({error})' if is_plain else ''}; "
            "copy or save it again"
        ) from error
