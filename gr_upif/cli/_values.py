"""The types of flags: counts, numbers and ranges."""

import argparse
import math
from decimal import Decimal, InvalidOperation
from typing import Any

_MAX_STEPS = 10_000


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
