"""Tables for people, in plain text that a terminal and a log show alike."""

import io
import sys
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table

_WIDTH = 10_000  # so that no cell is cut to fit a narrow terminal


def print_table(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    left: int = 2,
    title: str = "",
    notes: Sequence[str] = (),
) -> None:
    """The first `left` columns are names, and the others numbers. An empty row is a gap."""
    table = Table(box=None, pad_edge=False)
    for index, name in enumerate(header):
        table.add_column(name, justify="left" if index < left else "right")
    for row in rows:
        table.add_row(*row)
    text = io.StringIO()
    Console(
        file=text, width=_WIDTH, color_system=None, force_jupyter=False, markup=False, emoji=False
    ).print(table)
    body = [line.rstrip() for line in text.getvalue().splitlines()]
    whole, encoding = "\n".join([title, *body, *notes]).lstrip("\n"), sys.stdout.encoding or "utf-8"
    print(whole.encode(encoding, "replace").decode(encoding))  # "?" for what a terminal lacks
