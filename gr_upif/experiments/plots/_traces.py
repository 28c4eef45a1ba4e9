"""The lines of a plot: which points each joins, where they lie, and what sets it apart."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gr_upif._settings import FRAMES
from gr_upif.experiments.results import (
    X_AXES,
    Point,
    Results,
    described,
    distinguishing,
    value_text,
)
from gr_upif.experiments.trials import Case

# What link adaptation chooses, and what follows from it. A frame's MCS sets its streams too.
_ADAPTED = "mcs", "qam", "fec", "ldpc", "per_stream"


class Trace(NamedTuple):
    cases: list[Case]
    points: list[Point]
    places: list[Any]  # numbers, or the names of a setting's values
    words: list[str]  # for what differs from the sweep's other traces


def traces_of(results: Results, x: str, envelope: bool = False) -> tuple[list[Trace], list[str]]:
    """Along `x`, a noise level or a setting; and words for what they all share.

    An `envelope` joins the QAMs and codes, and keeps the best throughput at each place.
    """
    points, level = results._points, _common_level(results)
    rows = {
        case: {"scheme": case[:2], **results._settings[case.setup]}
        | {"level": round(getattr(point, X_AXES[level].field), 3) + 0.0}
        for case, point in points.items()
    }
    for case, row in rows.items() if envelope else ():
        adapted = (*_ADAPTED, "streams") if case.setup.kind == FRAMES else _ADAPTED
        row |= dict.fromkeys(name for name in adapted if name != x)
    if x in X_AXES:
        names = distinguishing([row | {"level": 0} for row in rows.values()])
        places = {case: getattr(point, X_AXES[x].field) for case, point in points.items()}
    else:
        names = distinguishing(list(rows.values()), known=[x])
        places = {case: row[x] for case, row in rows.items()}
    is_numeric = all(type(place) in (int, float) for place in places.values())

    def words(row: dict[str, Any], names: Sequence[str]) -> list[str]:
        settings = described(row, (name for name in names if name not in ("scheme", "level")))
        scheme = [" ".join(row["scheme"])] if "scheme" in names else []
        noise = [f"{X_AXES[level].short} {row['level']:g} dB"] if "level" in names else []
        return scheme + settings + noise

    groups: dict[tuple[Any, ...], list[Case]] = {}
    for case, row in rows.items():
        groups.setdefault(tuple(row[name] for name in names), []).append(case)
    traces = []
    for cases in groups.values():
        cases = sorted(cases, key=places.__getitem__) if is_numeric else cases
        along = [places[case] if is_numeric else value_text(x, places[case]) for case in cases]
        trace = Trace(cases, [points[c] for c in cases], along, words(rows[cases[0]], names))
        traces.append(_best(trace, x) if envelope else trace)
    first, shared = next(iter(rows.values())), ["scheme"] if x in X_AXES else ["scheme", "level"]
    return traces, words(first, [n for n in shared if len({r[n] for r in rows.values()}) == 1])


def _best(trace: Trace, x: str) -> Trace:
    """The points that no other rate beats, be it between two points of its own."""
    heights, best = np.nan_to_num([point.throughput for point in trace.points], nan=-1), {}
    for index in np.argsort(heights, kind="stable"):
        place = trace.places[index]
        best[round(place, 3) if x in X_AXES else place] = index
    kept = np.isin(range(len(heights)), list(best.values()))
    for setup in {case.setup for case in trace.cases} if x in X_AXES else ():
        own = [index for index, case in enumerate(trace.cases) if case.setup == setup]
        line = np.interp(trace.places, np.take(trace.places, own), heights[own], -1, -1)
        kept &= heights > line - 1e-3
    parts: list[Any] = [list(itertools.compress(each, kept)) for each in trace[:3]]
    return trace._replace(cases=parts[0], points=parts[1], places=parts[2])


def _common_level(results: Results) -> str:
    """Es/N0, Eb/N0 or SNR: whichever the sweep was given, and so has the fewest values."""
    return min(
        X_AXES, key=lambda x: len({round(getattr(p, X_AXES[x].field), 3) for p in results.points})
    )
