"""Precoders: what a transmitter does with its knowledge of the channel."""

from gr_upif.phy.precoding._angles import (
    plane_rotation,
    type1_angle,
    type1_grid_angle,
    xcode_angle,
    xprecoder_angle,
)
from gr_upif.phy.precoding._codebook_design import codebook
from gr_upif.phy.precoding._codebooks import cheapest, entry_costs
from gr_upif.phy.precoding._downlink import Downlink, if_downlink
from gr_upif.phy.precoding._entries import PRECODERS, PrecoderChoice, precoder_entry
from gr_upif.phy.precoding._entry import PointSet, Precoder
from gr_upif.phy.precoding._pre_inversion import inverse_residues, pre_invert, pre_inverted
from gr_upif.phy.precoding._precoding import Precoding, codebook_of, spread
from gr_upif.phy.precoding._transmitting import best_index, effective_channel, precoding_matrix

__all__ = [
    "PRECODERS",
    "Downlink",
    "PointSet",
    "Precoder",
    "PrecoderChoice",
    "Precoding",
    "best_index",
    "cheapest",
    "codebook",
    "codebook_of",
    "effective_channel",
    "entry_costs",
    "if_downlink",
    "inverse_residues",
    "plane_rotation",
    "pre_invert",
    "pre_inverted",
    "precoder_entry",
    "precoding_matrix",
    "spread",
    "type1_angle",
    "type1_grid_angle",
    "xcode_angle",
    "xprecoder_angle",
]
