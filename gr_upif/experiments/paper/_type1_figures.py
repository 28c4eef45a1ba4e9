"""The three figures on the design of Type I. Each is drawn from its table alone."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gr_upif.experiments.paper._folder import Exhibit, new_panels
from gr_upif.experiments.paper._type1 import HISTOGRAM_DB, Designs

TYPE1_FIGURES = "type1-angle", "type1-gain", "type1-histogram"
_HERMITE = 2 / math.sqrt(3)
_BINS = 62


def type1_exhibits(designs: Designs) -> Iterator[Exhibit]:
    exact, grid, faded = designs
    angles = {"tan_theta": np.tan(exact.angle), "tan_theta_grid": np.tan(grid.angle)}
    gains = {"gain": exact.gain, "gain_grid": grid.gain}
    counts, edges = np.histogram(faded.gain.clip(1, _HERMITE), _BINS, (1, _HERMITE))
    tables: list[dict[str, Any]] = [
        {"tan_eta": exact.tan_eta} | angles,
        {"tan_eta": exact.tan_eta} | gains,
        {"gain_from": edges[:-1], "gain_to": edges[1:], "channels": counts},
    ]
    for name, table, draw in zip(TYPE1_FIGURES, tables, (_angle, _gain, _histogram), strict=True):
        (axes,) = new_panels(1)
        draw(axes, table)
        axes.grid(True, alpha=0.3)
        yield Exhibit(name, table, axes.figure)


def _angle(axes: Any, table: dict[str, Any]) -> None:
    _against_tan_eta(axes, table, "tan_theta")
    axes.axvline(1 / math.sqrt(3), color="grey", linestyle=":", label="tan η = 1/√3")
    axes.set(ylabel="tan θ", title="The best angle of Type I", ylim=(0, 1.04))
    axes.legend(loc="lower right", markerscale=2)


def _gain(axes: Any, table: dict[str, Any]) -> None:
    _against_tan_eta(axes, table, "gain")
    axes.axhline(_HERMITE, color="grey", linestyle=":", label="2/√3, the hexagonal lattice")
    axes.set(ylabel="Coding gain", title="The coding gain of Type I")
    axes.set_ylim(0.97, 1.16)
    axes.legend(loc="lower right", markerscale=2, ncols=3, fontsize="small")


def _against_tan_eta(axes: Any, table: dict[str, Any], column: str) -> None:
    ratios = table["tan_eta"]
    axes.plot(
        ratios, table[f"{column}_grid"], ".", color="#f7c08a", markersize=7, label="0.001 rad grid"
    )
    axes.plot(ratios, table[column], "C0.", markersize=2.5, label="exact")
    axes.set(xlabel="tan η", xlim=(0, 1))


def _histogram(axes: Any, table: dict[str, Any]) -> None:
    counts = table["channels"]
    axes.stairs(counts, [*table["gain_from"], table["gain_to"][-1]], fill=True)
    title = f"Type I on {counts.sum():,} Rayleigh channels at Es/N0 = {HISTOGRAM_DB} dB"
    axes.set(xlabel="Coding gain", ylabel="Channels", title=title, axisbelow=True)
