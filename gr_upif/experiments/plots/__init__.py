"""Figures of sweeps, and the limits that theory sets them."""

from gr_upif.experiments.plots._figure import new_figure, save_figure
from gr_upif.experiments.plots._plot import plot
from gr_upif.experiments.plots._rates import outage, plot_rates

__all__ = ["new_figure", "outage", "plot", "plot_rates", "save_figure"]
