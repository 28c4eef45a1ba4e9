"""The angles and coding gains of Type I for two streams, and their three figures."""

import math
from typing import Any, NamedTuple

import numpy as np

from gr_upif._types import Array
from gr_upif.experiments.paper._curves import Depth
from gr_upif.experiments.paper._folder import SEED, Folder, new_panels
from gr_upif.lattice import coding_gain
from gr_upif.phy import plane_rotation, type1_angle, type1_grid_angle
from gr_upif.phy.channels import ChannelModel, noise_variance

# The paper does not say at which Es/N0 it drew its histogram.
HISTOGRAM_DB = 30
TYPE1_FIGURES = "type1-angle", "type1-gain", "type1-histogram"
_HERMITE = 2 / math.sqrt(3)
_BINS = 62


class Design(NamedTuple):
    tan_eta: Array
    angle: Array

    @property
    def gain(self) -> Array:
        scales = np.stack([np.ones_like(self.tan_eta), self.tan_eta], axis=-1)
        return coding_gain(scales[..., np.newaxis] * plane_rotation(self.angle))


class Designs(NamedTuple):
    exact: Design  # at evenly spaced tan η
    grid: Design  # the paper's search, at the same
    faded: Design  # exact, for Rayleigh channels


def design_type1(depth: Depth) -> Designs:
    even = np.arange(1, depth.ratios + 1) / depth.ratios
    channels = ChannelModel(2, 2).draw(np.random.default_rng(SEED), depth.channels)[:, 0]
    values = np.linalg.svd(channels.astype(np.complex128), compute_uv=False)
    strong, weak = np.sqrt(noise_variance(HISTOGRAM_DB) + values**2).T
    return Designs(
        Design(even, type1_angle(even)),
        Design(even, type1_grid_angle(even)),
        Design(weak / strong, type1_angle(weak / strong)),
    )


def draw_type1(folder: Folder, designs: Designs) -> None:
    """Each figure is drawn from its table alone."""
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
        folder.save_table(name, table)
        folder.save_picture(name, axes.figure)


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
