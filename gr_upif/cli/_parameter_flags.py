"""Flags for declared parameters."""

import argparse
import functools
import re
from collections.abc import Callable, Iterable
from typing import Any

from gr_upif._settings import Parameter, as_text
from gr_upif.cli._values import count, counts, decibels, number

_METAVARS = {"db": "DB", "hz": "HZ", "ns": "NS", "ms": "MS", "ppm": "PPM"}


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
