"""Channel matrices from NumPy, MATLAB and text files."""

from gr_upif.channel_files._read import read_channels

__all__ = ["read_channels"]
