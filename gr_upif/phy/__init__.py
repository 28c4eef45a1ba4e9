"""The physical layer as plain functions on arrays: QAM, precoders, receivers and bounds."""

from gr_upif.phy.analysis import (
    achievable_rate,
    error_bound,
    if_rate,
    layer_noise,
    theorem1_bound,
    theorem2_holds,
)
from gr_upif.phy.channels import whiten
from gr_upif.phy.coded_modulation import decode_lattice, encode_lattice, message_bits
from gr_upif.phy.detection import (
    Detector,
    detect_if,
    detect_linear,
    detect_ml,
    integer_forcing,
    soft_bits,
)
from gr_upif.phy.modulation import demodulate, modulate
from gr_upif.phy.precoding import (
    Precoder,
    best_index,
    codebook,
    effective_channel,
    if_downlink,
    plane_rotation,
    pre_invert,
    precoding_matrix,
    type1_angle,
    type1_grid_angle,
    xcode_angle,
    xprecoder_angle,
)

__all__ = [
    "Detector",
    "Precoder",
    "achievable_rate",
    "best_index",
    "codebook",
    "decode_lattice",
    "demodulate",
    "detect_if",
    "detect_linear",
    "detect_ml",
    "effective_channel",
    "encode_lattice",
    "error_bound",
    "if_downlink",
    "if_rate",
    "integer_forcing",
    "layer_noise",
    "message_bits",
    "modulate",
    "plane_rotation",
    "pre_invert",
    "precoding_matrix",
    "soft_bits",
    "theorem1_bound",
    "theorem2_holds",
    "type1_angle",
    "type1_grid_angle",
    "whiten",
    "xcode_angle",
    "xprecoder_angle",
]
