"""The picture of integer forcing, in matplotlib."""

import os
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import real_number, switch
from gr_upif.experiments.plots._figure import save_figure, shown_figure
from gr_upif.experiments.plots._picture import (
    AXIS_LABELS,
    COLOURS,
    CURVE_DB,
    LINE_WIDTHS,
    LOWEST_RATE,
    POINTS,
    ErrorCurves,
    Picture,
)
from gr_upif.phy.algebra import in_real_form, matrix_stack
from gr_upif.phy.channels import noise_variance
from gr_upif.phy.modulation import Constellation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INCHES, _PIXELS = (10.0, 4.4), (1000, 250)


def plot_lattice(
    channel: ArrayLike,
    qam: int = 16,
    es_n0_db: float = 25.0,
    *,
    successive: bool = True,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
) -> dict[str, "Axes"]:
    """Draw what MMSE and integer forcing make of one channel, as `LatticeSink` does.

    Args:
        channel: The effective channel G of two streams, (rx, 2), as from `phy.effective_channel`.
        successive: As for `IfReceiver`. False gives the paper's receiver.
        seed: For the symbols and the noise.
        out: A file to save the figure in.

    Returns:
        The axes of the panels "MMSE", "IF" and "rates".
    """
    mixes_iq, matrix = in_real_form(channel, False), np.asarray(channel)
    if matrix.ndim != 2 or matrix.shape[1] != 2 * (1 + mixes_iq):
        raise ValueError(f"channel must be one matrix (rx, 2), not of shape {matrix.shape}")
    matrix_stack("channel", matrix, np.complex64)
    variance = noise_variance(real_number("es_n0_db", es_n0_db, -100, 200))
    successive = switch("successive", successive)
    picture = Picture(matrix, Constellation(qam).qam, variance, successive, mixes_iq)
    points = picture.project(picture.transmit(np.random.default_rng(seed), POINTS, variance)[1])

    figure = shown_figure(_INCHES)
    figure.suptitle(picture.heading())
    panels = figure.subplot_mosaic([["MMSE", "rates"], ["IF", "rates"]], width_ratios=(2.3, 1))
    x, y = picture.reach(_PIXELS[1] / _PIXELS[0])
    for name in "MMSE", "IF":
        axes = panels[name]
        axes.imshow(picture.regions(name, *_PIXELS), origin="lower", extent=(-x, x, -y, y))
        axes.plot(*points.T, ".", color=COLOURS[name], markersize=2, markeredgewidth=0)
        axes.plot(*picture.lattice().T, "k+", markersize=5)
        axes.set(xlim=(-x, x), ylim=(-y, y), ylabel=AXIS_LABELS[1])
        axes.set_title(picture.caption(name), fontsize=11)
    panels["IF"].set_xlabel(AXIS_LABELS[0])

    axes, simulation = panels["rates"], ErrorCurves(picture, seed)
    while simulation.extend():
        pass
    for name, curve in simulation.curves().items():
        axes.semilogy(*curve, color=COLOURS[name], linewidth=0.8 * LINE_WIDTHS[name], label=name)
    axes.axvline(es_n0_db, color="grey", linewidth=1)
    axes.set(xlim=CURVE_DB[[0, -1]], ylim=(LOWEST_RATE, 1), xlabel="Es/N0 (dB)")
    axes.set_title("Symbol error rate", fontsize=11)
    axes.grid(True, alpha=0.3)
    axes.legend(loc="lower left")
    if out is not None:
        save_figure(figure, out)
    return panels
