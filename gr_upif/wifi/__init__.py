"""802.11a/n frames at 20 MS/s, from bytes to samples and back.

>>> from gr_upif import wifi
>>> samples = wifi.transmit(wifi.append_fcs(b"any MAC frame"), mcs=11)
>>> [(frame.psdu[:-4], frame.fcs_ok, frame.mcs) for frame in wifi.receive(samples)]
[(b'any MAC frame', True, 11)]
"""

from gr_upif.ofdm import SAMPLE_RATE
from gr_upif.wifi._frame import Frame, radiotap
from gr_upif.wifi._mac import Mpdu, append_fcs
from gr_upif.wifi._modes import HT_TONES, checked_mode
from gr_upif.wifi._receiver import Receiver, receive
from gr_upif.wifi._steering import Beamformer, SoundingReporter, feedback, steering
from gr_upif.wifi._transmitter import transmit

__all__ = [
    "HT_TONES",
    "SAMPLE_RATE",
    "Frame",
    "Mpdu",
    "Receiver",
    "append_fcs",
    "feedback",
    "receive",
    "steering",
    "transmit",
]
