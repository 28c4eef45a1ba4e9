"""`gr-upif paper`: the paper's figures, and its claims beside what is measured."""

import argparse
from typing import Any

from gr_upif.cli._figures import add_folder_flags, carrying_on, folder_of, print_claims

_METHOD = """\
The receiver "if" is the paper's: biased, not successive, and wrapping modulo sqrt(QAM), with LLL.
Margins are 95%. A claim DIFFERS if no value within the margin rounds to it or lies in its range.
An unsettled one has too few errors or too uneven weights, and needs a greater --depth."""


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "paper",
        help="redraw the paper's figures and check its claims",
        description="Redraw the figures of Sakzad and Viterbo's paper on unitary precoding for"
        " integer forcing, and print each of its numbers beside the measured one."
        " After an interruption, the same command carries on.",
    )
    parser.set_defaults(run=_run)
    add_folder_flags(parser, "paper")


def _run(arguments: argparse.Namespace) -> int:
    from gr_upif.experiments.paper import DEPTHS, reproduce

    folder = folder_of(arguments)
    with carrying_on(arguments) as watchers:
        claims = reproduce(
            folder, DEPTHS[arguments.depth], arguments.workers, *watchers, arguments.format
        )
    print_claims(claims)
    print(f"\n{_METHOD}\nWrote the figures and their CSV files to {folder}")
    return 0
