"""The blocks: parameters, tags, and a call into `phy`."""

from gr_upif.blocks._own import SyncBlock
from gr_upif.blocks._ports import message_port, samples_port
from gr_upif.blocks._receiver import ReceiverBlock
from gr_upif.blocks._states import LINK_KEYS, NO_MAP, EffectiveChannel, Key, Variance, required
from gr_upif.blocks.channel_estimator import ChannelEstimator
from gr_upif.blocks.channels import Air, Awgn, ChannelState, SvdChannel, generator
from gr_upif.blocks.codes import (
    FecDecoder,
    FecEncoder,
    LatticeEncoder,
    LatticeReceiver,
    bits_to_symbols,
    samples_to_bits,
)
from gr_upif.blocks.error_rate import ErrorRate
from gr_upif.blocks.ofdm import OfdmDemodulator, OfdmModulator
from gr_upif.blocks.precoders import PowerPrecoder, UnitaryPrecoder
from gr_upif.blocks.qam import QamDemapper, QamMapper
from gr_upif.blocks.receivers import (
    FunctionReceiver,
    IfReceiver,
    LinearReceiver,
    MlReceiver,
    SoftReceiver,
)
from gr_upif.blocks.subcarriers import SubcarrierDemapper, SubcarrierMapper
from gr_upif.blocks.whitener import Whitener

__all__ = [
    "Air",
    "Awgn",
    "ChannelEstimator",
    "ChannelState",
    "ErrorRate",
    "FecDecoder",
    "FecEncoder",
    "FunctionReceiver",
    "IfReceiver",
    "LatticeEncoder",
    "LatticeReceiver",
    "LinearReceiver",
    "MlReceiver",
    "OfdmDemodulator",
    "OfdmModulator",
    "PowerPrecoder",
    "QamDemapper",
    "QamMapper",
    "SoftReceiver",
    "SubcarrierDemapper",
    "SubcarrierMapper",
    "SvdChannel",
    "UnitaryPrecoder",
    "Whitener",
]
