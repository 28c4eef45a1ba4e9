"""`gr-upif paper` and `gr-upif compare`, which each fill a folder with figures."""

import argparse
import contextlib
import itertools
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gr_upif.cli._values import count

if TYPE_CHECKING:
    from gr_upif.experiments.studies import Estimate, Folder, Standing

_PAPER_METHOD = """\
The receiver "if" is the paper's: biased, not successive, and wrapping modulo sqrt(QAM), with LLL.
Margins are 95%. A claim DIFFERS if no value within the margin rounds to it or lies in its range.
An unsettled one has too few errors or too uneven weights, and needs a greater --depth."""
_COMPARE_METHOD = """\
Es/N0 is in dB, at a codeword error rate of 1e-3 on Rayleigh fading. Margins are 95%.
A slope is the decades lost in 10 dB: from 1e-2 to 1e-3, and finally from 60 to 80 dB, where
importance sampling covers the precoder and the depth is not quick. "?" needs a greater --depth.
Cost is the receiver's CPU time here over that of type2 successive-if, with a new channel for
each codeword (fast) and for every hundred (slow). H = W diag(gains) V^H."""
_HEADING = (
    *("precoder", "receiver", "transmitter knows"),
    *("Es/N0", "slope", "final slope", "cost, fast", "slow"),
)


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "paper",
        help="redraw the paper's figures and check its claims",
        description="Redraw the figures of Sakzad and Viterbo's paper on unitary precoding for"
        " integer forcing, and print each of its numbers beside the measured one."
        " After an interruption, the same command carries on.",
    )
    parser.set_defaults(run=_paper)
    _add_folder_flags(parser, "paper")
    parser = subparsers.add_parser(
        "compare",
        help="draw and tabulate every precoder at equal rate and power",
        description="Draw the error rates of every precoder at 2x2 and 4x4, and tabulate the Es/N0"
        " that each needs, its slope, what its transmitter must know and what its receiver costs."
        " After an interruption, the same command carries on.",
    )
    parser.set_defaults(run=_compare)
    parser.add_argument(
        "--qam",
        type=int,
        choices=(4, 16, 64),
        default=4,
        help="default: 4. Larger ones leave out e-dmin, and ml on the 4x4 space-time code",
    )
    _add_folder_flags(parser, "compare")


def _paper(arguments: argparse.Namespace) -> int:
    from gr_upif.cli._table import print_table
    from gr_upif.experiments.studies import claims_table, reproduce

    with _folder(arguments) as folder:
        header, *rows = claims_table(reproduce(folder))
    print_table(header, rows, left=1)
    print(f"\n{_PAPER_METHOD}\nWrote the figures and their CSV files to {folder.path}")
    return 0


def _compare(arguments: argparse.Namespace) -> int:
    from gr_upif.cli._table import print_table
    from gr_upif.experiments.studies import claims_table, compare, diversity_claims

    with _folder(arguments) as folder:
        standings = compare(folder, arguments.qam)
    for link, group in itertools.groupby(standings, lambda each: each.link):
        print(f"{link.tx}x{link.rx}, {link.qam}-QAM")
        _print_table(list(group))
        print()
    header, *rows = claims_table(diversity_claims(standings))
    if rows:
        print_table(header, rows, left=1)
        print()
    print(f"{_COMPARE_METHOD}\nWrote the pictures, the table and the sweeps to {folder.path}")
    return 0


def _print_table(standings: list["Standing"]) -> None:
    from gr_upif.cli._table import print_table
    from gr_upif.experiments.studies import REFERENCE

    units = next(each.seconds for each in standings if each.contender == REFERENCE)
    rows = [
        (
            *each.contender,
            *map(_reading, (each.es_n0_db, each.slope, each.final_slope)),
            *(_ratio(seconds, unit) for seconds, unit in zip(each.seconds, units, strict=True)),
        )
        for each in standings
    ]
    print_table(_HEADING, rows, left=3)
    for each in standings:
        if each.exhausted:
            print(f"{each.contender} gave up the exact search on {each.exhausted} codewords")


def _reading(estimate: "Estimate | None") -> str:
    if estimate is None:
        return "-"
    if math.isnan(estimate.value):
        return "?"
    return f"{'' if estimate.reliable else '?'}{estimate.text(1)}"


def _ratio(seconds: float, unit: float) -> str:
    """A coarse clock, as on Windows, may not have ticked."""
    return f"{seconds / unit:.1f}" if seconds and unit else "?"


def _add_folder_flags(parser: argparse.ArgumentParser, command: str) -> None:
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


@contextlib.contextmanager
def _folder(arguments: argparse.Namespace) -> Iterator["Folder"]:
    from gr_upif.cli._progress import ProgressBar
    from gr_upif.experiments.studies import Folder

    path = Path(arguments.out or f"{arguments.command}-{arguments.depth}").expanduser()
    options = arguments.depth, arguments.format, arguments.workers
    try:
        with ProgressBar() as bar:
            yield Folder(path, *options, bar.console.out, bar.show)
    except KeyboardInterrupt:
        message = f"gr-upif {arguments.command}: interrupted; the same command carries on"
        print(message, file=sys.stderr)
        raise
