"""Tracking phase, gain, the sample clock and the channel through a burst."""

from gr_upif.ofdm.tracking._channel import SEGMENT, decide, track_channel
from gr_upif.ofdm.tracking._pilots import Track, derotate, expected, track, tracked_symbols
