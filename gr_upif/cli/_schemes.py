"""Schemes on the command line: the help that lists ours, and FILE.py:name for a user's own."""

import argparse
import contextlib
import functools
import os
import re
import sys
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any


class HelpWithSchemes(argparse.Action):
    """Reads the entries only when asked, since importing them takes longer than all other help."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from gr_upif.phy.detection import RECEIVERS
        from gr_upif.phy.precoding import PRECODERS

        lines = []
        tables: dict[str, Mapping[str, Any]] = {"precoders": PRECODERS, "receivers": RECEIVERS}
        for title, entries in tables.items():
            lines += ["", f"{title}:", *(f"  {e.name:<22}{e.summary}" for e in entries.values())]
            lines.append(f"  {'FILE.py:name':<22}your own")
        with contextlib.suppress(BrokenPipeError):
            print(parser.format_help() + "\n".join(lines))
        parser.exit()


def names(text: str) -> list[str]:
    """Split at the commas, but for those in the path of a file that exists."""
    parts, found = text.split(","), []
    while parts:
        joined = (",".join(parts[:n]).strip() for n in range(1, len(parts) + 1))
        size = next((n for n, each in enumerate(joined, 1) if _is_in_a_file(each)), 1)
        found.append(",".join(parts[:size]).strip())
        del parts[:size]
    return found


def _is_in_a_file(text: str) -> bool:
    return os.path.isfile(os.path.expanduser(text.rpartition(":")[0]))  # noqa: PTH111, PTH113


def choices(texts: list[str]) -> dict[str, Any]:
    """Each scheme under its name: ours as that name, and a user's own as its function or matrix."""
    found: dict[str, Any] = {text: text for text in texts if not _names_a_file(text)}
    ordered = {}
    for text in dict.fromkeys(texts):
        name = text
        if _names_a_file(text):
            name, value = _loaded(text)
            if name in found:
                name = f"{name} ({Path(text.rpartition(':')[0]).stem})"
            if name in found:
                raise ValueError(f"two schemes would be called {name}: rename one")
            found[name] = value
        ordered[name] = found[name]
    return ordered


def _names_a_file(text: str) -> bool:
    return ":" in text or text.endswith(".py")


def _halves(text: str) -> tuple[str, ...]:
    """The precoder and the receiver of a pair A/R. A slash may also be part of a path."""
    if found := re.fullmatch(r"(.*?\.py:\w+)/(.+)", text):
        return found.groups()
    first, _, second = text.partition("/")
    return (first, second) if _is_in_a_file(second) and not _is_in_a_file(text) else ()


def _loaded(text: str) -> tuple[str, Any]:
    if halves := _halves(text):
        precoder, receiver = (choices([half]) for half in halves)
        return "/".join([*precoder, *receiver]), (*precoder.values(), *receiver.values())
    file, _, name = text.rpartition(":")
    if not file.endswith(".py"):
        raise ValueError(f"{text}: give your own scheme as FILE.py:function")
    path = Path(file).expanduser().resolve()
    members = vars(_module(path, path.read_bytes()))
    if name not in members:
        own = [k for k, v in members.items() if getattr(v, "__globals__", None) is members]
        raise ValueError(f"{file} has no {name!r}. Its functions are: {', '.join(own) or 'none'}")
    return name, members[name]


@functools.cache
def _module(path: Path, source: bytes) -> types.ModuleType:
    """Run from its text, since Python's bytecode cache can miss an edit within one second."""
    from gr_upif._functions import described

    module = types.ModuleType(f"_upif_own_{len(sys.modules)}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    sys.path.append(str(path.parent))  # so that it can import its neighbours
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"running {path.name} raised {described(error)}") from error
    return module
