"""`gr-upif compare`: every precoder at equal rate and power."""

import argparse
import itertools
import math
from typing import TYPE_CHECKING, Any

from gr_upif.cli._figures import add_folder_flags, carrying_on, folder_of, print_claims

if TYPE_CHECKING:
    from gr_upif.experiments.comparison import Standing
    from gr_upif.experiments.paper import Estimate

_METHOD = """\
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
        "compare",
        help="draw and tabulate every precoder at equal rate and power",
        description="Draw the error rates of every precoder at 2x2 and 4x4, and tabulate the Es/N0"
        " that each needs, its slope, what its transmitter must know and what its receiver costs."
        " After an interruption, the same command carries on.",
    )
    parser.set_defaults(run=_run)
    parser.add_argument(
        "--qam",
        type=int,
        choices=(4, 16, 64),
        default=4,
        help="default: 4. Larger ones leave out e-dmin, and ml on the 4x4 space-time code",
    )
    add_folder_flags(parser, "compare")


def _run(arguments: argparse.Namespace) -> int:
    from gr_upif.experiments.comparison import DEPTHS, compare, diversity_claims

    folder, depth = folder_of(arguments), DEPTHS[arguments.depth]
    with carrying_on(arguments) as watchers:
        standings = compare(
            folder, arguments.qam, depth, arguments.workers, *watchers, arguments.format
        )
    for link, group in itertools.groupby(standings, lambda each: each.link):
        print(f"{link.tx}x{link.rx}, {link.qam}-QAM")
        _print_table(list(group))
        print()
    if claims := list(diversity_claims(standings)):
        print_claims(claims)
        print()
    print(f"{_METHOD}\nWrote the pictures, the table and the sweeps to {folder}")
    return 0


def _print_table(standings: list["Standing"]) -> None:
    from gr_upif.cli._table import print_table
    from gr_upif.experiments.comparison import REFERENCE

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
    value, margin, reliable = estimate
    if math.isnan(value):
        return "?"
    return f"{'' if reliable else '?'}{value:.1f} +/- {math.ceil(10 * margin) / 10:.1f}"


def _ratio(seconds: float, unit: float) -> str:
    """A coarse clock, as on Windows, may not have ticked."""
    return f"{seconds / unit:.1f}" if seconds and unit else "?"
