"""Release 0.2's burst and its file transfer, as GNU Radio blocks."""

from gr_upif._compat import burst
from gr_upif._compat.gnuradio._burst_files import BurstFileSink, BurstFileSource
from gr_upif.gnuradio._adapter import adapt
from gr_upif.gnuradio._rate_adapter import RateAdapter

OfdmDemodulator = adapt(burst.OfdmDemodulator, RateAdapter)
OfdmModulator = adapt(burst.OfdmModulator, RateAdapter)

__all__ = ["BurstFileSink", "BurstFileSource", "OfdmDemodulator", "OfdmModulator"]
