"""Release 0.2's OFDM burst, which carries a link's items. The packet modem has replaced it.

Its format never changes. A burst is 802.11a's preamble, a header of 240 samples, and 80 samples
for each channel use, with an item on each of 52 data subcarriers.
"""

from gr_upif._compat.burst._demodulator import OfdmDemodulator
from gr_upif._compat.burst._format import BODY_START, ITEMS, LinkFormat
from gr_upif._compat.burst._modulator import OfdmModulator

__all__ = ["BODY_START", "ITEMS", "LinkFormat", "OfdmDemodulator", "OfdmModulator"]
