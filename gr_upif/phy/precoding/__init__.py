"""Precoders: what a transmitter does with its knowledge of the channel."""

from gr_upif.phy.precoding._angles import (
    plane_rotation,
    type1_angle,
    type1_grid_angle,
    xcode_angle,
    xprecoder_angle,
)
from gr_upif.phy.precoding._beamforming import (
    Beamforming,
    group_bounds,
    group_middles,
    group_of_each,
)
from gr_upif.phy.precoding._codebook_design import codebook
from gr_upif.phy.precoding._codebooks import cheapest, entry_costs
from gr_upif.phy.precoding._downlink import if_downlink
from gr_upif.phy.precoding._entries import PRECODERS, PrecoderChoice, precoder_entry
from gr_upif.phy.precoding._entry import PointSet, Precoder
from gr_upif.phy.precoding._givens import Quantiser
from gr_upif.phy.precoding._precoding import (
    Precoding,
    codebook_of,
    spread,
    usual_link,
    usual_receiver,
)
from gr_upif.phy.precoding._transmitting import (
    best_index,
    effective_channel,
    pre_invert,
    precoding_matrix,
)
