"""Finding and following a burst, and tones in and out.

Values on tones are always (tones, symbols, antennas or streams), with the tones in any order, and
channels are (tones, antennas, streams), as the receivers in `phy` take them.
"""

from gr_upif.ofdm._burst import LONG_TIMES, Burst, symbol_times
from gr_upif.ofdm._following import follow
from gr_upif.ofdm._groups import Advice, group_of_each_tone, group_starts, read_feedback
from gr_upif.ofdm._link_burst import BODY_START, DATA_TONES, ITEMS, LinkFormat, LinkOpening
from gr_upif.ofdm._link_header import BURST_NUMBERS
from gr_upif.ofdm._listener import MAX_ANTENNAS, Listener, as_samples
from gr_upif.ofdm._noise import Noise, fit_noise
from gr_upif.ofdm._preamble import (
    PREAMBLE_LENGTH,
    SHORT_TONES,
    SHORT_VALUES,
    long_values,
    preamble,
)
from gr_upif.ofdm._smoothing import Smoothed, smooth
from gr_upif.ofdm._symbols import GUARD, SAMPLE_RATE, SIZE, delay_factors, to_samples
from gr_upif.ofdm._tracking import Track, straighten, track
from gr_upif.ofdm._training import trained_channel, training, training_symbols

__all__ = [
    "BODY_START",
    "BURST_NUMBERS",
    "DATA_TONES",
    "GUARD",
    "ITEMS",
    "LONG_TIMES",
    "MAX_ANTENNAS",
    "PREAMBLE_LENGTH",
    "SAMPLE_RATE",
    "SHORT_TONES",
    "SHORT_VALUES",
    "SIZE",
    "Advice",
    "Burst",
    "LinkFormat",
    "LinkOpening",
    "Listener",
    "Noise",
    "Smoothed",
    "Track",
    "as_samples",
    "delay_factors",
    "fit_noise",
    "follow",
    "group_of_each_tone",
    "group_starts",
    "long_values",
    "preamble",
    "read_feedback",
    "smooth",
    "straighten",
    "symbol_times",
    "to_samples",
    "track",
    "trained_channel",
    "training",
    "training_symbols",
]
