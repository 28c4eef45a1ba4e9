"""The sweep: which batches run, where, and in what order they count."""

from gr_upif.experiments.engine._sources import ChannelSource
from gr_upif.experiments.engine._sweep import built_trial, draw_channels, sweep
from gr_upif.experiments.engine._sweep_frames import sweep_frames

__all__ = ["ChannelSource", "built_trial", "draw_channels", "sweep", "sweep_frames"]
