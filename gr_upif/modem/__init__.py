"""A packet modem on pre-inverted UPIF and LDPC, with ARQ, feedback and rate adaptation."""

from gr_upif.modem._fields import MAX_PACKET, Rate
from gr_upif.modem._key_file import KeyChoice, key_file, load_key, make_key, read_key
from gr_upif.modem._listener import Heard, Listener
from gr_upif.modem._modem import Modem
from gr_upif.modem._ports import BACKLOG, PacketPort, Tun, Udp
from gr_upif.modem._receiver import BurstFormat, Reception
from gr_upif.modem._simulation import DuplexChannel, Simulation, warm_up
from gr_upif.modem._statistics import FaultLog, Statistics

__all__ = ["Modem", "Rate", "Statistics", "key_file", "make_key", "read_key"]
