"""The blocks, one a file: parameters, tags, and a call into `phy`."""

from gr_upif.blocks._coded import bits_to_symbols as bits_to_symbols
from gr_upif.blocks._coded import samples_to_bits as samples_to_bits
from gr_upif.blocks._own import SyncBlock as SyncBlock
from gr_upif.blocks._ports import bits_port as bits_port
from gr_upif.blocks._ports import message_port as message_port
from gr_upif.blocks._ports import samples_port as samples_port
from gr_upif.blocks._receiver import ReceiverBlock as ReceiverBlock
from gr_upif.blocks._seeds import generator as generator
from gr_upif.blocks._states import CHANNEL as CHANNEL
from gr_upif.blocks._states import EFFECTIVE_CHANNEL as EFFECTIVE_CHANNEL
from gr_upif.blocks._states import LINK_KEYS as LINK_KEYS
from gr_upif.blocks._states import LOST_BURST as LOST_BURST
from gr_upif.blocks._states import NO_MAP as NO_MAP
from gr_upif.blocks._states import NOISE_COVARIANCE as NOISE_COVARIANCE
from gr_upif.blocks._states import NOISE_VARIANCE as NOISE_VARIANCE
from gr_upif.blocks._states import SEARCH_EXHAUSTED as SEARCH_EXHAUSTED
from gr_upif.blocks._states import SYMBOL_MAP as SYMBOL_MAP
from gr_upif.blocks._states import EffectiveChannel as EffectiveChannel
from gr_upif.blocks._states import Variance as Variance
from gr_upif.blocks._states import required as required
from gr_upif.blocks._symbol_map import Unmapping as Unmapping
from gr_upif.blocks.air import Air
from gr_upif.blocks.awgn import Awgn
from gr_upif.blocks.channel_estimator import ChannelEstimator
from gr_upif.blocks.channel_state import ChannelState
from gr_upif.blocks.error_rate import ErrorRate
from gr_upif.blocks.fec_decoder import FecDecoder
from gr_upif.blocks.fec_encoder import FecEncoder
from gr_upif.blocks.function_receiver import FunctionReceiver
from gr_upif.blocks.if_receiver import IfReceiver
from gr_upif.blocks.lattice_encoder import LatticeEncoder
from gr_upif.blocks.lattice_receiver import LatticeReceiver
from gr_upif.blocks.linear_receiver import LinearReceiver
from gr_upif.blocks.ml_receiver import MlReceiver
from gr_upif.blocks.ofdm_demodulator import OfdmDemodulator
from gr_upif.blocks.ofdm_modulator import OfdmModulator
from gr_upif.blocks.power_precoder import PowerPrecoder
from gr_upif.blocks.qam_demapper import QamDemapper
from gr_upif.blocks.qam_mapper import QamMapper
from gr_upif.blocks.soft_receiver import SoftReceiver
from gr_upif.blocks.subcarrier_demapper import SubcarrierDemapper
from gr_upif.blocks.subcarrier_mapper import SubcarrierMapper
from gr_upif.blocks.svd_channel import SvdChannel
from gr_upif.blocks.unitary_precoder import UnitaryPrecoder
from gr_upif.blocks.whitener import Whitener
from gr_upif.phy.detection import RECEIVERS as RECEIVERS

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
