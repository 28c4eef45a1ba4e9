"""`gr-upif compile`: every kernel now, so that none is compiled on the air."""

import argparse
import time
from typing import Any

from gr_upif._settings import whole_number
from gr_upif.cli._recording import counted
from gr_upif.cli._values import count


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compile",
        help="compile all kernels beforehand",
        description="Compile and save the kernels of both modems, the channel emulator, and"
        " every precoder, receiver and code. Otherwise each is compiled when first needed.",
    )
    parser.set_defaults(run=_run)
    parser.add_argument(
        "--antennas",
        type=count,
        nargs="+",
        default=[1, 2, 3, 4],
        metavar="N",
        help="only for this many on each side, 1 to 8 (default: 1 2 3 4)",
    )


def _run(arguments: argparse.Namespace) -> int:
    from gr_upif._accel import COMPILED
    from gr_upif.cli._progress import Bar
    from gr_upif.cli._warm_ups import WARM_UPS

    sizes = [whole_number("--antennas", size, 1, 8) for size in arguments.antennas]
    if not COMPILED:
        raise ValueError("Numba is missing or switched off, so nothing can be compiled")
    steps = [(size, name) for size in sizes for name in WARM_UPS]
    with Bar() as bar:
        for done, (size, name) in enumerate(steps):
            status, start = f"{name}, {counted(size, 'antenna')}", time.monotonic()
            bar.report(done / len(steps), status)
            WARM_UPS[name](size)
            print(f"{status}: {time.monotonic() - start:.1f} s", flush=True)
    return 0
