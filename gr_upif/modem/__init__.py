"""A packet modem on pre-inverted UPIF and LDPC, with ARQ, feedback and rate adaptation."""

from gr_upif.modem._key_file import key_file, make_key, read_key
from gr_upif.modem._listener import Heard as Heard
from gr_upif.modem._listener import Listener as Listener
from gr_upif.modem._live import BACKLOG as BACKLOG
from gr_upif.modem._live import FaultLog as FaultLog
from gr_upif.modem._live import KeyChoice as KeyChoice
from gr_upif.modem._live import load_key as load_key
from gr_upif.modem._modem import Modem
from gr_upif.modem._ports import PacketPort as PacketPort
from gr_upif.modem._ports import Tun as Tun
from gr_upif.modem._ports import Udp as Udp
from gr_upif.modem._rate import Rate
from gr_upif.modem._receiver import BurstFormat as BurstFormat
from gr_upif.modem._reception import Reception as Reception
from gr_upif.modem._send_window import MAX_PACKET as MAX_PACKET
from gr_upif.modem._simulation import DuplexChannel as DuplexChannel
from gr_upif.modem._simulation import Simulation as Simulation
from gr_upif.modem._statistics import Statistics
from gr_upif.modem._warm_up import warm_up as warm_up

__all__ = ["Modem", "Rate", "Statistics", "key_file", "make_key", "read_key"]
