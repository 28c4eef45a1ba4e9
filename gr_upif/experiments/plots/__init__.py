"""Figures of sweeps, and the limits that theory sets them."""

from gr_upif.experiments.plots._figure import is_foreign_figure, new_figure, save_figure
from gr_upif.experiments.plots._plot import plot
from gr_upif.experiments.plots._rates import outage, plot_rates
from gr_upif.experiments.plots._traces import traces_of

__all__ = [
    "is_foreign_figure",
    "new_figure",
    "outage",
    "plot",
    "plot_rates",
    "save_figure",
    "traces_of",
]
