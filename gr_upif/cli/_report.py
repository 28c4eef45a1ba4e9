"""A sweep's results as tables for people."""

import sys

from gr_upif._settings import PACKETS
from gr_upif.experiments import Curve, Results
from gr_upif.experiments.results import (
    X_AXES,
    curve_cells,
    curve_columns,
    heading,
    place,
    point_table,
    usual_x,
    y_axis,
)


def print_results(results: Results, target: float, x: str, y: str) -> None:
    rows, notes = point_table(results, x)
    tables = [*_aligned(rows), *notes, *[""] * bool(notes), *_crossings(results, target, x, y)]
    _print([heading(results), "", *tables])


def print_crossings(results: Results, target: float | None, x: str | None, y: str) -> None:
    target = target or (0.1 if all(each.kind == PACKETS for each in results._setups) else 1e-3)
    x = x if x in X_AXES else usual_x(*results._setups)
    _print([heading(results), *_crossings(results, target, x, y), ""])


def _crossings(results: Results, target: float, x: str, y: str) -> list[str]:
    rows = [[*curve_cells(results, c), _crossing(c, target, x, y)] for c in results.curves]
    title = f"{X_AXES[x].short} at {y_axis(y, *results._setups).short} {target:g}"
    return _aligned([[*curve_columns(results), title], *rows])


def _crossing(curve: Curve, target: float, x: str, y: str) -> str:
    if (decibels := curve.crossing(target, x=x, y=y)) is not None:
        return f"{decibels:.2f} dB"
    above = [place(point, x) for point in curve.points if (getattr(point, y) or 0) > target]
    # No rate is above that of the codewords.
    below = [place(point, x) for point in curve.points if point.cer_high < target]
    bounds = [f"above {db} dB" for db in above[-1:]] + [f"below {db} dB" for db in below[:1]]
    return ", ".join(bounds) or "unknown"


def _aligned(rows: list[list[str]]) -> list[str]:
    """Names to the left and numbers to the right. No cell is cut to fit a narrow terminal."""
    widths = [max(map(len, column)) for column in zip(*filter(None, rows), strict=True)]
    return [
        "  ".join(
            cell.ljust(widths[k]) if k < 2 else cell.rjust(widths[k]) for k, cell in enumerate(row)
        ).rstrip()
        for row in rows
    ]


def _print(lines: list[str]) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "replace").decode(encoding))
