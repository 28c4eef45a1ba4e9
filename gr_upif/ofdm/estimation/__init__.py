"""A burst's symbols, channel and noise: all that a detector must know."""

from gr_upif.ofdm.estimation._band import estimate_band, refine_frame
from gr_upif.ofdm.estimation._channel import smooth, trained_channel
from gr_upif.ofdm.estimation._estimate import Estimate, Layout, Measurements, combined, estimate
from gr_upif.ofdm.estimation._noise import Noise, fit_noise
from gr_upif.ofdm.estimation._retries import other_estimates, refined
