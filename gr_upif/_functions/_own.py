"""A user's own function: its name in messages and files, and calls that say what went wrong."""

import functools
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gr_upif._types import Array, as_array


def name_of(function: Callable[..., Any]) -> str:
    if isinstance(function, functools.partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def checked_call(
    role: str,
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    or_shape: dict[str, int] | None = None,
    /,
    **shape: int,
) -> Array:
    """What the function returns, if that is an array of numbers with these axes."""
    shapes = [shape, or_shape] if or_shape else [shape]
    try:
        result = function(*arguments)
    except (Exception, SystemExit) as error:
        raise ValueError(f"{role} raised {described(error)}") from error
    array = as_array(result)
    if array.dtype.kind not in "biufc":
        found = f"an array of {array.dtype}" if array is result else type(result).__name__
    elif all(array.shape != tuple(axes.values()) for axes in shapes):
        found = f"shape {array.shape}"
    else:
        return array
    wanted = " or ".join(f"({', '.join(axes)}) = {tuple(axes.values())}" for axes in shapes)
    raise ValueError(f"{role} returned {found}, but must return numbers of shape {wanted}")


def described(error: BaseException) -> str:
    """The exception, and the last line that it passed in the function's own file."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
