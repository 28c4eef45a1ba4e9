"""The `gr-upif` command. NumPy is imported only when a command runs, so help is quick."""

import argparse
import atexit
import gc
import re
import sys
from collections.abc import Sequence

from gr_upif._version import __version__
from gr_upif.cli import _companion, _figures, _link, _radio_flags, _sweep
from gr_upif.cli._signals import silence

# Each has `add_commands(subparsers)`, whose parsers set `run(arguments) -> exit status`.
_COMMAND_MODULES = _sweep, _figures, _radio_flags, _link, _companion


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gr-upif", description="Unitary precoded integer-forcing MIMO for GNU Radio and NumPy."
    )
    parser.add_argument("--version", action="version", version=f"gr-upif {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for module in _COMMAND_MODULES:
        module.add_commands(subparsers)
    return parser


def _as_value(word: str) -> str:
    """argparse takes -50e3 or -5:10:1 for a flag, unless a space comes first."""
    return f" {word}" if re.fullmatch(r"-\.?\d[\d.,:eE+-]*(,.*)?", word) else word


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    arguments = _parser().parse_args(list(map(_as_value, words)))
    if argv is None:  # collecting Numba's objects at exit would take a fifth of a short command
        atexit.register(gc.freeze)
    try:
        status = int(arguments.run(arguments))
        sys.stdout.flush()
        return status
    except BrokenPipeError as error:
        if error.filename:
            print(f"gr-upif {arguments.command}: {error}", file=sys.stderr)
        silence(sys.stdout)  # `| head` has seen enough
        return 1
    except (ValueError, OSError, ImportError) as error:
        print(f"gr-upif {arguments.command}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
