"""Run each benchmark in a process of its own, and print the results as Markdown tables."""

import argparse
import os
import re
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks.common import in_process
from gr_upif._files import saving

# Each "file.function" yields a table: the heading and then the rows, as strings.
RACES = (
    "rayleigh.against_cpp",
    "rayleigh.against_itpp",
    "rayleigh.slow_fading",
    "codes.against_gnuradio",
    "wifi.against_gnuradio",
    "in_gnuradio.flowgraphs",
)
TABLES = (
    *RACES,
    "wifi.real_time",
    "modem.real_time",
    "key.cost",
    "recordings.with_length",
    "sweeps.points",
    "start_up.first_runs",
)
BY_NAME_ONLY = ("modem.over_tun",)  # it needs root
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# In a race, glibc keeps freed memory, so that no contender is timed on the kernel's page faults.
KEEP_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**32 - 1)}


def run(name: str) -> list[Sequence[str]]:
    """The rows of a table, or none if it could not run."""
    environment = {**os.environ, **ONE_THREAD, **(KEEP_MEMORY if name in RACES else {})}
    start = time.perf_counter()
    try:
        rows = in_process(name, environment)
    except RuntimeError as error:
        print(f"{name} did not run: {error}", file=sys.stderr)
        return []
    print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
    return rows


def markdown(rows: Iterable[Sequence[str]]) -> str:
    heading, *body = rows
    lines = [f"| {' | '.join(row)} |\n" for row in (heading, *body)]
    return "".join([lines[0], "|---" * len(heading) + "|\n", *lines[1:]])


def paste(page: Path, mark: str, table: str) -> None:
    """Put the table under its mark, in place of the one that stands there."""
    place = re.escape(mark) + r"\n\n(\|.*\n)*\n*"
    text, found = re.subn(place, lambda _: f"{mark}\n\n{table}\n", page.read_text("utf-8"))
    if not found:
        print(f"{page} has no {mark}", file=sys.stderr)
    with saving(page) as file:
        file.write(text.encode())


def main() -> int:
    every = TABLES + BY_NAME_ONLY
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(every)}, or their first parts")
    parser.add_argument("--into", type=Path, help="a page whose marked tables to renew")
    arguments = parser.parse_args()
    wanted = [[n for n in every if given in (n, n.split(".")[0])] for given in arguments.names]
    if not all(wanted):
        parser.error(f"choose among {', '.join(every)}")
    if arguments.into and not arguments.into.is_file():
        parser.error(f"there is no page {arguments.into}")
    failures = 0
    for name in dict.fromkeys(name for names in wanted for name in names) or TABLES:
        if not (rows := run(name)):
            failures += 1
            continue
        mark, table = f"<!-- {name} -->", markdown(rows)
        print(f"{mark}\n\n{table}", flush=True)
        if arguments.into:
            paste(arguments.into, mark, table)
    return failures


if __name__ == "__main__":
    sys.exit(main())
