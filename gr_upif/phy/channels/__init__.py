"""Fading and noise, and estimating them from pilots."""

from gr_upif.phy.channels._estimation import (
    CovarianceEstimator,
    Estimator,
    OffsetEstimator,
    pilot_symbols,
)
from gr_upif.phy.channels._gaussian import Gaussian, noise_variance
from gr_upif.phy.channels._model import FLAT, ChannelFunction, ChannelModel, Fading, Replay
from gr_upif.phy.channels._whitening import (
    distortion_of,
    first_improper,
    whiten,
    whitened,
    whitening_filters,
)
from gr_upif.phy.channels.emulator import CHANNELS, EMULATED, Emulator, Resampler, sending_power
