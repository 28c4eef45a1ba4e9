"""The sweep: which batches run, where, and in what order they count."""

from gr_upif.experiments.engine._rates import outage, plot_rates
from gr_upif.experiments.engine._sweep import sweep
from gr_upif.experiments.engine._sweep_frames import sweep_frames

__all__ = ["outage", "plot_rates", "sweep", "sweep_frames"]
