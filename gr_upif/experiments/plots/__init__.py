"""Figures of sweeps, and the limits that theory sets them."""

from gr_upif.experiments.plots._figure import is_foreign_figure, new_figure, save_figure
from gr_upif.experiments.plots._lattice import plot_lattice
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
from gr_upif.experiments.plots._plot import plot
from gr_upif.experiments.plots._rates import outage, plot_rates
from gr_upif.experiments.plots._traces import traces_of
