"""A sweep's results as tables for people."""

from typing import Any

from gr_upif.cli._table import print_table, print_text
from gr_upif.experiments import Curve, Results
from gr_upif.experiments.plots import traces_of
from gr_upif.experiments.results import (
    X_AXES,
    Point,
    curve_cells,
    curve_columns,
    heading,
    place,
    point_table,
    usual_x,
    x_label,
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


def print_envelopes(results: Results, x: str | None) -> None:

    x = x or usual_x(*results._setups)
    traces, shared = traces_of(results, x, envelope=True)
    columns: dict[str, Any] = {}
    rows = []
    for trace in traces:
        names = [
            f"{place:.4g}" if isinstance(place, float) else str(place) for place in trace.places
        ]
        columns |= zip(names, trace.places, strict=True)
        rows.append({n: f"{p.throughput:.2f}" for n, p in zip(names, trace.points, strict=True)})
    order = sorted(columns, key=lambda name: 0 if isinstance(columns[name], str) else columns[name])
    print_text(heading(results))
    print_table(
        [f"Best throughput at {x_label(x)}", "feedback", *order],
        (
            [", ".join(t.words or shared), _feedback(t.points), *(row.get(n, "") for n in order)]
            for t, row in zip(traces, rows, strict=True)
        ),
        left=1,
    )


def _feedback(points: list[Point]) -> str:
    """A's cost grows with the QAM."""
    bits = sorted({point.feedback_bits for point in points if point.feedback_bits is not None})
    if not bits:
        return "unquantised"
    return f"{bits[0]} bits" if len(bits) == 1 else f"{bits[0]} to {bits[-1]} bits"
