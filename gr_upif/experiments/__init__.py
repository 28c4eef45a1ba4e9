"""Error-rate sweeps, their results files and their figures."""

from gr_upif.experiments.engine import draw_channels, sweep, sweep_frames
from gr_upif.experiments.plots import outage, plot, plot_lattice, plot_rates
from gr_upif.experiments.results import Curve, Point, Results, read_results

__all__ = [
    "Curve",
    "Point",
    "Results",
    "draw_channels",
    "outage",
    "plot",
    "plot_lattice",
    "plot_rates",
    "read_results",
    "sweep",
    "sweep_frames",
]
