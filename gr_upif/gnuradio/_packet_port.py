"""Packets between a `Modem` block and the programs on this machine."""

import threading
import weakref

import numpy as np
import pmt
from gnuradio import gr

from gr_upif import modem
from gr_upif._settings import FixedArguments, whole_number
from gr_upif.gnuradio._lifetime import KeptAlive
from gr_upif.gnuradio._pdus import to_pdu
from gr_upif.gnuradio._pmt import from_vector

_POLL_SECONDS = 0.002
_blocks: weakref.WeakSet["PortBlock"] = weakref.WeakSet()


class PortBlock(KeptAlive, gr.basic_block):  # type: ignore[misc]
    """Its input has no handler, so packets stay in GNU Radio's queue until there is room."""

    def __init__(self, port: modem.PacketPort) -> None:
        gr.basic_block.__init__(self, type(self).__name__, None, None)
        self._port, self._stopping = port, threading.Event()
        self._in, self._out = pmt.intern("packets"), pmt.intern("pdus")
        self.message_port_register_in(self._in)
        self.message_port_register_out(self._out)
        _blocks.add(self)

    @property
    def counts(self) -> dict[str, int]:
        """The packets that were `lost`: too long, undeliverable, or dropped by the kernel."""
        return {"lost": self._port.dropped()}

    def start(self) -> bool:
        self._stopping.clear()
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()
        return True

    def stop(self) -> bool:
        self._stopping.set()
        self._thread.join()
        return True

    def _carry(self) -> None:
        while not self._stopping.is_set():
            for packet in self._port.read(_POLL_SECONDS):
                self.message_port_pub(self._out, to_pdu({}, packet))
            while self.nmsgs(self._in) and self._port.room():
                pdu = self.delete_head_nowait(self._in)
                if pmt.is_pair(pdu) and pmt.is_u8vector(data := pmt.cdr(pdu)):
                    self._port.write(np.asarray(from_vector(data)).tobytes())
                else:
                    self._port.lose("Dropped a message that is not a PDU of bytes")


def sole_port(sender: gr.basic_block, name: str) -> modem.PacketPort | None:
    """Where these messages end, if they go to one `PortBlock` and nowhere else."""
    listed = sender.message_subscribers(pmt.intern(name))
    if pmt.is_null(listed) or pmt.length(listed) > 1:
        return None
    return {block.alias(): block._port for block in _blocks}.get(str(pmt.caar(listed)))


class UdpPackets(FixedArguments, PortBlock):
    """Datagrams to and from a `Modem` block, as `gr-upif link` carries them.

    What comes to the UDP port `listen` leaves by `pdus`, and PDUs on `packets` go to the UDP port
    `deliver`. On Linux they wait while a reader on this machine is slow or missing.

    Args:
        listen, deliver: Port numbers.
        host: The address of both.
    """

    def __init__(self, listen: int = 5710, deliver: int = 5711, host: str = "127.0.0.1") -> None:
        listen = whole_number("listen", listen, 1, 65535)
        deliver = whole_number("deliver", deliver, 1, 65535)
        super().__init__(modem.Udp((host, listen), (host, deliver)))
