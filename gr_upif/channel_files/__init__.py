"""Channel matrices from NumPy, MATLAB, Octave, text and raw files."""

from gr_upif.channel_files._numpy import map_subcarriers
from gr_upif.channel_files._read import read_channel_set, read_channels
from gr_upif.channel_files._refusals import MAX_NUMBERS
