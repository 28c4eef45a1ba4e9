"""Error-rate curves with their intervals."""

import itertools
import os
from collections.abc import Iterable, Mapping
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gr_upif._settings import FRAMES, one_of
from gr_upif.experiments.plots._figure import MARKERS, Panel
from gr_upif.experiments.plots._limits import capacities, outages
from gr_upif.experiments.plots._traces import Trace, traces_of
from gr_upif.experiments.results import (
    RATES,
    X_AXES,
    Y_AXES,
    Results,
    described,
    distinguishing,
    read_results,
    usual_x,
    x_label,
    y_axis,
)
from gr_upif.experiments.trials import Setup

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES = ("-", "--", "-.", ":")
# A rate from fewer independent errors may be several times too high, and would bend a line.
_LEAST_ERRORS = 3


def plot(
    *results: Results | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    title: str | None = None,
    axes: "Axes | None" = None,
    x: str | None = None,
    y: str | None = None,
    envelope: bool = False,
    outage: bool = False,
    capacity: bool = False,
    width: float | None = None,
    labels: Iterable[str] | Mapping[str, str] | None = None,
) -> "Axes":
    """Draw error rates or throughput. Needs matplotlib.

    Codeword error rates get their 95% intervals, and a point without errors is then a triangle
    at its upper bound. An unreliable point is hollow, and no line passes through a rate that rests
    on one or two errors. The legend names what differs.

    Args:
        results: Sweeps, or their files. With several, the legend adds their labels or names.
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
    if not results or not all(isinstance(each, Results | str | os.PathLike) for each in results):
        raise ValueError("plot needs at least one sweep or its file, as separate arguments")
    y = y or ("throughput" if envelope or capacity else "cer")
    one_of("y", y, Y_AXES)
    sweeps = [each if isinstance(each, Results) else read_results(each) for each in results]
    setups = [setup for each in sweeps for setup in each._setups]
    x = usual_x(*setups) if x is None else x
    one_of("x", x, [*X_AXES, *setups[0].settings])
    if y == "ser" and any(point.symbol_errors is None for s in sweeps for point in s.points):
        raise ValueError("sweeps with a code, and those of release 0.1, count no symbol errors")
    if (envelope or capacity) and y != "throughput":
        raise ValueError(f"an envelope and the capacity are of the throughput, not of {y}")
    if (outage or capacity) and (y in ("ser", "ber") or x not in X_AXES):
        raise ValueError("limits are for the codeword error rate or the throughput, against noise")

    found = [traces_of(each, x, envelope) for each in sweeps]
    ours, shared = _legend(results, sweeps, found)
    chosen = _relabelled(ours, labels)
    panel = Panel(axes, width)
    limits = list((outages if y == "cer" else capacities)(sweeps, x)) if outage or capacity else []
    axes = panel.axes
    drawn = [
        (each, trace) for each, (traces, _) in zip(sweeps, found, strict=True) for trace in traces
    ]
    handles = []
    colors: dict[int, Any] = {}
    keys: dict[str, Any] = {}
    for (each, trace), style in zip(drawn, _styles([traces for traces, _ in found]), strict=True):
        handle, marks = _draw(axes, trace, each, y, style)
        handles.append(handle)
        keys |= marks
        colors |= dict.fromkeys(map(id, trace.points), handle.get_color())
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


def _legend(
    sources: tuple[Any, ...], sweeps: list[Results], found: list[tuple[list[Trace], list[str]]]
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
    names = ["tx", rate, "fec"] if all(setup.fec for setup in setups) else ["tx", rate]
    words = ({text for s in setups for text in described(s.settings, [name])} for name in names)
    return [text for each in words if len(each) == 1 for text in each]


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
    """A line's dashes tell its sweep or, in one sweep of several schemes, its settings."""
    traces = [trace for each in sweeps for trace in each]
    schemes = [trace.cases[0][:2] for trace in traces]
    settings = [tuple(trace.words[1:]) for trace in traces]
    if (
        len(sweeps) == 1
        and 1 < len(set(schemes)) < len(traces)
        and len(set(settings)) <= len(_LINES)
    ):
        kinds, lines = (
            [list(dict.fromkeys(all_)).index(v) for v in all_] for all_ in (schemes, settings)
        )
        return [
            {"color": f"C{kind}", "marker": MARKERS[kind % len(MARKERS)], "ls": _LINES[line]}
            for kind, line in zip(kinds, lines, strict=True)
        ]
    dashes = [line for each, line in zip(sweeps, itertools.cycle(_LINES)) for _ in each]
    return [{"marker": marker, "ls": ls} for ls, marker in zip(dashes, itertools.cycle(MARKERS))]


def _draw(
    axes: Any, trace: Trace, results: Results, y: str, style: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """The trace's line, and the legend's key to any other marks that it needed."""
    from matplotlib.lines import Line2D

    y_of = attrgetter(Y_AXES[y].field)
    axes.xaxis.update_units(trace.places)  # so that names keep their order
    counted = [each for each in zip(*trace[:3], strict=True) if each[1].codewords]
    joined = [
        (place, y_of(point))
        for case, point, place in counted
        if y not in RATES or results._tallies[case].bursts >= _LEAST_ERRORS
    ]
    (handle,) = axes.plot([x for x, _ in joined], [h for _, h in joined], ms=4, lw=1.3, **style)
    color, keys = handle.get_color(), {}
    if y == "cer":
        bars = [(place, point) for _, point, place in counted if point.cer]
        # A lower end near zero would stretch the axis over empty decades.
        lows = [max(point.cer_low, point.cer / 100) for _, point in bars]
        highs = [point.cer_high for _, point in bars]
        axes.vlines([place for place, _ in bars], lows, highs, color=color, linewidth=1)
    for _, point, place in counted:
        height = y_of(point)
        if y == "cer" and not height:
            axes.plot([place], [point.cer_high], "v", color=color)
            keys["95% upper bound"] = Line2D([], [], marker="v", color="grey", ls="")
        elif height and not (point.reliable and (place, height) in joined):
            axes.plot([place], [height], style["marker"], color=color, ms=4.5, mfc="white")
            keys["too few errors"] = Line2D([], [], marker="o", color="grey", mfc="white", ls="")
    return handle, keys
