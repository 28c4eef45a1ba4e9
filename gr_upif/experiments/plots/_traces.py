"""The lines of a plot: which points each joins, where they lie, and what sets it apart."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gr_upif.experiments.results import (
    X_AXES,
    Point,
    Results,
    described,
    distinguishing,
    value_text,
)
from gr_upif.experiments.trials import Case


class Trace(NamedTuple):
    cases: list[Case]
    points: list[Point]
    places: list[Any]  # numbers, or the names of a setting's values
    words: list[str]  # for what differs from the sweep's other traces


def traces_of(results: Results, x: str) -> tuple[list[Trace], list[str]]:
    """Along `x`, a noise level or a setting; and words for what they all share."""
    points, level = results._points, _common_level(results)
    rows = {
        case: {"scheme": case[:2], **results._settings[case.setup]}
        | {"level": round(getattr(point, X_AXES[level].field), 3) + 0.0}
        for case, point in points.items()
    }
    if x in X_AXES:
        names = distinguishing([row | {"level": 0} for row in rows.values()])
        places = {case: getattr(point, X_AXES[x].field) for case, point in points.items()}
    else:
        names = distinguishing(list(rows.values()), known=[x])
        places = {case: row[x] for case, row in rows.items()}
    is_numeric = all(type(place) in (int, float) for place in places.values())

    def words(row: dict[str, Any], names: Sequence[str]) -> list[str]:
        settings = described(row, (name for name in names if name not in ("scheme", "level")))
        noise = [f"{X_AXES[level].short} {row['level']:g} dB"] * ("level" in names)
        return [" ".join(row["scheme"])] * ("scheme" in names) + settings + noise

    groups: dict[tuple[Any, ...], list[Case]] = {}
    for case, row in rows.items():
        groups.setdefault(tuple(row[name] for name in names), []).append(case)
    traces = []
    for cases in groups.values():
        cases = sorted(cases, key=places.__getitem__) if is_numeric else cases
        along = [places[case] if is_numeric else value_text(x, places[case]) for case in cases]
        traces.append(Trace(cases, [points[c] for c in cases], along, words(rows[cases[0]], names)))
    first, shared = next(iter(rows.values())), ["scheme", *["level"] * (x not in X_AXES)]
    return traces, words(first, [n for n in shared if len({r[n] for r in rows.values()}) == 1])


def _common_level(results: Results) -> str:
    """Es/N0, Eb/N0 or SNR: whichever the sweep was given, and so has the fewest values."""
    return min(
        X_AXES, key=lambda x: len({round(getattr(p, X_AXES[x].field), 3) for p in results.points})
    )
