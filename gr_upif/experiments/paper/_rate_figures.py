"""The figures of error rates. Each row of their tables has the command that measures it."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from gr_upif.experiments.paper._estimates import slope
from gr_upif.experiments.paper._folder import MARK, Exhibit, new_panels
from gr_upif.experiments.paper._plan import DIVERSITY, RATE_FIGURES, Depth, Trace
from gr_upif.experiments.plots import plot
from gr_upif.experiments.results import Results, as_csv

DIVERSITY_FIGURE = "diversity"


def rate_exhibits(sweeps: Mapping[Trace, Results], depth: Depth) -> Iterator[Exhibit]:
    for name, panels in RATE_FIGURES.items():
        for axes, traces in zip(new_panels(len(panels), sharey=True), panels, strict=True):
            _draw_rates(axes, sweeps, traces, [trace.scheme for trace in traces])
            axes.set_ylim(1e-5, 1)
            axes.label_outer()
        yield Exhibit(name, _table(sweeps, itertools.chain(*panels), depth), axes.figure)

    rates, slopes = new_panels(2)
    labels = [f"{trace.antennas}×{trace.antennas} {trace.scheme}" for trace in DIVERSITY]
    lines = _draw_rates(rates, sweeps, DIVERSITY, labels)
    rates.set_title("4-QAM, by importance sampling")
    _draw_slopes(slopes, [sweeps[trace] for trace in DIVERSITY], lines)
    yield Exhibit(DIVERSITY_FIGURE, _table(sweeps, DIVERSITY, depth), rates.figure)


def _draw_rates(
    axes: Any, sweeps: Mapping[Trace, Results], traces: list[Trace], labels: list[str]
) -> list[Any]:
    """Return the legend's line for each trace."""
    plot(*(sweeps[trace] for trace in traces), axes=axes, labels=labels)
    legend = axes.get_legend()
    lines, texts = list(legend.get_lines()), [text.get_text() for text in legend.get_texts()]
    axes.legend(lines, texts, loc="lower left", handlelength=3)
    axes.locator_params(axis="x", integer=True, steps=[1, 2, 4, 5, 10])
    return lines[: len(traces)]


def _draw_slopes(axes: Any, sweeps: list[Results], lines: list[Any]) -> None:
    for results, line in zip(sweeps, lines, strict=True):
        pairs = list(itertools.pairwise(results.points))
        middles = [(before.es_n0_db + point.es_n0_db) / 2 for before, point in pairs]
        values, margins, _ = zip(*itertools.starmap(slope, pairs), strict=True)
        style = {name: getattr(line, f"get_{name}")() for name in ("color", "marker", "linestyle")}
        axes.errorbar(middles, values, margins, markersize=4, linewidth=1.3, **style)
    axes.set(xlabel="Es/N0 (dB)", ylabel="Decades lost in 10 dB", title="Local diversity")
    axes.set(yticks=[0, 4, 9, 14, 16], ylim=(0, 17))
    axes.grid(True, alpha=0.3)


def _table(sweeps: Mapping[Trace, Results], traces: Iterable[Trace], depth: Depth) -> bytes:
    """The traces as one results file."""
    owners = {case: trace for trace in traces for case in sweeps[trace]._tallies}
    limits = {case.setup: sweeps[trace]._limits[case.setup] for case, trace in owners.items()}
    tallies = {case: sweeps[trace]._tallies[case] for case, trace in owners.items()}
    return as_csv(
        Results(limits, tallies, {}),
        lambda case: (
            {"antennas": owners[case].antennas, "command": owners[case].command(depth)} | MARK
        ),
    )
