"""Each block, adapted."""

from gr_upif import blocks
from gr_upif.gnuradio._adapter import adapt
from gr_upif.gnuradio._rate_adapter import RateAdapter

Air = adapt(blocks.Air, RateAdapter)
Awgn = adapt(blocks.Awgn)
ChannelEstimator = adapt(blocks.ChannelEstimator)
ChannelState = adapt(blocks.ChannelState)
ErrorRate = adapt(blocks.ErrorRate)
FecDecoder = adapt(blocks.FecDecoder)
FecEncoder = adapt(blocks.FecEncoder)
FunctionReceiver = adapt(blocks.FunctionReceiver)
IfReceiver = adapt(blocks.IfReceiver)
LatticeEncoder = adapt(blocks.LatticeEncoder)
LatticeReceiver = adapt(blocks.LatticeReceiver)
LinearReceiver = adapt(blocks.LinearReceiver)
MlReceiver = adapt(blocks.MlReceiver)
OfdmDemodulator = adapt(blocks.OfdmDemodulator, RateAdapter)
OfdmModulator = adapt(blocks.OfdmModulator, RateAdapter)
PowerPrecoder = adapt(blocks.PowerPrecoder)
QamDemapper = adapt(blocks.QamDemapper)
QamMapper = adapt(blocks.QamMapper)
SoftReceiver = adapt(blocks.SoftReceiver)
SubcarrierDemapper = adapt(blocks.SubcarrierDemapper, RateAdapter)
SubcarrierMapper = adapt(blocks.SubcarrierMapper, RateAdapter)
SvdChannel = adapt(blocks.SvdChannel)
UnitaryPrecoder = adapt(blocks.UnitaryPrecoder)
Whitener = adapt(blocks.Whitener)
