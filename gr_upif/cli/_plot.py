"""`gr-upif plot`: results files as a figure and a table."""

import argparse
from pathlib import Path
from typing import Any

from gr_upif._settings import SweepParameters, declared
from gr_upif.cli._values import given, number, rate


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "plot",
        help="draw results files",
        description="Draw the curves of one or more sweeps, and say where each crosses a rate.",
    )
    parser.set_defaults(run=_run)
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


def _run(arguments: argparse.Namespace) -> int:
    from gr_upif._files import check_outputs
    from gr_upif.cli._table import print_table, print_text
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
            header, *rows = envelope_table(results, x)
        else:
            y = arguments.y if arguments.y in ("ser", "ber") else "cer"
            header, *rows = crossing_table(results, arguments.target, x, y)
        print_text(heading(results))
        print_table(header, rows, left=1 if arguments.envelope else 2)
        print()
    print(f"Wrote {out}")
    return 0
