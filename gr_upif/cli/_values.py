"""The types of flags: counts, numbers, ranges, and the values of declared parameters."""

import argparse
import functools
import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal, InvalidOperation
from typing import Any

from gr_upif._settings import Parameter, as_text

_MAX_STEPS = 10_000
_METAVARS = {"db": "DB", "hz": "HZ", "ns": "NS", "ms": "MS", "ppm": "PPM"}


def given(arguments: argparse.Namespace, *flags: str) -> dict[str, Any]:
    return {name: value for name in flags if (value := getattr(arguments, name)) is not None}


def count(text: str) -> int:
    """A whole number, also as 1e6."""
    number = _decimal(text)
    if number != number.to_integral_value():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(number)


def counts(text: str) -> list[int]:
    """A list of whole numbers and of their ranges."""
    if ":" not in text:
        return list(map(count, text.split(",")))
    return [count(repr(value)) for value in decibels(text)]


def number(text: str) -> float:
    return math.inf if text == "inf" else float(_decimal(text))


def rate(text: str) -> float:
    number = float(_decimal(text))
    if not 1e-300 <= number < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate between 0 and 1, such as 1e-3")
    return number


def decibels(text: str) -> list[float]:
    """A list of numbers and of ranges start:stop:step, stop included."""
    values: list[Decimal] = []
    for part in text.split(","):
        numbers = [_decimal(number) for number in part.split(":")]
        values += numbers if len(numbers) == 1 else _steps(part, numbers)
    return [float(value) for value in values]


def _steps(text: str, numbers: list[Decimal]) -> list[Decimal]:
    if len(numbers) != 3:
        raise argparse.ArgumentTypeError(f"{text!r} must be start:stop:step, such as 10:30:2")
    start, stop, step = numbers
    if not step or (stop - start) / step < 0:
        raise argparse.ArgumentTypeError(
            f"{text!r} never gets from {start} to {stop}: the order is start:stop:step"
        )
    if (stop - start) / step > _MAX_STEPS:
        raise argparse.ArgumentTypeError(f"{text!r} has too many points: take a larger step")
    return [start + k * step for k in range(int((stop - start) / step) + 1)]


def _decimal(text: str) -> Decimal:
    """Exact, so that 0:1:0.1 reaches its stop."""
    try:
        number = Decimal(text.replace("−", "-"))
    except InvalidOperation:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None
    if not number.is_finite() or abs(number.adjusted()) > 300:
        raise argparse.ArgumentTypeError(f"{text!r} is out of range")
    return number


def add_parameter_flags(
    add: Callable[..., Any], parameters: Iterable[Parameter], lists: bool = False
) -> None:
    """One that is left out is None. With `lists`, each takes several values."""
    for each in parameters:
        kind, options = each.values.kind, dict[str, Any](dest=each.name, help=each.text)
        if kind is bool and each.default is None:
            add(each.flag, action=argparse.BooleanOptionalAction, **options)
            continue
        if kind is bool:
            add(each.flag, action="store_const", const=not each.default, **options)
            continue
        if each.default not in (None, ""):
            options["help"] += f" (default: {as_text(each.default, 6)})"
        unit = {int: "N", float: "X"}.get(kind, "NAME")
        options["metavar"] = _METAVARS.get(each.name.rpartition("_")[2], unit)
        add(each.flag, type=functools.partial(_values if lists else _value, each), **options)


def _value(parameter: Parameter, text: str) -> Any:
    kind = parameter.values.kind
    if kind is str or (parameter.values.rank and text.lstrip().startswith("[")):
        return text
    return count(text) if kind is int else number(text)


def _values(parameter: Parameter, text: str) -> list[Any]:
    """Values and ranges between commas, where a bracket is one value."""
    if parameter.values.rank == 1 and "[" not in text:
        return [f"[{text}]"]
    values: list[Any] = []
    for part in map(str.strip, re.split(r",(?![^\[]*\])", text)):
        if part == "none" and parameter.default is None:
            values.append(None)
        elif ":" in part and parameter.values.kind is not str:
            values += counts(part) if parameter.values.kind is int else decibels(part)
        else:
            values.append(_value(parameter, part))
    return values
