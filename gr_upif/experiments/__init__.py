"""Error-rate sweeps, their results files and their figures."""

from gr_upif.experiments._plot import plot
from gr_upif.experiments._reader import read_results
from gr_upif.experiments._results import Curve, Point, Results
from gr_upif.experiments._sweep import sweep

__all__ = ["Curve", "Point", "Results", "plot", "read_results", "sweep"]
