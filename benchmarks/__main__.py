"""Run each benchmark in a process of its own, and print the results as Markdown tables."""

import argparse
import importlib
import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from benchmarks.common import Result, Row
from gr_upif._files import saving

# Each name is "file.function". A race yields `Row`s, and those of one file share a table.
RACES = (
    "rayleigh.against_numpy",
    "rayleigh.against_itpp",
    "rayleigh.against_sionna",
    "soft_bits.against_numpy",
    "soft_bits.against_sionna",
    "receivers.against_numpy",
    "receivers.against_sionna",
    "receivers.against_itpp",
    "codes.viterbi_against_gnuradio",
    "codes.viterbi_against_itpp",
    "codes.receivers",
    "ldpc.against_sionna",
    "ldpc.against_ldpc_package",
    "ldpc.against_itpp",
    "ldpc.against_gnuradio",
    "ldpc.against_viterbi",
    "wifi.against_gnuradio",
    "sweeps.against_sionna",
    "sweeps.on_two_cores",
    "in_gnuradio.noise",
    "in_gnuradio.link",
    "in_gnuradio.pipeline",
)
# Each of these yields a table of its own: the heading and then the rows, as strings.
TABLES = (
    "rayleigh.cost_of_reduction",
    "wifi.real_time",
    "modem.real_time",
    "modem.over_tun",
    "key.cost",
    "recordings.with_length",
    "growth.start_up",
    "growth.with_codewords",
    "growth.with_streams",
)
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# In a race, glibc keeps freed memory, so that no contender is timed on the kernel's page faults.
KEEP_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**32 - 1)}


class Runner:
    """Runs benchmarks by name, and remembers those that could not run."""

    def __init__(self, peers: str) -> None:
        self._peers = peers
        self.failed: list[str] = []

    def __call__(self, name: str) -> list[Any]:
        # The newest NumPy is the faster peer, so only GNU Radio's races use GNU Radio's Python.
        needs_gnuradio = "gnuradio" in name
        python = self._peers if name in RACES and not needs_gnuradio else sys.executable
        environment = {**os.environ, **ONE_THREAD, **(KEEP_MEMORY if name in RACES else {})}
        command, start = [python, "-m", "benchmarks", "--run", name], time.perf_counter()
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        if done.returncode:
            cause = (done.stderr.strip().splitlines() or [f"exit status {done.returncode}"])[-1]
            print(f"{name} did not run: {cause}", file=sys.stderr)
            self.failed.append(name)
            return []
        print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
        return list(json.loads(done.stdout.splitlines()[-1]))


def table_of(name: str) -> str:
    return name if name in TABLES else name.split(".", maxsplit=1)[0]


def race_rows(rows: Iterable[Any]) -> Iterator[Sequence[str]]:
    yield "Work", "Ours", "Peer", "Ratio"
    for fields in rows:
        work, ours, peer, target = Row(*fields)
        ours, peer = Result(*ours), Result(*peer)
        ratio = ours.rate / peer.rate
        if target is not None and ratio < target:
            print(f"{work}, {ours.name}: {ratio:.3g} is under {target:.3g}", file=sys.stderr)
        yield work, describe(ours), describe(peer), f"**{three_digits(ratio)}**"


def describe(result: Result) -> str:
    errors = "" if result.cer is None else f" ({result.cer:.1e})" if result.cer else " (0)"
    return f"{result.name}: {three_digits(result.rate / 1e6)} M{errors}"


def three_digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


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


def main() -> None:
    every = RACES + TABLES
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    files = ", ".join(dict.fromkeys(name.split(".")[0] for name in every))
    parser.add_argument("names", nargs="*", help=f"of {files}, or file.function (default: all)")
    parser.add_argument("--peers", default=sys.executable, help="a Python that has Sionna")
    parser.add_argument("--into", type=Path, help="a page whose marked tables to renew")
    parser.add_argument("--run", choices=every, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.run:
        module, function = arguments.run.split(".")
        rows = getattr(importlib.import_module(f"benchmarks.{module}"), function)()
        print(json.dumps(list(rows)))
        return
    wanted = [[n for n in every if given in (n, n.split(".")[0])] for given in arguments.names]
    if not all(wanted):
        parser.error(f"choose among {', '.join(every)}")
    if arguments.into and not arguments.into.is_file():
        parser.error(f"there is no page {arguments.into}")
    chosen = dict.fromkeys(name for names in wanted for name in names) or every
    run = Runner(arguments.peers)
    print("Rates are millions of vectors a second unless stated, with error rates in brackets.\n")
    for title in dict.fromkeys(map(table_of, chosen)):
        if rows := [row for name in chosen if table_of(name) == title for row in run(name)]:
            mark, table = (
                f"<!-- {title} -->",
                markdown(rows if title in TABLES else race_rows(rows)),
            )
            print(f"{mark}\n\n{table}", flush=True)
            parts = [name for name in every if table_of(name) == title]
            if arguments.into and all(n in chosen and n not in run.failed for n in parts):
                paste(arguments.into, mark, table)


if __name__ == "__main__":
    main()
