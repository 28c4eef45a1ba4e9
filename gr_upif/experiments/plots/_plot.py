"""Error-rate curves with their intervals."""

import itertools
import os
from collections.abc import Iterable, Mapping
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gr_upif._settings import FRAMES, one_of
from gr_upif.experiments.plots._figure import own_axes, save_figure, set_legend
from gr_upif.experiments.plots._limits import outage_limits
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

# Downward triangles are kept for upper bounds.
_MARKERS = "osD^PX<"
_LINES = ("-", "--", "-.", ":")
_BOUND = "95% upper bound"


def plot(
    *results: Results | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    title: str | None = None,
    axes: "Axes | None" = None,
    x: str | None = None,
    y: str = "cer",
    outage: bool = False,
    labels: Iterable[str] | Mapping[str, str] | None = None,
) -> "Axes":
    """Draw error rates or throughput. Needs matplotlib.

    Codeword error rates get their 95% intervals, and a point without errors is then a triangle
    at its upper bound. An unreliable point is hollow. The legend names what differs.

    Args:
        results: Sweeps, or their files. With several, the legend adds their labels or names.
        out: A file to save to, in the format of its suffix, such as .png, .svg or .pdf.
        title: The default names the link, if all share one.
        axes: Axes to draw on, such as `matplotlib.pyplot.gca()`. The default is a new figure.
        x: "es-n0", "eb-n0" or "snr", or any setting, such as "k_factor" or "rx". The default is
            the first, or for frames the SNR.
        y: "cer", "ser", "ber" or "throughput". `Point` defines them all.
        outage: Add each curve's outage limit at its sweep's rate, and joint ML's. They bound long
            codewords only: see `outage`.
        labels: Your own for the curves: one for each, or a dict from ours to yours. They may
            hold LaTeX between dollar signs.

    >>> from gr_upif import Link
    >>> from gr_upif.experiments import sweep
    >>> plot(sweep(Link(tx=2, rx=2, qam=4), [0, 5], codewords=100)).get_title()
    '2×2, 4-QAM'
    """
    if not results or not all(isinstance(each, Results | str | os.PathLike) for each in results):
        raise ValueError("plot needs at least one sweep or its file, as separate arguments")
    one_of("y", y, Y_AXES)
    sweeps = [each if isinstance(each, Results) else read_results(each) for each in results]
    setups = [setup for each in sweeps for setup in each._setups]
    x = usual_x(*setups) if x is None else x
    one_of("x", x, [*X_AXES, *setups[0].settings])
    if y == "ser" and any(point.symbol_errors is None for s in sweeps for point in s.points):
        raise ValueError("sweeps with a code, and those of release 0.1, count no symbol errors")
    if outage and (y != "cer" or x not in X_AXES):
        raise ValueError(
            "outage limits the codeword error rate against noise: drop it, or plot cer"
        )

    found = [traces_of(each, x) for each in sweeps]
    ours, shared = _legend(results, sweeps, found)
    chosen = _relabelled(ours, labels)
    limits = list(outage_limits(sweeps, x)) if outage else []
    axes, markers = axes or own_axes(), itertools.cycle(_MARKERS)
    handles, colors = [], {}
    for (traces, _), line in zip(found, itertools.cycle(_LINES)):
        for trace in traces:
            handles.append(_draw(axes, trace, next(markers), line, y))
            colors[id(trace.points[0])] = handles[-1].get_color()
    for limit in limits:
        color = colors[id(limit.curve.points[0])] if limit.curve else "black"
        handles += axes.plot(limit.places, limit.shares, zorder=1, color=color, lw=3, alpha=0.3)
    texts = chosen + [limit.label for limit in limits]
    if y == "cer" and any(p.codewords and not p.cer for each in sweeps for p in each.points):
        from matplotlib.lines import Line2D

        handles.append(Line2D([], [], marker="v", color="grey", linestyle=""))
        texts.append(_BOUND)

    if title is None:
        title = ", ".join([*_shared_link(setups), *shared, sweeps[0].label * (len(sweeps) == 1)])
        title = title.removesuffix(", ")
    axes.set(xlabel=x_label(x), ylabel=y_axis(y, *setups).label)
    axes.set_yscale("log" if y in RATES else "linear")
    if x not in X_AXES and all(type(setup.settings[x]) is int for setup in setups):
        axes.locator_params(axis="x", integer=True)
    axes.grid(True, alpha=0.3)
    axes.set_title(title, parse_math=False)
    set_legend(axes, handles, texts, formulas=set(chosen) - set(ours))
    if out is not None:
        save_figure(axes.figure, out)
    return axes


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
    codes = ["fec"] * (len({settings["fec"] for settings in firsts}) > 1)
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
    names = ["tx", rate, *["fec"] * all(setup.fec for setup in setups)]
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


def _draw(axes: Any, trace: Trace, marker: str, line: str, y: str) -> Any:
    y_of = attrgetter(Y_AXES[y].field)
    pairs = [(place, p) for place, p in zip(trace.places, trace.points, strict=True) if p.codewords]
    axes.xaxis.update_units(trace.places)  # so that names keep their order
    xs = [place for place, point in pairs if y_of(point) > 0 or y not in RATES]
    shown = [point for _, point in pairs if y_of(point) > 0 or y not in RATES]
    (handle,) = axes.plot(xs, list(map(y_of, shown)), marker=marker, ls=line, ms=4, lw=1.3)
    color = handle.get_color()
    if y == "cer":
        # A lower end near zero would stretch the axis over empty decades.
        lows = [max(point.cer_low, point.cer / 100) for point in shown]
        axes.vlines(xs, lows, [point.cer_high for point in shown], color=color, linewidth=1)
    for place, point in pairs:
        if y == "cer" and not point.cer:
            axes.plot([place], [point.cer_high], "v", color=color)
        elif not point.reliable:
            axes.plot([place], [y_of(point)], marker, color=color, markerfacecolor="white")
    return handle
