"""The paper's error-rate curves: their sweeps, how deep to take them, and their figures."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from gr_upif._settings import Link
from gr_upif.experiments.paper._claims import slope
from gr_upif.experiments.paper._folder import MARK, SEED, Folder, new_panels
from gr_upif.experiments.plots import plot
from gr_upif.experiments.results import Results, as_csv


class Depth(NamedTuple):
    codewords: int  # the limit for 2×2; a larger link gets as many symbols
    errors: int
    rare_step_db: int
    ratios: int  # values of tan η
    channels: int  # in the histogram


DEPTHS = {
    "quick": Depth(20_000, 50, 30, 200, 10_000),
    "default": Depth(1_000_000, 1000, 10, 2000, 100_000),
    "deep": Depth(20_000_000, 10_000, 5, 10_000, 1_000_000),
}


class Trace(NamedTuple):
    """One curve of the paper. Its integer forcing is the paper's: plain, and modulo √qam."""

    antennas: int
    qam: int
    precoder: str
    receiver: str
    rare: bool = False

    @property
    def name(self) -> str:
        link = f"{self.antennas}x{self.antennas}-{self.qam}qam"
        return f"{link}-{self.precoder}-{self.receiver}{'-rare' if self.rare else ''}"

    @property
    def scheme(self) -> str:
        return f"{_PRECODER_NAMES[self.precoder]}, {self.receiver.upper()}"

    def run(self, folder: Folder) -> Results:
        depth = DEPTHS[folder.depth]
        return folder.sweep(
            self.name,
            Link(self.antennas, self.antennas, self.qam),
            self._es_n0_db(depth),
            self.precoder,
            self.receiver,
            codewords=self._codewords(depth),
            errors=depth.errors,
            rare=self.rare,
            wrap=True,
            unbiased=False,
        )

    def command(self, depth: Depth) -> str:
        """The command that gives the same counts as `run`."""
        span = self._es_n0_db(depth)
        return (
            f"gr-upif sweep --antennas {self.antennas} --qam {self.qam} --precoder {self.precoder}"
            f" --receiver {self.receiver} --wrap --biased"
            f" --es-n0 {span[0]}:{span[-1]}:{span.step}"
            f" --codewords {self._codewords(depth)} --errors {depth.errors} --seed {SEED}"
        ) + (" --rare" if self.rare else "")

    def _codewords(self, depth: Depth) -> int:
        return depth.codewords * 4 // self.antennas**2

    def _es_n0_db(self, depth: Depth) -> range:
        if self.rare:
            return range(10, 71, depth.rare_step_db)
        first, step, last = _SPANS_DB[self.antennas, self.qam]
        return range(first, last.get(self.precoder, last[self.receiver]) + 1, step)


_PRECODER_NAMES = {
    "type1": "Type I",
    "type2": "Type II",
    "xcode": "X-code",
    "xprecoder": "X-precoder",
}
# The first Es/N0, the step, and the last, where a curve has fallen to about 1e-4.
_SPANS_DB = {
    (2, 4): (4, 2, {"if": 20, "ml": 18}),
    (2, 16): (12, 2, {"if": 30, "ml": 28, "xcode": 30}),
    (2, 64): (20, 2, {"if": 38, "ml": 36, "xcode": 40}),
    (4, 4): (4, 1, {"if": 14, "ml": 12}),
    (4, 64): (20, 1, {"if": 29, "ml": 27, "xcode": 35}),
}
_TYPE1 = ("type1", "if"), ("type1", "ml")
_TYPE2 = ("type2", "if"), ("type2", "ml")


def _panels(antennas: int, qams: list[int], *schemes: tuple[str, str]) -> list[list[Trace]]:
    return [[Trace(antennas, qam, *scheme) for scheme in schemes] for qam in qams]


# For each figure, the curves of each panel.
RATE_FIGURES = {
    "type1-2x2": _panels(2, [4, 16, 64], *_TYPE1, ("xprecoder", "ml")),
    "type2-2x2": _panels(2, [4, 16, 64], *_TYPE2, ("xcode", "ml")),
    "type2-4x4": _panels(4, [4, 64], *_TYPE2, ("xcode", "ml")),
    "type1-against-type2": _panels(2, [64], *_TYPE1, *_TYPE2),
}
DIVERSITY = [
    Trace(2, 4, "type1", "if", rare=True),
    Trace(2, 4, "type2", "if", rare=True),
    Trace(2, 4, "xcode", "ml", rare=True),
    Trace(4, 4, "type2", "if", rare=True),
    Trace(4, 4, "xcode", "ml", rare=True),
]
TRACES = [
    *dict.fromkeys(trace for panels in RATE_FIGURES.values() for each in panels for trace in each),
    *DIVERSITY,
]


def draw_curves(folder: Folder, sweeps: Mapping[Trace, Results]) -> None:
    """Each row of a figure's table has the command that measures it."""
    depth = DEPTHS[folder.depth]
    for name, panels in RATE_FIGURES.items():
        for axes, traces in zip(new_panels(len(panels), sharey=True), panels, strict=True):
            _draw_rates(axes, sweeps, traces, [trace.scheme for trace in traces])
            axes.set_ylim(1e-5, 1)
            axes.label_outer()
        folder.save_table(name, _table(sweeps, itertools.chain(*panels), depth))
        folder.save_picture(name, axes.figure)

    rates, slopes = new_panels(2)
    labels = [f"{trace.antennas}×{trace.antennas} {trace.scheme}" for trace in DIVERSITY]
    lines = _draw_rates(rates, sweeps, DIVERSITY, labels)
    rates.set_title("4-QAM, by importance sampling")
    _draw_slopes(slopes, [sweeps[trace] for trace in DIVERSITY], lines)
    folder.save_table("diversity", _table(sweeps, DIVERSITY, depth))
    folder.save_picture("diversity", rates.figure)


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
