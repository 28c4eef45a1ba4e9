"""The physical layer as plain functions on arrays: QAM, precoders, receivers and bounds."""

from gr_upif.phy._analysis import error_bound, if_rate, layer_noise, theorem1_bound, theorem2_holds
from gr_upif.phy._angles import (
    plane_rotation,
    type1_angle,
    type1_grid_angle,
    xcode_angle,
    xprecoder_angle,
)
from gr_upif.phy._detecting import detect_if, detect_linear, detect_ml, soft_bits
from gr_upif.phy._qam import demodulate, modulate
from gr_upif.phy._transmitting import effective_channel, precoding_matrix

__all__ = [
    "demodulate",
    "detect_if",
    "detect_linear",
    "detect_ml",
    "effective_channel",
    "error_bound",
    "if_rate",
    "layer_noise",
    "modulate",
    "plane_rotation",
    "precoding_matrix",
    "soft_bits",
    "theorem1_bound",
    "theorem2_holds",
    "type1_angle",
    "type1_grid_angle",
    "xcode_angle",
    "xprecoder_angle",
]
