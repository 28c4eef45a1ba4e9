"""Precoders: what a transmitter does with its knowledge of the channel."""

from gr_upif.phy.precoding._beamforming import (
    Beamforming,
    Quantiser,
    group_bounds,
    group_middles,
    group_of_each,
    pre_invert,
)
from gr_upif.phy.precoding._codebooks import cheapest, codebook, entry_costs
from gr_upif.phy.precoding._downlink import if_downlink
from gr_upif.phy.precoding._entries import (
    PRECODERS,
    PrecoderChoice,
    best_index,
    codebook_of,
    precoder_entry,
)
from gr_upif.phy.precoding._entry import PointSet, Precoder
from gr_upif.phy.precoding._pairs import xcode_angle
from gr_upif.phy.precoding._precoding import (
    Precoding,
    effective_channel,
    precoding_matrix,
    spread,
    usual_link,
    usual_receiver,
)
from gr_upif.phy.precoding._type1 import (
    plane_rotation,
    type1_angle,
    type1_grid_angle,
    xprecoder_angle,
)
