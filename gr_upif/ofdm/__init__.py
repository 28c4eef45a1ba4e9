"""The OFDM front end that every modem shares: from samples to what a detector takes.

A `FrontEnd` finds bursts and has a `FrameFormat` decode them, many at a time. Received values are
(bursts, subcarriers, symbols, antennas), with the subcarriers in their `ResourceGrid`'s order, and
channels are (bursts, subcarriers, antennas, streams).
"""

from gr_upif.ofdm._band import estimate_band, refine_frame
from gr_upif.ofdm._bursts import EARLY, Bursts
from gr_upif.ofdm._channel import smooth, trained_channel
from gr_upif.ofdm._estimate import Estimate, Layout, Measurements, combined, estimate
from gr_upif.ofdm._feedback import (
    FeedbackHolder,
    FeedbackReporter,
    read_feedback,
    subcarriers_of,
)
from gr_upif.ofdm._format import BAD_HEADER, CUT_SHORT, Fields, FrameFormat, Job, Malformed
from gr_upif.ofdm._front_end import FrontEnd
from gr_upif.ofdm._grid import SAMPLE_RATE, ResourceGrid
from gr_upif.ofdm._noise import Noise, fit_noise
from gr_upif.ofdm._preamble import (
    LONG_GRID,
    LONG_TIMES,
    PREAMBLE_LENGTH,
    SHORT_SUBCARRIERS,
    SHORT_VALUES,
    Offsets,
    long_values,
    preamble,
    preamble_grid,
    training,
    training_symbols,
)
from gr_upif.ofdm._repair import repaired
from gr_upif.ofdm._retries import other_estimates, refined
from gr_upif.ofdm._synchroniser import MAX_ANTENNAS, as_samples
from gr_upif.ofdm._tracking import Track, derotate, track, tracked_symbols
