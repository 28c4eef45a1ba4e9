"""Checks of arguments, worded alike everywhere."""

import functools
import inspect
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


def whole_number(name: str, value: Any, low: float, high: float = math.inf) -> int:
    """Return `value` as an int. Whole floats pass, since sliders and 1e6 are floats."""
    if type(value) is int and low <= value <= high:  # the usual case, ten times as fast
        return value
    value = _scalar(value)
    is_whole = isinstance(value, Integral) or (
        isinstance(value, Real) and float(value).is_integer()
    )
    if isinstance(value, bool) or not is_whole or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number{_span(low, high)}, not {value!r}")
    return int(value)


def real_number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """Return `value` as a float from `low` to `high`, which NaN never is."""
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ValueError(f"{name} must be a number{_span(low, high)}, not {value!r}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[Any]) -> None:
    if not isinstance(value, (str, int, Real)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")


def switch(name: str, value: Any) -> bool:
    """Return `value` as a bool. Text such as "no" would otherwise count as True."""
    if not isinstance(_scalar(value), (int, Real)) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def install_command(package: str) -> str:
    """How to add a package without replacing the NumPy that GNU Radio was built for."""
    import numpy

    return f"pip install '{package}' numpy=={numpy.__version__}"


class FixedArguments:
    """A mixin that refuses `block.argument = value`, which would otherwise do nothing."""

    def __setattr__(self, name: str, value: Any) -> None:
        kind: Any = type(self)
        if name in argument_names(kind):
            setter = f"set_{name}"
            remedy = f"call {setter}()" if hasattr(kind, setter) else "make a new block"
            raise AttributeError(f"{kind.__name__}: to change {name}, {remedy}")
        super().__setattr__(name, value)


@functools.cache
def argument_names(kind: Any) -> frozenset[str]:
    return frozenset(inspect.signature(kind).parameters)


def _scalar(value: Any) -> Any:
    """NumPy's scalars and arrays without axes, as Python's."""
    return value.item() if getattr(value, "shape", None) == () else value


def _span(low: float, high: float) -> str:
    if high < math.inf:
        return f" from {low} to {high}"
    return f" of at least {low}" if low > -math.inf else ""
