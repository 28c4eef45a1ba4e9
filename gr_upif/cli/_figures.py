"""`gr-upif plot`, `paper` and `compare`, which draw figures and print their tables."""

import argparse
import sys
from pathlib import Path
from typing import Any

from gr_upif._settings import SweepParameters, declared
from gr_upif.cli._values import count, given, number, rate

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


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "plot",
        help="draw results files",
        description="Draw the curves of one or more sweeps, and say where each crosses a rate.",
    )
    parser.set_defaults(run=_plot)
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="from gr-upif sweep --out, finished or not")
    add("--out", metavar="IMAGE", help=".png, .svg or .pdf (default: the first file, as .png)")
    add("--title", metavar="TEXT", help="default: the link")
    axis = "es-n0 (the default, but for frames), eb-n0, snr, or a setting such as k-factor"
    add("--x", metavar="AXIS", help=axis)
    height = "default: cer, or throughput with either of the next two"
    add("--y", choices=("cer", "ser", "ber", "throughput"), help=height)
    best = "each scheme's best throughput over the swept QAMs and codes"
    add("--envelope", action="store_true", help=best)
    add("--capacity", action="store_true", help="add the limit of the throughput")
    add("--outage", action="store_true", help="add the limits of the error rate of long codewords")
    add("--width", type=number, metavar="INCHES", help="such as 3.5 for a paper's column (7)")
    add("--labels", nargs="+", metavar="TEXT", help="one for each curve, with LaTeX as in '$K=1$'")
    add("--target", type=rate, metavar="RATE", help="for the table (1e-3, or for packets 0.1)")

    parser = subparsers.add_parser(
        "paper",
        help="redraw the paper's figures and check its claims",
        description="Redraw the figures of Sakzad and Viterbo's paper on unitary precoding for"
        " integer forcing, and print each of its numbers beside the measured one."
        " After an interruption, the same command carries on.",
    )
    _add_folder_flags(parser, "paper")
    parser = subparsers.add_parser(
        "compare",
        help="draw and tabulate every precoder at equal rate and power",
        description="Draw the error rates of every precoder at 2x2 and 4x4, and tabulate the Es/N0"
        " that each needs, its slope, what its transmitter must know and what its receiver costs."
        " After an interruption, the same command carries on.",
    )
    parser.add_argument(
        "--qam",
        type=int,
        choices=(4, 16, 64),
        default=4,
        help="default: 4. Larger ones leave out e-dmin, and ml on the 4x4 space-time code",
    )
    _add_folder_flags(parser, "compare")


def _add_folder_flags(parser: argparse.ArgumentParser, command: str) -> None:
    parser.set_defaults(run=_study)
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


def _plot(arguments: argparse.Namespace) -> int:
    from gr_upif._files import check_outputs
    from gr_upif.cli._table import print_table
    from gr_upif.experiments import plot, read_results
    from gr_upif.experiments.plots import envelope_table, is_foreign_figure
    from gr_upif.experiments.results import crossing_table, heading

    sweeps = [read_results(file) for file in arguments.files]
    out = Path(arguments.out or Path(arguments.files[0]).with_suffix(".png"))
    is_named, out = arguments.out and out.suffix, out if out.suffix else out.with_suffix(".png")
    check_outputs([out], arguments.files)
    if not is_named and is_foreign_figure(out):
        raise ValueError(f"{out} is another program's file: to replace it, give --out {out}")
    # A setting may go by its flag's name.
    settings = declared(SweepParameters).values()
    x = next((each.name for each in settings if each.flag == f"--{arguments.x}"), arguments.x)
    options = given(arguments, "title", "labels", "y", "envelope", "outage", "capacity", "width")
    plot(*arguments.files, out=out, x=x, **options)
    for results in sweeps:
        if arguments.envelope:
            table = envelope_table(results, x)
        else:
            y = arguments.y if arguments.y in ("ser", "ber") else "cer"
            table = crossing_table(results, arguments.target, x, y)
        print_table(*table._replace(title=heading(results)))
        print()
    print(f"Wrote {out}")
    return 0


def _study(arguments: argparse.Namespace) -> int:
    from gr_upif.cli._progress import ProgressBar
    from gr_upif.cli._table import print_table
    from gr_upif.experiments.studies import Folder, compare, reproduce

    command, depth = arguments.command, arguments.depth
    path, bar = Path(arguments.out or f"{command}-{depth}").expanduser(), ProgressBar()
    folder = Folder(path, depth, arguments.format, arguments.workers, bar.console.out, bar.show)
    try:
        with bar:
            tables = reproduce(folder) if command == "paper" else compare(folder, arguments.qam)
    except KeyboardInterrupt:
        print(f"gr-upif {command}: interrupted; the same command carries on", file=sys.stderr)
        raise
    for table in tables:
        print_table(*table)
        print()
    print(_PAPER_METHOD if command == "paper" else _COMPARE_METHOD)
    print(f"Wrote the figures, their tables and the sweeps to {path}")
    return 0
