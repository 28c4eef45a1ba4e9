"""A packet modem on pre-inverted UPIF and LDPC, with ARQ, feedback and rate adaptation."""

from gr_upif.modem._key_file import key_file, make_key, read_key
from gr_upif.modem._listener import Heard as Heard
from gr_upif.modem._listener import Listener as Listener
from gr_upif.modem._modem import Modem
from gr_upif.modem._rate import Rate
from gr_upif.modem._receiver import BurstFormat as BurstFormat
from gr_upif.modem._reception import Reception as Reception
from gr_upif.modem._send_window import MAX_PACKET as MAX_PACKET
from gr_upif.modem._simulation import DuplexChannel as DuplexChannel
from gr_upif.modem._simulation import Simulation as Simulation
from gr_upif.modem._statistics import Statistics
from gr_upif.modem._warm_up import warm_up as warm_up

__all__ = ["Modem", "Rate", "Statistics", "key_file", "make_key", "read_key"]
