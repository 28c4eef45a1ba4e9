"""Error-rate curves: which points each joins, what sets it apart, and how it is drawn."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gr_upif._files import PathLike
from gr_upif._settings import FRAMES, as_text, one_of
from gr_upif.experiments.plots._figure import MARKERS, Panel
from gr_upif.experiments.plots._limits import capacities, outages
from gr_upif.experiments.results import (
    RATES,
    X_AXES,
    Y_AXES,
    Curve,
    Point,
    Results,
    Table,
    csit_words,
    described,
    distinguishing,
    read_results,
    usual_x,
    value_text,
    x_label,
    y_axis,
)
from gr_upif.experiments.trials import Case, Setup

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES = ("-", "--", "-.", ":")
# What link adaptation chooses, and what follows from it. A frame's MCS sets its streams too.
_ADAPTED = "mcs", "qam", "fec", "ldpc", "per_stream"
# A rate from fewer independent errors may be several times too high, and would bend a line.
_LEAST_ERRORS = 3


class Mark(NamedTuple):
    case: Case
    point: Point
    place: Any  # a number, or the name of a setting's value
    has_errors: bool  # enough for a line to pass through its rates


class Trace(NamedTuple):
    marks: list[Mark]
    words: list[str]  # for what differs from the sweep's other traces


def plot(
    *results: Results | Curve | PathLike,
    out: PathLike | None = None,
    title: str | None = None,
    axes: Axes | None = None,
    x: str | None = None,
    y: str | None = None,
    envelope: bool = False,
    outage: bool = False,
    capacity: bool = False,
    width: float | None = None,
    labels: Iterable[str] | Mapping[str, str] | None = None,
) -> Axes:
    """Draw error rates or throughput. Needs matplotlib.

    Codeword error rates get their 95% intervals, and a point without errors is then a triangle
    at its upper bound. An unreliable point is hollow, and no line passes through a rate that rests
    on one or two errors. The legend names what differs.

    Args:
        results: Sweeps, their files, or some of their curves. With several sweeps, the legend
            adds their labels or names.
        out: A file to save to, in the format of its suffix, such as .png, .svg or .pdf.
        title: The default names the link, if all share one.
        axes: Axes to draw on, such as `matplotlib.pyplot.gca()`. The default is a new figure.
        x: "es-n0", "eb-n0" or "snr", or any setting, such as "k_factor" or "rx". The default is
            the first, or for frames the SNR.
        y: "cer", "ser", "ber" or "throughput". `Point` defines them all. The default is the first,
            or for an envelope or the capacity the last.
        envelope: Draw only each scheme's best throughput over the swept QAMs and codes.
        outage: Add each curve's outage limit at its sweep's rate, and joint ML's. They bound long
            codewords only: see `outage`. Over a throughput it adds the capacity instead.
        capacity: Add the ergodic capacity, with equal power on the streams and none on pilots.
        width: That of a new figure in inches, such as 3.5 for a paper's column.
        labels: Your own for the curves: one for each, or a dict from ours to yours. They may
            hold LaTeX between dollar signs.

    >>> from gr_upif import Link
    >>> from gr_upif.experiments import sweep
    >>> plot(sweep(Link(tx=2, rx=2, qam=4), [0, 5], codewords=100)).get_title()
    '2×2, 4-QAM'
    """
    sources = list(_with_curves_joined(results))
    if not sources or not all(isinstance(each, Results | str | os.PathLike) for each in sources):
        raise ValueError("plot needs at least one sweep, curve or file, as separate arguments")
    y = y or ("throughput" if envelope or capacity else "cer")
    one_of("y", y, Y_AXES)
    sweeps = [each if isinstance(each, Results) else read_results(each) for each in sources]
    setups = [setup for each in sweeps for setup in each._setups]
    x = usual_x(*setups) if x is None else x
    one_of("x", x, [*X_AXES, *setups[0].settings])
    if y == "ser" and any(point.symbol_errors is None for s in sweeps for point in s.points):
        raise ValueError("sweeps with a code, and those of release 0.1, count no symbol errors")
    if (envelope or capacity) and y != "throughput":
        raise ValueError(f"an envelope and the capacity are of the throughput, not of {y}")
    if (outage or capacity) and (y in ("ser", "ber") or x not in X_AXES):
        raise ValueError("limits are for the codeword error rate or the throughput, against noise")

    found = [_traces_of(each, x, envelope) for each in sweeps]
    ours, shared = _legend(sources, sweeps, found)
    chosen = _relabelled(ours, labels)
    panel = Panel(axes, width)
    limits = list((outages if y == "cer" else capacities)(sweeps, x)) if outage or capacity else []
    axes = panel.axes
    traces, handles = [trace for each, _ in found for trace in each], []
    colors: dict[int, Any] = {}
    keys: dict[str, Any] = {}
    for trace, style in zip(traces, _styles([each for each, _ in found]), strict=True):
        handle, own_keys = _draw(axes, trace.marks, y, style)
        handles.append(handle)
        keys |= own_keys
        colors |= {id(mark.point): handle.get_color() for mark in trace.marks}
    for limit in limits:
        own = (colors.get(id(point)) for point in (limit.curve.points if limit.curve else ()))
        color = next(filter(None, own), "black")
        handles += axes.plot(limit.places, limit.heights, zorder=1, color=color, lw=3, alpha=0.3)

    if title is None:
        words = [*_shared_link(setups), *shared, sweeps[0].label if len(sweeps) == 1 else ""]
        title = ", ".join(filter(None, words))
    axes.set(xlabel=x_label(x), ylabel=y_axis(y, *setups).label)
    axes.set_yscale("log" if y in RATES else "linear")
    if y not in RATES:
        axes.set_ylim(bottom=0)
    if x in X_AXES:
        axes.locator_params(axis="x", steps=[1, 2, 5, 10])
    elif all(type(setup.settings[x]) is int for setup in setups):
        axes.locator_params(axis="x", integer=True)
    axes.set_title(title, parse_math=False)
    keys = dict(sorted(keys.items()))
    texts = [*chosen, *(limit.label for limit in limits), *keys]
    return panel.finish([*handles, *keys.values()], texts, out, set(chosen) - set(ours))


def _with_curves_joined(sources: Iterable[Any]) -> Iterator[Any]:
    """Successive curves of one sweep become a sweep of their own."""
    for record, group in itertools.groupby(sources, lambda each: getattr(each, "_record", None)):
        if record is None:
            yield from group
        else:
            cases = (case for curve in group for case in curve._cases)
            yield Results({case: record._states[case] for case in cases}, record.label)


def _legend(
    sources: list[Any], sweeps: list[Results], found: list[tuple[list[Trace], list[str]]]
) -> tuple[list[str], list[str]]:
    """A label for each trace, and words for the title."""
    if len(sweeps) == 1:
        ((traces, shared),) = found
        if len(traces) == 1:
            return [", ".join(shared[:1] or ["each scheme"])], shared[1:]
        return [", ".join(trace.words) for trace in traces], shared
    firsts = [each._setups[0].settings for each in sweeps]
    apart, labels = distinguishing(firsts), []
    codes = ["fec"] if len({settings["fec"] for settings in firsts}) > 1 else []
    for source, each, settings, (traces, shared) in zip(
        sources, sweeps, firsts, found, strict=True
    ):
        name = each.label or ("" if isinstance(source, Results) else Path(source).stem)
        own = described(
            settings, (n for n in (codes if name else apart) if n not in each._differing)
        )
        prefix = f"{name}: " if name else ""
        labels += [prefix + ", ".join([*shared, *trace.words, *own]) for trace in traces]
    return labels, []


def _shared_link(setups: list[Setup]) -> list[str]:
    rate = "mcs" if all(setup.kind == FRAMES for setup in setups) else "qam"
    notable = {
        "fec": all(setup.fec for setup in setups),
        "profile": all(str(setup.profile).startswith("tdl") for setup in setups),
        "pilots": all(setup.link.pilots for setup in setups),
    }
    names = ["tx", rate, *filter(notable.get, notable)]
    words = ({text for s in setups for text in described(s.settings, [name])} for name in names)
    return [text for each in words if len(each) == 1 for text in each] + csit_words(*setups)


def _relabelled(ours: list[str], labels: Iterable[str] | Mapping[str, str] | None) -> list[str]:
    if labels is None:
        return ours
    if isinstance(labels, Mapping):
        for label in labels.keys() - ours:
            raise ValueError(f"labels has {label!r}, but the curves are {ours}")
        return [str(labels.get(label, label)) for label in ours]
    chosen = [labels] if isinstance(labels, str) else list(map(str, labels))
    if len(chosen) != len(ours):
        raise ValueError(f"labels must have one for each of the {len(ours)} curves: {ours}")
    return chosen


def _styles(sweeps: list[list[Trace]]) -> list[dict[str, Any]]:
    """Dashes tell the sweep or else the settings, and colours the scheme.

    Where each precoder meets each receiver and no more, dashes tell the one and colours the other.
    """
    traces = [trace for each in sweeps for trace in each]
    kinds = _ranks(trace.marks[0].case[:2] for trace in traces)
    lines = _ranks(tuple(trace.words[1:]) for trace in traces)
    precoders = _ranks(trace.marks[0].case.precoder for trace in traces)
    receivers = _ranks(trace.marks[0].case.receiver for trace in traces)
    if len(set(precoders)) * len(set(receivers)) == len(set(kinds)) == len(traces):
        kinds, lines = receivers, precoders
    if len(sweeps) == 1 and 1 < len(set(kinds)) < len(traces) and max(lines) < len(_LINES):
        return [
            {"color": f"C{kind}", "marker": MARKERS[kind % len(MARKERS)], "ls": _LINES[line]}
            for kind, line in zip(kinds, lines, strict=True)
        ]
    dashes = [line for each, line in zip(sweeps, itertools.cycle(_LINES)) for _ in each]
    return [{"marker": marker, "ls": ls} for ls, marker in zip(dashes, itertools.cycle(MARKERS))]


def _ranks(values: Iterable[Any]) -> list[int]:
    """Equal values get one number, in the order in which they first come."""
    numbers: dict[Any, int] = {}
    return [numbers.setdefault(value, len(numbers)) for value in values]


def _draw(
    axes: Any, marks: list[Mark], y: str, style: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """Their line, and the legend's key to any other markers that they needed."""
    from matplotlib.lines import Line2D

    y_of = attrgetter(Y_AXES[y].field)
    axes.xaxis.update_units([mark.place for mark in marks])  # so that names keep their order
    counted = [mark for mark in marks if mark.point.codewords]
    joined = [mark for mark in counted if mark.has_errors or y not in RATES]
    heights = [y_of(mark.point) for mark in joined]
    (handle,) = axes.plot([mark.place for mark in joined], heights, ms=4, lw=1.3, **style)
    color, keys = handle.get_color(), {}
    if y == "cer":
        bars = [(place, point) for _, point, place, _ in counted if point.cer]
        # A lower end near zero would stretch the axis over empty decades.
        lows = [max(point.cer_low, point.cer / 100) for _, point in bars]
        highs = [point.cer_high for _, point in bars]
        axes.vlines([place for place, _ in bars], lows, highs, color=color, linewidth=1)
    for _, point, place, has_errors in counted:
        height = y_of(point)
        if y == "cer" and not height:
            axes.plot([place], [point.cer_high], "v", color=color)
            keys["95% upper bound"] = Line2D([], [], marker="v", color="grey", ls="")
        elif height and not (point.reliable and (has_errors or y not in RATES)):
            axes.plot([place], [height], style["marker"], color=color, ms=4.5, mfc="white")
            keys["too few errors"] = Line2D([], [], marker="o", color="grey", mfc="white", ls="")
    return handle, keys


def _traces_of(results: Results, x: str, envelope: bool = False) -> tuple[list[Trace], list[str]]:
    """Along `x`, a noise level or a setting; and words for what they all share.

    An `envelope` joins the QAMs and codes, and keeps the best throughput at each place.
    """
    points, level = results._points, _common_level(results)
    rows = {
        case: {"scheme": case[:2], **case.setup.settings}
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

    groups: dict[tuple[Any, ...], list[Mark]] = {}
    for case, row in rows.items():
        place = places[case] if is_numeric else value_text(x, places[case])
        mark = Mark(case, points[case], place, results._states[case].tally.bursts >= _LEAST_ERRORS)
        groups.setdefault(tuple(row[name] for name in names), []).append(mark)
    traces = []
    for marks in groups.values():
        marks = sorted(marks, key=attrgetter("place")) if is_numeric else marks
        traces.append(
            Trace(_best(marks, x) if envelope else marks, words(rows[marks[0].case], names))
        )
    first, shared = next(iter(rows.values())), ["scheme"] if x in X_AXES else ["scheme", "level"]
    return traces, words(first, [n for n in shared if len({r[n] for r in rows.values()}) == 1])


def _best(marks: list[Mark], x: str) -> list[Mark]:
    """The points that no other rate beats, be it between two points of its own."""
    places, best = [mark.place for mark in marks], {}
    heights = np.nan_to_num([mark.point.throughput for mark in marks], nan=-1)
    for index in np.argsort(heights, kind="stable"):
        best[round(places[index], 3) if x in X_AXES else places[index]] = index
    kept = np.isin(range(len(marks)), list(best.values()))
    for setup in {mark.case.setup for mark in marks} if x in X_AXES else ():
        own = [index for index, mark in enumerate(marks) if mark.case.setup == setup]
        kept &= heights > np.interp(places, np.take(places, own), heights[own], -1, -1) - 1e-3
    return [marks[index] for index in np.flatnonzero(kept)]


def envelope_table(results: Results, x: str | None) -> Table:
    """Each scheme's feedback and best throughputs."""
    x = x or usual_x(*results._setups)
    traces, shared = _traces_of(results, x, envelope=True)
    places = [mark.place for trace in traces for mark in trace.marks]
    places = places if isinstance(places[0], str) else sorted(places)
    columns = {as_text(place, 4): "" for place in places}
    rows = []
    for marks, words in traces:
        cells = columns | {as_text(m.place, 4): f"{m.point.throughput:.2f}" for m in marks}
        # A's cost grows with the QAM.
        bits = [mark.point.feedback_bits for mark in marks if mark.point.feedback_bits is not None]
        span = " to ".join(map(str, sorted({min(bits), max(bits)}))) if bits else ""
        feedback = f"{span} bits" if bits else "unquantised"
        rows.append([", ".join(words or shared), feedback, *cells.values()])
    return Table([f"Best throughput at {x_label(x)}", "feedback", *columns], rows, left=1)


def _common_level(results: Results) -> str:
    """Es/N0, Eb/N0 or SNR: whichever the sweep was given, and so has the fewest values."""
    return min(
        X_AXES, key=lambda x: len({round(getattr(p, X_AXES[x].field), 3) for p in results.points})
    )
