"""The figures and the claims of Sakzad and Viterbo's paper, measured anew."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.experiments.plots import plot
from gr_upif.experiments.results import Results, Table, file_rows
from gr_upif.experiments.studies._claims import (
    ROUNDING,
    Claim,
    Estimate,
    Stated,
    claims_table,
    crossing,
    printed,
    slope,
)
from gr_upif.experiments.studies._folder import SEED, TARGET_CER, Folder, new_panels
from gr_upif.lattice import coding_gain, min_product_distance, rotation
from gr_upif.phy import plane_rotation, type1_angle, type1_grid_angle, xprecoder_angle
from gr_upif.phy.channels import ChannelModel, noise_variance

# The paper does not say at which Es/N0 it drew its histogram.
_HISTOGRAM_DB = 30
_TYPE1_FIGURES = "type1-angle", "type1-gain", "type1-histogram"
_HERMITE = 2 / math.sqrt(3)
_BINS = 62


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
        levels, limits = self._points(DEPTHS[folder.depth])
        link, scheme = Link(self.antennas, self.antennas, self.qam), (self.precoder, self.receiver)
        options = {"rare": self.rare, "wrap": True, "unbiased": False}
        return folder.sweep(self.name, link, levels, *scheme, **limits, **options)

    def command(self, folder: Folder) -> str:
        """The command that gives the same counts as `run`."""
        levels, limits = self._points(DEPTHS[folder.depth])
        return (
            f"gr-upif sweep --antennas {self.antennas} --qam {self.qam} --precoder {self.precoder}"
            f" --receiver {self.receiver} --wrap --biased"
            f" --es-n0 {levels[0]}:{levels[-1]}:{levels.step}"
            f" --codewords {limits['codewords']} --errors {limits['errors']} --seed {SEED}"
        ) + (" --rare" if self.rare else "")

    def _points(self, depth: Depth) -> tuple[range, dict[str, int]]:
        """The values of Es/N0 in dB, and the limits."""
        limits = {"codewords": depth.codewords * 4 // self.antennas**2, "errors": depth.errors}
        if self.rare:
            return range(10, 71, depth.rare_step_db), limits
        first, step, last = _SPANS_DB[self.antennas, self.qam]
        return range(first, last.get(self.precoder, last[self.receiver]) + 1, step), limits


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


def reproduce(folder: Folder) -> list[Table]:
    """Run the sweeps, or what is left of them, and then write every figure anew."""
    figures, depth = (*_TYPE1_FIGURES, *RATE_FIGURES, "diversity"), DEPTHS[folder.depth]
    folder.reserve(["claims", *figures], figures)
    drawn = (trace for panels in RATE_FIGURES.values() for each in panels for trace in each)
    traces, sweeps = [*dict.fromkeys(drawn), *DIVERSITY], {}
    for number, trace in enumerate(traces, 1):
        folder.announce(f"Curve {number} of {len(traces)}: {trace.name}")
        sweeps[trace] = trace.run(folder)
    _draw_curves(folder, sweeps)
    claims = [*_type1(folder, depth.ratios, depth.channels), *_rotations()]
    claims += [*_gaps(sweeps), *_diversities(sweeps)]
    folder.save_table("claims", (claim.row for claim in claims))
    return [claims_table(claims)]


def _draw_curves(folder: Folder, sweeps: Mapping[Trace, Results]) -> None:
    def save(name: str, figure: Any, traces: Iterable[Trace]) -> None:
        """Each row of a figure's table has the command that measures it."""
        notes = {t: {"antennas": t.antennas, "command": t.command(folder)} for t in traces}
        folder.save_table(name, (notes[t] | row for t in notes for row in file_rows(sweeps[t])))
        folder.save_picture(name, figure)

    for name, panels in RATE_FIGURES.items():
        for axes, traces in zip(new_panels(len(panels), sharey=True), panels, strict=True):
            plot(*(sweeps[t] for t in traces), axes=axes, labels=[t.scheme for t in traces])
            axes.set_ylim(1e-5, 1)
            axes.label_outer()
        save(name, axes.figure, itertools.chain(*panels))

    rates, slopes = new_panels(2)
    labels = [f"{trace.antennas}×{trace.antennas} {trace.scheme}" for trace in DIVERSITY]
    deep = [sweeps[trace] for trace in DIVERSITY]
    plot(*deep, axes=rates, labels=labels, title="4-QAM, by importance sampling")
    _draw_slopes(slopes, deep, rates.get_legend().get_lines()[: len(deep)])
    save("diversity", rates.figure, DIVERSITY)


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


def _rotations() -> Iterator[Claim]:
    topic = "Type II: minimum product distance to the power 1/dimension"
    for size, stated in (2, "0.668740"), (4, "0.438993"), (8, "0.289520"):
        distance = Estimate(min_product_distance(rotation(size), reach=2) ** (1 / size))
        yield Claim(topic, f"Dimension {size}", printed(stated), distance, 6)
    topic = (
        "Best X-code angle in degrees (ours: for the worst channel; the paper names no criterion)"
    )
    for qam, stated in (4, "26.6"), (16, "15"), (64, "8"):
        angle = Estimate(math.degrees(xprecoder_angle(0.0, qam)))
        yield Claim(topic, f"{qam}-QAM", printed(stated), angle)


def _gaps(sweeps: Mapping[Trace, Results]) -> Iterator[Claim]:
    topic = f"Lead in dB at a codeword error rate of {TARGET_CER:g}"

    def lead(size: int, qam: int, ahead: str, behind: str, stated: Stated) -> Claim:
        schemes = ahead.partition(" ")[::2], behind.partition(" ")[::2]
        first, second = (sweeps[Trace(size, qam, *scheme)].curves[0] for scheme in schemes)
        gap = crossing(second, TARGET_CER).minus(crossing(first, TARGET_CER))
        return Claim(topic, f"{size}x{size} {qam}-QAM: {ahead} over {behind}", stated, gap)

    for qam, stated in (4, "2.2"), (16, "2.15"), (64, "2.1"):
        yield lead(2, qam, "xprecoder ml", "type1 if", printed(stated))
    yield lead(2, 64, "type2 ml", "type2 if", printed("1"))
    yield lead(2, 64, "type2 if", "xcode ml", printed("2"))
    yield lead(4, 64, "type2 if", "xcode ml", Stated("above 0", 0, math.inf))
    yield lead(2, 64, "type2 if", "type1 if", Stated("0 to 0.5", 0, 0.5))
    yield lead(2, 64, "type2 ml", "type1 ml", Stated("0 to 1", 0, 1))


def _diversities(sweeps: Mapping[Trace, Results]) -> Iterator[Claim]:
    for trace in DIVERSITY:
        size, (before, last) = trace.antennas, sweeps[trace].points[-2:]
        topic = f"Diversity: the slope from {before.es_n0_db:g} to {last.es_n0_db:g} dB, 4-QAM"
        order = (size // 2 + 1) ** 2 if trace.precoder == "xcode" else size**2
        subject = f"{size}x{size}: {trace.precoder} {trace.receiver}"
        yield Claim(topic, subject, printed(str(order)), slope(before, last))


def _type1(folder: Folder, ratios: int, channels: int) -> Iterator[Claim]:
    """Draw the figures, from so many values of tan η and so many Rayleigh channels."""
    tan_eta = np.arange(1, ratios + 1) / ratios
    exact, grid = type1_angle(tan_eta), type1_grid_angle(tan_eta)  # the paper searches the grid
    gains = {"exact angle": _gain(tan_eta, exact), "0.001 rad grid": _gain(tan_eta, grid)}
    _draw_angles(folder, tan_eta, np.tan(exact), np.tan(grid))
    _draw_gains(folder, tan_eta, *gains.values())
    _draw_histogram(folder, faded := _faded_gains(channels))

    topic, last = "Type I, two streams", np.flatnonzero(exact < math.pi / 4 - ROUNDING)[-1]
    high, low = 1 / tan_eta[last : last + 2]
    edge = Estimate((low + high) / 2, (high - low) / 2)
    yield Claim(topic, "45 degrees is best up to condition number", printed("1.732"), edge, 3)
    at_least_one = Stated("at least 1", 1, math.inf)
    for search, each in gains.items():
        yield Claim(topic, f"Least coding gain, {search}", at_least_one, Estimate(each.min()), 4)
    # A sample's greatest falls short of the bound, at 95% by less than 19 gaps to the second.
    second, first = np.sort(faded)[-2:]
    greatest = Estimate(first, 19 * (first - second))
    yield Claim(topic, "Greatest coding gain", printed("1.1547"), greatest, 4)


def _gain(tan_eta: Array, angles: Array) -> Array:
    scales = np.stack([np.ones_like(tan_eta), tan_eta], axis=-1)
    return coding_gain(scales[..., np.newaxis] * plane_rotation(angles))


def _faded_gains(count: int) -> Array:
    channels = ChannelModel(2, 2).draw(np.random.default_rng(SEED), count)[:, 0]
    values = np.linalg.svd(channels.astype(np.complex128), compute_uv=False)
    strong, weak = np.sqrt(noise_variance(_HISTOGRAM_DB) + values**2).T
    return _gain(weak / strong, type1_angle(weak / strong))


def _draw_angles(folder: Folder, tan_eta: Array, exact: Array, grid: Array) -> None:
    axes = _against_tan_eta(tan_eta, exact, grid)
    axes.axvline(1 / math.sqrt(3), color="grey", linestyle=":", label="tan η = 1/√3")
    axes.set(ylabel="tan θ", title="The best angle of Type I", ylim=(0, 1.04))
    axes.legend(loc="lower right", markerscale=2)
    _save(folder, "type1-angle", axes, tan_eta=tan_eta, tan_theta=exact, tan_theta_grid=grid)


def _draw_gains(folder: Folder, tan_eta: Array, exact: Array, grid: Array) -> None:
    axes = _against_tan_eta(tan_eta, exact, grid)
    axes.axhline(_HERMITE, color="grey", linestyle=":", label="2/√3, the hexagonal lattice")
    axes.set(ylabel="Coding gain", title="The coding gain of Type I", ylim=(0.97, 1.16))
    axes.legend(loc="lower right", markerscale=2, ncols=3, fontsize="small")
    _save(folder, "type1-gain", axes, tan_eta=tan_eta, gain=exact, gain_grid=grid)


def _against_tan_eta(tan_eta: Array, exact: Array, grid: Array) -> Any:
    (axes,) = new_panels(1)
    axes.plot(tan_eta, grid, ".", color="#f7c08a", markersize=7, label="0.001 rad grid")
    axes.plot(tan_eta, exact, "C0.", markersize=2.5, label="exact")
    axes.set(xlabel="tan η", xlim=(0, 1))
    return axes


def _draw_histogram(folder: Folder, gains: Array) -> None:
    counts, edges = np.histogram(gains.clip(1, _HERMITE), _BINS, (1, _HERMITE))
    (axes,) = new_panels(1)
    axes.stairs(counts, edges, fill=True)
    title = f"Type I on {len(gains):,} Rayleigh channels at Es/N0 = {_HISTOGRAM_DB} dB"
    axes.set(xlabel="Coding gain", ylabel="Channels", title=title, axisbelow=True)
    _save(folder, "type1-histogram", axes, gain_from=edges[:-1], gain_to=edges[1:], channels=counts)


def _save(folder: Folder, name: str, axes: Any, **columns: Array) -> None:
    axes.grid(True, alpha=0.3)
    folder.save_picture(name, axes.figure)
    rows = zip(*columns.values(), strict=True)
    folder.save_table(name, (dict(zip(columns, row, strict=True)) for row in rows))
