"""Packets across subcarriers: the Es/N0 that each scheme needs, and the figure of all of them.

    python -m benchmarks.multipath tables
    python -m benchmarks.multipath figure CHANNELS.npy --packets 1604

A packet is eight LDPC codewords of 1,944 bits. The sweeps are kept in `--out`, so that the same
command carries on. CHANNELS.npy holds measured channels as (count, subcarriers, rx, 2).
"""

import argparse
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from gr_upif import Link
from gr_upif.experiments import Results, plot, read_results, sweep
from gr_upif.experiments.plots import new_figure, save_figure

PER = 0.1
SCHEMES = {
    "No precoder, soft MMSE": ("none", "soft-mmse"),
    "No precoder, near-ML": ("none", "soft-fast"),
    "SVD, soft MMSE": ("svd", "soft-mmse"),
    "No precoder, pre-inverted IF": ("none", "soft-if"),
    "UPIF: Type II, pre-inverted IF": ("type2", "soft-if"),
    "SVD, bit loading": ("bit-loading", "soft-mmse"),
}
LINKS = [
    (2, 16, "1/2"),
    (2, 16, "3/4"),
    (2, 64, "5/6"),
    (2, 256, "5/6"),
    (4, 16, "3/4"),
    (4, 64, "3/4"),
]
WORSE_KNOWLEDGE = {"feedback_group": [4], "csit_error_db": [-20, -10]}
RIVALS = [("type2", "soft-if"), ("bit-loading", "soft-mmse"), ("svd", "soft-fast")]


def packets(link: Link, rate: str, levels: Any, scheme: tuple[str, str], **options: Any) -> Results:
    size = int(1944 * Fraction(rate))
    options |= {"fec": f"ldpc-{rate}", "frame_bytes": size, "seed": 1, "errors": 0}
    return sweep(link, levels, *scheme, **options)


def needed_db(link: Link, rate: str, scheme: tuple[str, str], out: Path, **options: Any) -> float:
    """Between two points 1 dB apart, which a few packets first find."""
    count = options.pop("codewords")
    if out.exists():
        levels = [point.es_n0_db for point in read_results(out).points]
    else:
        low, high = 0, 32
        while high - low > 1:
            middle = (low + high) // 2
            (point,) = packets(link, rate, middle, scheme, codewords=64, **options).points
            low, high = (middle, high) if point.cer > PER else (low, middle)
        levels = [low, high]
    while True:
        (curve,) = packets(link, rate, levels, scheme, codewords=count, out=out, **options).curves
        if (crossing := curve.crossing(PER)) is not None:
            return crossing
        levels.append(max(levels) + 1 if curve.points[-1].cer > PER else min(levels) - 1)


def tables(folder: Path, **options: Any) -> None:
    print(f"Es/N0 in dB for a PER of {PER:.0%} on TDL-A at 50 ns:", *SCHEMES, sep="\n  ")
    for n, qam, rate in LINKS:
        name = f"{n}x{n}-{qam}qam-{rate[::2]}"
        row = (
            needed_db(Link(n, n, qam), rate, s, folder / f"{name}-{'-'.join(s)}.csv", **options)
            for s in SCHEMES.values()
        )
        print(f"{n}x{n} {qam}-QAM {rate}".ljust(20), *(f"{db:6.1f}" for db in row), flush=True)
    print("2x2 64-QAM 5/6 with worse CSIT:", *map(" ".join, RIVALS), sep="\n  ")
    for name, value in ((n, value) for n, values in WORSE_KNOWLEDGE.items() for value in values):
        outs = (folder / f"{name}{value}-{'-'.join(scheme)}.csv" for scheme in RIVALS)
        row = (
            needed_db(Link(2, 2, 64), "5/6", scheme, out, **options, **{name: value})
            for scheme, out in zip(RIVALS, outs, strict=True)
        )
        print(f"{name} {value}".ljust(20), *(f"{db:6.1f}" for db in row), flush=True)


def figure(folder: Path, file: Path, **options: Any) -> None:
    measured = np.load(file)
    measured = measured / np.sqrt(np.mean(np.abs(measured) ** 2))
    rx = measured.shape[2]
    panels = {
        "tdl-a": ("TDL-A at 50 ns, 2×2", None, 2, np.arange(16, 31)),
        "measured": (f"Measured channels, 2 tx, {rx} rx", measured, rx, np.arange(14, 23)),
    }
    picture = new_figure((11, 4.6), dpi=100)
    for axes, (name, (title, channels, antennas, levels)) in zip(
        picture.subplots(1, 2, sharey=True), panels.items(), strict=True
    ):
        sweeps = []
        for label, scheme in SCHEMES.items():
            out = folder / f"{name}-{'-'.join(scheme)}.csv"
            link = Link(2, antennas, 64)
            sweeps.append(
                packets(link, "5/6", levels, scheme, channels=channels, out=out, **options)
            )
            print(
                f"{title}, {label}: {sweeps[-1].curves[0].crossing(PER) or np.nan:.1f} dB",
                flush=True,
            )
        plot(*sweeps, axes=axes, title=title, labels=list(SCHEMES))
        axes.set_ylim(0.01, 1)
        axes.label_outer()
        legend = axes.get_legend()
        legend.remove()
    axes.legend(legend.get_lines()[: len(SCHEMES)], SCHEMES, fontsize="small", handlelength=3)
    picture.suptitle("Two streams of 64-QAM, LDPC at rate 5/6, 1,620 bytes")
    save_figure(picture, folder / "multipath.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("tables", "figure"))
    parser.add_argument("channels", nargs="?", type=Path)
    parser.add_argument("--out", type=Path, default=Path("multipath"))
    parser.add_argument("--packets", type=int, default=6000)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    arguments.out.mkdir(exist_ok=True)
    options = {"codewords": arguments.packets, "workers": arguments.workers}
    if arguments.what == "tables":
        tables(arguments.out, **options)
    elif arguments.channels:
        figure(arguments.out, arguments.channels, **options)
    else:
        parser.error("the figure needs a file of channels")


if __name__ == "__main__":
    main()
