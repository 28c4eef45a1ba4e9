"""The sweep: which batches run, where, and in what order they count."""

from gr_upif.experiments.engine._grid import listed
from gr_upif.experiments.engine._sweep import draw_channels, lone_trial, sweep, sweep_frames
