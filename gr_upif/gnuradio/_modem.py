"""The packet modem as one block: PDUs and received samples in, PDUs and samples to send out.

Inside, the receiver and the transmitter are separate blocks that share one `modem.Modem`. So two
ends and their channels form no loop for the scheduler.
"""

import functools
import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from gr_upif import modem
from gr_upif._settings import FixedArguments, real_number, switch
from gr_upif._types import Array
from gr_upif.gnuradio._faults import ending_on_error
from gr_upif.gnuradio._lifetime import KeptAlive
from gr_upif.gnuradio._outlet import Outlet
from gr_upif.gnuradio._pdus import from_pdu, to_pdu
from gr_upif.gnuradio._pmt import to_vector
from gr_upif.gnuradio._radio import BurstSource, time_stamp

_PORTS = ("packets", "symbols")
_BACKLOG = 4096
_REFRESH_SECONDS = 0.1
_WORK_DONE = -1


class Modem(KeptAlive, FixedArguments, gr.hier_block2):  # type: ignore[misc]
    """One end of a packet link, with a stream in and a stream out for each antenna.

    PDUs on the port `pdus` are sent, and come out of the peer's port `packets`. The port `symbols`
    gives some equalised symbols ten times a second. The received samples are the modem's clock:
    it transmits up to `lead` ahead of them.

    Args:
        antennas, sample_rate, fft_size, cyclic_prefix, feedback, one_way, rate, queue_size,
            timeout, workers: As for `gr_upif.modem.Modem`.
        amplitude: The RMS over all antennas. 0.2 keeps the peaks within ±1.
        lead: In seconds. It must cover the delay to and from the radio, and adds to the latency.
        timed: Put out bursts alone, with UHD's tags and a `tx_time` that follows the input's
            `rx_time`. Otherwise the output is continuous, with zeros when idle.
    """

    def __init__(
        self,
        antennas: int = 2,
        sample_rate: float = 2e6,
        *,
        fft_size: int = 64,
        cyclic_prefix: int | None = None,
        feedback: bool = True,
        one_way: bool = False,
        rate: tuple[int, int, str] | None = None,
        queue_size: int = 256,
        timeout: float = 10.0,
        workers: int = 1,
        amplitude: float = 0.2,
        lead: float = 0.02,
        timed: bool = False,
    ) -> None:
        core = modem.Modem(
            antennas,
            sample_rate,
            fft_size=fft_size,
            cyclic_prefix=cyclic_prefix,
            feedback=feedback,
            one_way=one_way,
            rate=rate,
            queue_size=queue_size,
            timeout=timeout,
            workers=workers,
        )
        antennas, sample_rate = int(antennas), float(sample_rate)
        ahead = max(round(real_number("lead", lead, 0, 10) * sample_rate), 1024)
        amplitude = real_number("amplitude", amplitude, 0, 1_000_000)
        self._shared = _Shared(core, antennas, sample_rate, ahead, np.float32(amplitude))
        kind = _TimedTransmitter if switch("timed", timed) else _Transmitter
        modem.warm_up(antennas)
        streams = gr.io_signature(antennas, antennas, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "Modem", streams, streams)
        self._outlet = Outlet(_PORTS, _BACKLOG)
        self._transmitter = kind(self._shared)
        self._receiver = _Receiver(self._shared, self._outlet, self._transmitter.wake)
        for antenna in range(antennas):
            self.connect((self, antenna), (self._receiver, antenna))
            self.connect((self._transmitter, antenna), (self, antenna))
        for port, block in ("pdus", self._receiver), ("async_msgs", self._transmitter):
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, block, port)
        for port in _PORTS:
            self.message_port_register_hier_out(port)
            self.msg_connect(self._outlet, port, self, port)

    @property
    def error(self) -> Exception | None:
        """The exception that ended the flowgraph in this block, or None."""
        return self._receiver.error or self._transmitter.error

    @property
    def counts(self) -> dict[str, int]:
        """`invalid` PDUs, packets `dropped` behind 4,096 unread, and a radio's `late` bursts."""
        dropped = self._outlet.dropped["packets"]
        return {"invalid": self._receiver.invalid, "dropped": dropped, **self._transmitter.counts}

    def statistics(self) -> modem.Statistics:
        """As `gr_upif.modem.Modem` gives them. A Function Probe can call this."""
        with self._shared.lock:
            return self._shared.modem.statistics

    def set_feedback(self, feedback: bool) -> None:
        """From the next burst on."""
        self._shared.modem.set_feedback(feedback)


class _Shared:
    def __init__(
        self, core: modem.Modem, antennas: int, sample_rate: float, lead: int, gain: np.float32
    ) -> None:
        self.modem, self.antennas, self.sample_rate, self.gain = core, antennas, sample_rate, gain
        self.lock = threading.Lock()
        self.lead = self.horizon = lead  # samples may be transmitted up to the horizon
        self.stamp: tuple[int, int, float] | None = None  # the latest `rx_time`, after its offset
        self.has_ended = False


class _Receiver(KeptAlive, gr.sync_block):  # type: ignore[misc]
    def __init__(self, shared: _Shared, outlet: Outlet, wake: Callable[[], None]) -> None:
        gr.sync_block.__init__(self, "ModemReceiver", [np.complex64] * shared.antennas, None)
        self.error: Exception | None = None
        self.invalid = 0
        self._shared, self._outlet, self._wake, self._shown_at = shared, outlet, wake, 0.0
        self.message_port_register_in(pmt.intern("pdus"))
        self.set_msg_handler(pmt.intern("pdus"), self._take)

    def start(self) -> bool:
        self._shared.has_ended = False
        self._outlet.open()
        return True

    def stop(self) -> bool:
        self._shared.has_ended = True
        self._wake()
        self._outlet.close()
        return True

    @ending_on_error
    def work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        shared, count = self._shared, len(input_items[0])
        tags = self.get_tags_in_window(0, 0, count, pmt.intern("rx_time"))
        with shared.lock:
            packets = shared.modem.receive(np.stack(input_items, axis=1))
            if tags and (stamp := time_stamp(tags[-1])):
                position = shared.horizon - shared.lead + stamp[0] - self.nitems_read(0)
                shared.stamp = position, stamp[1], stamp[2]
            shared.horizon += count
        self._wake()
        for packet in packets:
            self._outlet.publish("packets", functools.partial(to_pdu, {}, packet))
        if packets and (now := time.monotonic()) > self._shown_at + _REFRESH_SECONDS:
            self._shown_at = now
            self._outlet.publish("symbols", self._symbols)
        return count

    def _symbols(self) -> Any:
        return pmt.cons(pmt.make_dict(), to_vector(self._shared.modem.symbols().ravel()))

    def _take(self, message: Any) -> None:
        try:
            with self._shared.lock:
                self._shared.modem.send(from_pdu(message)[1])
        except ValueError as error:
            if not self.invalid:
                logging.getLogger("gr_upif").warning("Modem refused a PDU: %s", error)
            self.invalid += 1


class _Transmitter(BurstSource):
    def __init__(self, shared: _Shared) -> None:
        super().__init__(shared.antennas, shared.sample_rate, None)
        self._shared, self._position = shared, 0
        self._listen("wake", self._ignore)

    def wake(self) -> None:
        """A source that has put out nothing sleeps until a message comes."""
        self._post(pmt.intern("wake"), pmt.PMT_T)

    def _ignore(self, _message: Any) -> None:
        pass

    @ending_on_error
    def work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        has_ended = self._shared.has_ended
        count = self._fill(output_items)
        return _WORK_DONE if has_ended and not count else count

    def _fill(self, outputs: Sequence[Array]) -> int:
        shared = self._shared
        with shared.lock:
            count = min(shared.horizon - self._position, len(outputs[0]))
            samples = shared.modem.transmit(count)
        self._position += count
        for out, antenna in zip(outputs, samples.T, strict=True):
            np.multiply(antenna, shared.gain, out=out[:count])
        return count


class _TimedTransmitter(_Transmitter):
    def _fill(self, outputs: Sequence[Array]) -> int:
        return BurstSource.work(self, (), outputs)

    def _next_burst(self) -> tuple[Array, Any] | None:
        shared = self._shared
        with shared.lock:
            if shared.stamp is None and shared.horizon > shared.lead:
                raise ValueError("Modem: timed bursts need an rx_time tag on the first sample")
            if shared.stamp is None or (burst := shared.modem.next_burst(shared.horizon)) is None:
                return None
            offset, seconds, fraction = shared.stamp
        fraction += (burst[0] - offset) / shared.sample_rate
        whole = math.floor(fraction)
        when = pmt.make_tuple(pmt.from_uint64(seconds + whole), pmt.from_double(fraction - whole))
        return burst[1] * shared.gain, when
