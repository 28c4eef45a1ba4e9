"""Error-rate sweeps, their results files and their figures."""

from gr_upif.experiments.engine import outage, plot_rates, sweep, sweep_frames
from gr_upif.experiments.results import Curve, Point, Results, plot, read_results

__all__ = [
    "Curve",
    "Point",
    "Results",
    "outage",
    "plot",
    "plot_rates",
    "read_results",
    "sweep",
    "sweep_frames",
]
