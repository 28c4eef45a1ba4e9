"""Parameters that are declared once, as fields, for arguments, flags and results files to follow.

Nothing here imports NumPy, since the command's help reads the declarations.
"""

import cmath
import dataclasses
import functools
import inspect
import itertools
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from numbers import Number
from typing import Any, NamedTuple, TypeVar

from gr_upif._settings._checks import one_of, real_number, switch, whole_number

Function = TypeVar("Function", bound=Callable[..., Any])
Matrix = tuple[tuple[complex, ...], ...]

# What a parameter may apply to: the kinds of sweep, and the `ChannelState` block.
# The channel emulator takes what frames do.
CODEWORDS, PACKETS, FRAMES, STATE = "codewords", "packets", "frames", "state"
_MAX_SIDE = 64
_UNIT = re.compile("_(hz|db|ns|ms)$")


class Values(NamedTuple):
    """What a parameter takes."""

    kind: type  # of a plain value, as a flag or a cell spells it
    check: Callable[[str, Any], Any]  # gives the value in its one hashable form, or raises
    rank: int = 0  # the axes of a value that is an array


class Parameter(NamedTuple):
    applies_to: tuple[str, ...]
    default: Any
    values: Values
    label: str  # on an axis
    text: str  # in help and docstrings
    flag: str = ""  # unless given, its name without the unit
    since: int = 3  # the first format of results files with its column
    name: str = ""  # its field's

    def checked(self, value: Any) -> Any:
        if value is self.default or (value is None and self.default is None):
            return value
        return self.values.check(self.name, value)

    def is_list(self, value: Any) -> bool:
        """Whether this stands for several values, and is not one that is an array."""
        return _depth(value) not in (0, self.values.rank) or _is_mixed(value)


def parameter(*arguments: Any, **keywords: Any) -> Any:
    """A field of a `Parameters`, from the arguments of a `Parameter`."""
    each = Parameter(*arguments, **keywords)
    return dataclasses.field(default=each.default, metadata={"parameter": each})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    """A base for dataclasses of `parameter` fields, which it checks."""

    def __post_init__(self) -> None:
        kind: Any = type(self)
        for name, each in declared(kind).items():
            vars(self)[name] = each.checked(getattr(self, name))

    def part(self, kind: Any) -> dict[str, Any]:
        """Its values of the parameters that a base class declares."""
        return {name: getattr(self, name) for name in declared(kind)}


@functools.cache
def declared(kind: Any, applying_to: str | None = None) -> dict[str, Parameter]:
    found = {}
    for field in dataclasses.fields(kind):
        if (each := field.metadata.get("parameter")) and applying_to in (None, *each.applies_to):
            usual = "--" + _UNIT.sub("", field.name).replace("_", "-")
            found[field.name] = each._replace(name=field.name, flag=each.flag or usual)
    return found


def takes(parameters: Mapping[str, Parameter]) -> Callable[[Function], Function]:
    """Spell out a function's `**keywords` as these, in its signature and for `{parameters}`."""

    def decorate(function: Function) -> Function:
        written = inspect.signature(function)
        *named, _ = written.parameters.values()
        added = [p for name, p in parameters.items() if name not in (n.name for n in named)]
        keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
        signature = written.replace(
            parameters=[*named, *(keyword(p.name, default=p.default) for p in added)]
        )

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in keywords.keys() - signature.parameters.keys():
                raise TypeError(f"{function.__qualname__}() has no argument {name!r}")
            return function(*arguments, **keywords)

        vars(checked)["__signature__"] = signature
        checked.__doc__ = documented(function.__doc__, added)
        return checked  # type: ignore[return-value]

    return decorate


def documented(docstring: str | None, parameters: Iterable[Parameter]) -> str | None:
    """The docstring with a line for each parameter in place of `{parameters}`."""
    before, found, after = (docstring or "").partition("{parameters}")
    if not found:
        return docstring
    indent = before.rpartition("\n")[2]
    lines = "\n".join(f"{p.name}: {p.text[0].upper()}{p.text[1:]}." for p in parameters)
    return before + textwrap.indent(lines, indent).lstrip() + after


def number(low: float, high: float = math.inf) -> Values:
    return Values(float, lambda name, value: real_number(name, value, low, high))


def count(low: int, high: float = math.inf) -> Values:
    return Values(int, lambda name, value: whole_number(name, value, low, high))


def level(high: float) -> Values:
    """In dB, where −∞ is the same as None."""
    return Values(float, lambda n, db: None if db == -math.inf else real_number(n, db, -300, high))


def choice(*choices: str) -> Values:
    def check(name: str, value: Any) -> str:
        one_of(name, value, choices)
        return str(value)

    return Values(str, check)


SWITCH = Values(bool, switch)


def is_array(value: Any) -> bool:
    return _depth(value) > 0 or (isinstance(value, str) and value.lstrip().startswith("["))


def as_matrix(name: str, value: Any) -> Matrix:
    """From rows, one row, or text such as "[1 0.5j; -0.5j 1]"."""
    try:
        if isinstance(value, str):
            value = [row.replace(",", " ").split() for row in value.strip("[] ").split(";")]
        rows = [value] if _depth(value) == 1 else value
        matrix = tuple(tuple(map(_entry, _few(row))) for row in _few(rows))
    except (TypeError, ValueError, OverflowError):
        matrix = ()
    widths = set(map(len, matrix))
    if len(widths) != 1 or not 0 < min(widths) <= _MAX_SIDE or len(matrix) > _MAX_SIDE:
        raise ValueError(
            f"{name} must hold finite numbers in rows of one length, as in [1 0.5; 0.5 1],"
            f" at most {_MAX_SIDE} each way"
        )
    return matrix


def as_text(value: Any, digits: int | None = None) -> str:
    """A value as a flag takes it: exact, or to so many digits."""
    if isinstance(value, tuple):
        rows = value if _depth(value) == 2 else [value]
        return f"[{'; '.join(' '.join(as_text(x, digits) for x in row) for row in rows)}]"
    if not isinstance(value, float | complex):
        return str(value)
    value = value if value.imag else value.real
    return f"{value:.{digits}g}" if digits else repr(value).strip("()").removesuffix(".0")


def _entry(value: Any) -> complex:
    entry = complex(value.replace("i", "j") if isinstance(value, str) else value)
    if not cmath.isfinite(entry) or not isinstance(value, str | Number):
        raise ValueError(value)
    return entry


def _few(values: Iterable[Any]) -> list[Any]:
    return list(itertools.islice(values, _MAX_SIDE + 1))


def _depth(value: Any) -> int:
    if hasattr(value, "ndim"):
        return int(value.ndim)
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        return 0
    return 1 + (_depth(value[0]) if isinstance(value, list | tuple) and value else 0)


def _is_mixed(value: Any) -> bool:
    """Whether it is a list that no array of numbers could be."""
    if not isinstance(value, list | tuple):
        return False
    return len(set(map(_depth, value))) > 1 or any(isinstance(v, str | None) for v in value)
