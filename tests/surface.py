"""The public surface as lines of text. `python -m tests.surface` lists it, given GNU Radio."""

import argparse
import dataclasses
import functools
import inspect
from importlib import import_module
from pathlib import Path

import yaml

from gr_upif.blocks import Key
from gr_upif.cli import _parser
from gr_upif.stream import Block, Output, RateBlock, StatefulBlock

LIST = Path(__file__).with_name("surface.txt")
SCHEDULER_INTERFACE = {*dir(StatefulBlock), *dir(RateBlock), *Block.__annotations__}
SCHEDULER_INTERFACE |= {"start", "stop", "forecast", "handle_general_work", "to_basic_block"}
SCHEDULER_INTERFACE |= {"check_precoder"}  # for sweeps


def parameters(name, function):
    """A line for each, so that adding an optional one breaks none."""
    for index, p in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if p.kind == p.KEYWORD_ONLY else index
        if p.name != "self":
            yield f"{name}({place}: {p.name}{'' if p.default is p.empty else f'={p.default!r}'})"


def members(name, kind, with_arguments):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [c for c in kind.__mro__ if c.__module__.startswith("gr_upif")]
    for member in sorted({*fields, *(key for c in own for key in vars(c))}):
        is_for_schedulers = member in SCHEDULER_INTERFACE and name != "gr_upif.wifi.Receiver"
        if not member.startswith("_") and not is_for_schedulers:
            yield f"{name}.{member}"
            if inspect.isfunction(getattr(kind, member, None)):
                yield from parameters(f"{name}.{member}", getattr(kind, member))
    if with_arguments:
        yield from parameters(name, kind)


def python(package):
    module = import_module(package)
    for name in sorted(module.__all__):
        value, full_name = getattr(module, name), f"{package}.{name}"
        yield full_name
        if inspect.isclass(value):
            # Users receive the results' classes, and never build them.
            is_result = package == "gr_upif.experiments" or name in ("Frame", "Mpdu", "Statistics")
            yield from members(full_name, value, with_arguments=not is_result)
        elif callable(value):
            yield from parameters(full_name, value)


def commands(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                yield subparser.prog
                yield from commands(subparser)
        elif "--help" not in action.option_strings:
            for flag in action.option_strings or [action.dest.upper()]:
                yield f"{parser.prog} {flag}"
                yield from (f"{parser.prog} {flag} {choice}" for choice in action.choices or ())


def companion():
    for path in sorted((Path(__file__).parents[1] / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text("utf-8"))
        yield f"grc {block['id']}"
        for parameter in block["parameters"]:
            name = f"grc {block['id']}.{parameter['id']}"
            yield name
            yield from (f"{name}={option}" for option in parameter.get("options", ()))


@functools.cache
def without_gnuradio():
    subpackages = "phy", "lattice", "coding", "wifi", "modem", "experiments"
    packages = "gr_upif", *(f"gr_upif.{name}" for name in subpackages)
    keys = [key for name, key in vars(Key).items() if name.isupper()]
    return [
        *(line for package in packages for line in python(package)),
        *members("Pipeline.run()", Output, with_arguments=False),
        *(f"key {key}" for key in keys),
        *commands(_parser()),
        *companion(),
    ]


def with_gnuradio():
    from gr_upif.gnuradio._ready_made import _PADDING, _PLACES

    return [
        *python("gr_upif.gnuradio"),
        *(f"gr_upif.gnuradio key {k}" for k in (_PADDING, _PLACES)),
    ]


if __name__ == "__main__":
    LIST.write_text("\n".join([*without_gnuradio(), *with_gnuradio(), ""]), "utf-8")
