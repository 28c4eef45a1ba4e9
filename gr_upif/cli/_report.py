"""A sweep's results as tables for people."""

from gr_upif.cli._table import print_table, print_text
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


def print_results(results: Results, target: float | None, x: str | None, y: str) -> None:
    (header, *rows), notes = point_table(results, x or usual_x(*results._setups))
    print_text(f"{heading(results)}\n")
    print_table(header, rows)
    if notes:
        print_text("\n".join([*notes, ""]))
    _print_crossings(results, target, x, y)


def print_crossings(results: Results, target: float | None, x: str | None, y: str) -> None:
    print_text(heading(results))
    _print_crossings(results, target, x, y)
    print()


def _print_crossings(results: Results, target: float | None, x: str | None, y: str) -> None:
    target = target or min(setup.usual_target for setup in results._setups)
    x = x if x in X_AXES else usual_x(*results._setups)
    rows = [[*curve_cells(results, c), _crossing(c, target, x, y)] for c in results.curves]
    title = f"{X_AXES[x].short} at {y_axis(y, *results._setups).short} {target:g}"
    print_table([*curve_columns(results), title], rows)


def _crossing(curve: Curve, target: float, x: str, y: str) -> str:
    if (decibels := curve.crossing(target, x=x, y=y)) is not None:
        return f"{decibels:.2f} dB"
    above = [place(point, x) for point in curve.points if (getattr(point, y) or 0) > target]
    # No rate is above that of the codewords.
    below = [place(point, x) for point in curve.points if point.cer_high < target]
    bounds = [f"above {db} dB" for db in above[-1:]] + [f"below {db} dB" for db in below[:1]]
    return ", ".join(bounds) or "unknown"
