"""The channel emulator: a waveform through multipath, offsets, a radio's faults and noise."""

from gr_upif.phy.channels.emulator._bursts import sending_power
from gr_upif.phy.channels.emulator._emulator import CHANNELS, EMULATED, Emulator
from gr_upif.phy.channels.emulator._resampler import Resampler
