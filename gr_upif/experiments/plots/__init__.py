"""Figures of sweeps, and the limits that theory sets them."""

from gr_upif.experiments.plots._figure import is_foreign_figure, new_figure, save_figure
from gr_upif.experiments.plots._picture import (
    AXIS_LABELS,
    COLOURS,
    CURVE_DB,
    LINE_WIDTHS,
    LOWEST_RATE,
    POINTS,
    ErrorCurves,
    Picture,
    plot_lattice,
)
from gr_upif.experiments.plots._plot import envelope_table, plot
from gr_upif.experiments.plots._rates import outage, plot_rates
