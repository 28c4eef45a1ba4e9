"""The limits and refusals that all formats share."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

MAX_NUMBERS = 2**25
MAX_TEXT_BYTES = 2**25
MAX_TEXT_LINES = 2**20


class RefusalError(ValueError):
    """Why a file cannot be read, worded to follow the file's name."""


def option(name: str, value: str) -> str:
    """An option as both Python and the command line spell it."""
    return f'{name}="{value}" (--{name} {value})'


def quoted(text: str) -> str:
    """A piece of a file, short and safe to print."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_NUMBERS:
        raise RefusalError(
            f"holds {math.prod(shape):,} numbers, past the limit of {MAX_NUMBERS:,}; "
            "save a part of them"
        )


def pick_variable(names: Sequence[str], variable: str | None) -> str:
    """The variable that was asked for, or else the only one."""
    if not names:
        raise RefusalError("holds no variables")
    if variable in names or (variable is None and len(names) == 1):
        return variable or names[0]
    problem = "has several variables" if variable is None else f"has no variable {variable!r}"
    listed = ", ".join(map(quoted, names[:20])) + (", ..." if len(names) > 20 else "")
    raise RefusalError(f"{problem}; choose from {listed} with {option('variable', 'NAME')}")


def not_numbers(kind: object) -> RefusalError:
    return RefusalError(f"holds {kind} data, not numbers; save the channels as one numeric array")


def not_a_number(line: int, cell: str) -> RefusalError:
    return RefusalError(
        f"line {line}: {quoted(cell)} is not a number; "
        "correct it, or put # before a line that is no data"
    )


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
        raise RefusalError(
            f"is a truncated or damaged {kind} file ({quoted(str(error))}); copy or save it again"
        ) from error
