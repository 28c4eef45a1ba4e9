"""Packets between a `Modem` block and the programs on this machine."""

import threading

import numpy as np
import pmt

from gr_upif import modem
from gr_upif._settings import FixedArguments, whole_number
from gr_upif.gnuradio._bases import Leaf
from gr_upif.gnuradio._pmt import from_vector, to_pdu

_POLL_SECONDS = 0.002


class PortBlock(Leaf):
    """Its input has no handler, so packets stay in GNU Radio's queue until there is room."""

    def __init__(self, port: modem.PacketPort) -> None:
        super().__init__(type(self).__name__)
        self.port, self._stopping = port, threading.Event()
        self._in, self._out = pmt.intern("packets"), pmt.intern("pdus")
        self.message_port_register_in(self._in)
        self.message_port_register_out(self._out)

    @property
    def counts(self) -> dict[str, int]:  # type: ignore[override]
        """The packets that were `lost`: too long, undeliverable, or dropped by the kernel."""
        return {"lost": self.port.dropped()}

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
            for packet in self.port.read(_POLL_SECONDS):
                self.message_port_pub(self._out, to_pdu({}, packet))
            while self.nmsgs(self._in) and self.port.room():
                pdu = self.delete_head_nowait(self._in)
                if pmt.is_pair(pdu) and pmt.is_u8vector(data := pmt.cdr(pdu)):
                    self.port.write(np.asarray(from_vector(data)).tobytes())
                else:
                    self.port.lose("Dropped a message that is not a PDU of bytes")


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
