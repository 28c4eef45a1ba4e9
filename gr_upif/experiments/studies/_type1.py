"""The angles and coding gains of Type I for two streams, in three figures and four claims."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gr_upif._types import Array
from gr_upif.experiments.studies._claims import ROUNDING, Claim, Estimate, Stated, printed
from gr_upif.experiments.studies._folder import SEED, Folder, new_panels
from gr_upif.lattice import coding_gain
from gr_upif.phy import plane_rotation, type1_angle, type1_grid_angle
from gr_upif.phy.channels import ChannelModel, noise_variance

# The paper does not say at which Es/N0 it drew its histogram.
_HISTOGRAM_DB = 30
TYPE1_FIGURES = "type1-angle", "type1-gain", "type1-histogram"
_HERMITE = 2 / math.sqrt(3)
_BINS = 62


def type1_claims(folder: Folder, ratios: int, channels: int) -> Iterator[Claim]:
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
    yield Claim(topic, "Greatest coding gain", printed("1.1547"), Estimate(faded.max()), 4)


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
