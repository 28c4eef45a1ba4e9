"""What the commands share that fill a folder with figures."""

import argparse
import contextlib
import itertools
import sys
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from gr_upif.cli._values import count

if TYPE_CHECKING:
    from gr_upif.experiments import Results
    from gr_upif.experiments.paper import Claim


def add_folder_flags(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument
    add("--out", metavar="DIR", help=f"for pictures and CSV files (default: {command}-DEPTH)")
    add(
        "--depth",
        choices=("quick", "default", "deep"),
        default="default",
        help="quick takes under a minute, default a few, and deep has margins a third as wide",
    )
    add("--format", choices=("png", "pdf", "svg"), default="png", help="of the figures (png)")
    add("--workers", type=count, metavar="N", help="cores to use (default: all)")


def folder_of(arguments: argparse.Namespace) -> Path:
    return Path(arguments.out or f"{arguments.command}-{arguments.depth}").expanduser()


@contextlib.contextmanager
def carrying_on(
    arguments: argparse.Namespace,
) -> Iterator[tuple[Callable[[str], object], Callable[["Results"], object]]]:
    """What announces each sweep, and what shows its progress."""
    from gr_upif.cli._progress import ProgressBar

    try:
        with ProgressBar() as bar:
            yield bar.console.out, bar.show
    except KeyboardInterrupt:
        message = f"gr-upif {arguments.command}: interrupted; the same command carries on"
        print(message, file=sys.stderr)
        raise


def print_claims(claims: list["Claim"]) -> None:
    from gr_upif.cli._table import print_table

    rows: list[tuple[str, ...]] = []
    for topic, group in itertools.groupby(claims, lambda claim: claim.topic):
        rows += [(line,) for line in textwrap.wrap(topic, 48)]
        rows += [(f"  {c.subject}", c.paper.text, c.reading, c.verdict) for c in group]
    print_table(("", "paper", "measured", "verdict"), rows, left=1)
