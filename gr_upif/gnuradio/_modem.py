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
from gr_upif.gnuradio._packet_port import sole_port
from gr_upif.gnuradio._pdus import from_pdu, to_pdu
from gr_upif.gnuradio._pmt import to_vector
from gr_upif.gnuradio._radio import BurstSource, SinkQueue, SourceClock
from gr_upif.gnuradio._waiting import with_progress
from gr_upif.lattice import ReductionChoice
from gr_upif.phy.detection import ReceiverChoice
from gr_upif.phy.precoding import PrecoderChoice
from gr_upif.stream import BurstTimer

_PORTS = ("packets", "symbols")
_UNREAD = 256  # packets before a block that is slow, beyond which the peer has to wait
_REFRESH_SECONDS = 0.1
_LEAST_LEAD = 1024
_SLICE = 16384  # samples received in one call, for which the transmitter has to wait
_SOURCE_BUFFER = 1 << 20  # samples, which a radio may give while the modem is held up
_TIMED_BUFFER = 1 << 17  # samples, for some bursts
_LEVEL_SECONDS = 1.0  # in which the level falls by 4 dB from its peak
_WORK_DONE = -1


class Modem(KeptAlive, FixedArguments, gr.hier_block2):  # type: ignore[misc]
    """One end of a packet link, with a stream in and a stream out for each antenna.

    PDUs on the port `pdus` are sent, and come out of the peer's port `packets`. A block that is
    256 packets behind there makes the peer wait. The port `symbols` gives some equalised symbols
    ten times a second. Losses and faults are logged.

    The modem transmits up to `lead` ahead of the samples that it has received. Behind a radio,
    which it knows by the `rx_rate` tag, it keeps that far ahead of the radio's clock.

    Args:
        antennas, sample_rate, fft_size, cyclic_prefix, feedback, precoder, receiver, reduction,
            one_way, peer_only, rate, queue_size, max_wait, timeout, workers: As for
            `gr_upif.modem.Modem`.
        key: The name of the link's key file, which is made if need be. None is the user's own,
            and False is an open link.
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
        key: modem.KeyChoice = None,
        fft_size: int | None = None,
        cyclic_prefix: int | None = None,
        feedback: bool = True,
        precoder: PrecoderChoice = "type2",
        receiver: ReceiverChoice = "soft-if",
        reduction: ReductionChoice = "lll",
        one_way: bool = False,
        peer_only: bool = False,
        rate: tuple[int, int, str] | None = None,
        queue_size: int = modem.BACKLOG,
        max_wait: float | None = None,
        timeout: float = 10.0,
        workers: int = 1,
        amplitude: float = 0.2,
        lead: float = 0.02,
        timed: bool = False,
    ) -> None:
        core = modem.Modem(
            antennas,
            sample_rate,
            key=modem.load_key(key),
            fft_size=fft_size,
            cyclic_prefix=cyclic_prefix,
            feedback=feedback,
            precoder=precoder,
            receiver=receiver,
            reduction=reduction,
            one_way=one_way,
            peer_only=peer_only,
            rate=rate,
            queue_size=queue_size,
            max_wait=max_wait,
            timeout=timeout,
            workers=workers,
        )
        antennas, sample_rate = int(antennas), float(sample_rate)
        ahead = max(round(real_number("lead", lead, 0, 10) * sample_rate), _LEAST_LEAD)
        gain = np.float32(real_number("amplitude", amplitude, 0, 1_000_000))
        self._shared = _Shared(core, antennas, SourceClock(sample_rate), ahead)
        kind = _TimedTransmitter if switch("timed", timed) else _StreamTransmitter
        with_progress(
            modem.warm_up, antennas, precoder=precoder, receiver=receiver, reduction=reduction
        )
        streams = gr.io_signature(antennas, antennas, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "Modem", streams, streams)
        self._outlet = Outlet(_PORTS, _UNREAD)
        self._transmitter = kind(self._shared, gain)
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
        """`invalid` PDUs, `dropped` packets, and a radio's `overflows`, `late` and `underruns`."""
        return {
            "invalid": self._receiver.invalid,
            "dropped": self.statistics().dropped,
            "overflows": self._shared.clock.gaps,
            **self._transmitter.counts,
        }

    @property
    def level_db(self) -> float:
        """The recent peak of the received power, at the strongest antenna, against full scale."""
        return 10 * math.log10(self._receiver.power) if self._receiver.power > 0 else -math.inf

    def statistics(self) -> modem.Statistics:
        """As `gr_upif.modem.Modem` gives them. A Function Probe can call this."""
        with self._shared.lock:
            return self._shared.modem.statistics

    def set_feedback(self, feedback: bool) -> None:
        """From the next burst on."""
        self._shared.modem.set_feedback(feedback)


class _Shared:
    """Times are in samples since the first that was received, through any restart."""

    def __init__(self, core: modem.Modem, antennas: int, clock: SourceClock, lead: int) -> None:
        self.modem, self.antennas, self.clock, self.lead = core, antennas, clock, lead
        self.lock, self.sink_queue = threading.Lock(), SinkQueue(clock)
        self.received = self.arrived = 0  # by the modem, and at its input
        self.origin = 0  # of the offsets of tags
        self.has_ended = False


class _Receiver(KeptAlive, gr.sync_block):  # type: ignore[misc]
    def __init__(self, shared: _Shared, outlet: Outlet, wake: Callable[[], None]) -> None:
        gr.sync_block.__init__(self, "ModemReceiver", [np.complex64] * shared.antennas, None)
        self.error: Exception | None = None
        self.invalid, self.power = 0, 0.0
        self._shared, self._outlet, self._wake = shared, outlet, wake
        self._log, self._checked_at, self._shown = modem.FaultLog(), 0.0, 0
        self.message_port_register_in(pmt.intern("pdus"))
        self.set_msg_handler(pmt.intern("pdus"), self._take)
        # GNU Radio makes the buffer upstream twice as long as this, before `start`.
        self.set_output_multiple(_SOURCE_BUFFER // 2)

    def start(self) -> bool:
        self.set_output_multiple(1)
        shared = self._shared
        shared.has_ended, shared.arrived = False, shared.received
        shared.origin = shared.received - self.nitems_read(0)
        self._outlet.open()
        # It is written to directly, or packets that were acknowledged would wait in a queue.
        self._port = sole_port(self._outlet, "packets")
        return True

    def stop(self) -> bool:
        self._shared.has_ended = True
        self._wake()
        self._outlet.close()
        self._log.check(self._shared.modem.statistics, is_last=True)
        self.set_output_multiple(_SOURCE_BUFFER // 2)
        return True

    @ending_on_error
    def work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        shared, waiting = self._shared, len(input_items[0])
        antennas = [stream[:_SLICE] for stream in input_items]
        samples, room = np.stack(antennas, axis=1), self._outlet.room("packets")
        with shared.lock:
            shared.clock.read(self, waiting, min(shared.arrived - shared.received, waiting))
            shared.arrived = max(shared.arrived, shared.received + waiting)
            shared.sink_queue.follow(shared.arrived)
            if self._port:
                self._port.deliver(shared.modem, samples)
            packets = [] if self._port else shared.modem.receive(samples, room=room)
            shared.received += len(samples)
        self._wake()
        for packet in packets:
            self._outlet.publish("packets", functools.partial(to_pdu, {}, packet))
        decay = math.exp(-len(samples) / shared.clock.sample_rate / _LEVEL_SECONDS)
        self.power = max(self.power * decay, *(np.vdot(x, x).real / len(x) for x in antennas))
        now = time.monotonic()
        if now > self._checked_at + _REFRESH_SECONDS or (packets and not self._shown):
            self._checked_at, statistics = now, shared.modem.statistics
            self._log.check(statistics)
            if statistics.delivered > self._shown:
                self._shown = statistics.delivered
                self._outlet.publish("symbols", self._symbols)
        return len(samples)

    def _symbols(self) -> Any:
        return pmt.cons(pmt.make_dict(), to_vector(self._shared.modem.symbols().ravel()))

    def _take(self, message: Any) -> None:
        try:
            packet = from_pdu(message)[1]
            with self._shared.lock:
                if not self._shared.modem.send(packet):
                    self._log.check(self._shared.modem.statistics)
        except ValueError as error:
            if not self.invalid:
                logging.getLogger("gr_upif").warning("Modem refused a PDU: %s", error)
            self.invalid += 1


class _Transmitter(BurstSource):
    def __init__(self, shared: _Shared, gain: np.float32, buffer: int) -> None:
        super().__init__(shared.antennas, shared.clock.sample_rate, None, buffer)
        self._shared, self._gain = shared, gain
        self.counts["underruns"] = 0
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
        return BurstSource.work(self, (), outputs)


class _StreamTransmitter(_Transmitter):
    def __init__(self, shared: _Shared, gain: np.float32) -> None:
        # What a longer buffer took in while the sink was stalled would stay as latency.
        super().__init__(shared, gain, shared.lead)
        self._answered = 0  # received samples, up to which it has transmitted in return

    def start(self) -> bool:
        # Two ends in one flowgraph live on the samples between them, which new buffers lack.
        owed = _LEAST_LEAD if self.nitems_written(0) else self._shared.lead
        self._answered = min(self._answered, self._shared.received - owed)
        self._shared.sink_queue.clear()
        return bool(super().start())

    def _fill(self, outputs: Sequence[Array]) -> int:
        shared, queue = self._shared, self._shared.sink_queue
        if shared.clock.is_radio:
            if shared.has_ended:
                return 0
            queue.sleep_until(shared.lead * 3 // 4)
        with shared.lock:
            room, owed = shared.lead - queue.waiting(), shared.received - self._answered
            count = min(max(room if shared.clock.is_radio else owed, 0), len(outputs[0]))
            samples = shared.modem.transmit(count)
            queue.add(count)
        self._answered += count
        self.counts["underruns"] = queue.underruns
        for out, antenna in zip(outputs, samples.T, strict=True):
            np.multiply(antenna, self._gain, out=out[:count])
        return count


class _TimedTransmitter(_Transmitter):
    def __init__(self, shared: _Shared, gain: np.float32) -> None:
        super().__init__(shared, gain, max(2 * shared.lead, _TIMED_BUFFER))

    def _next_burst(self) -> tuple[Array, Any] | None:
        shared = self._shared
        with shared.lock:
            if shared.clock.stamp is None:
                if shared.received:
                    raise ValueError("Modem: timed bursts need an rx_time tag on the first sample")
                return None
            shared.modem.wait_until(shared.arrived + shared.lead // 2)  # or it might come late
            if (burst := shared.modem.next_burst(shared.arrived + shared.lead)) is None:
                return None
            start, samples = burst
            shared.modem.wait_until(start + len(samples) + BurstTimer.GUARD_SAMPLES)
            offset, seconds, fraction = shared.clock.stamp
        fraction += (start - shared.origin - offset) / shared.clock.sample_rate
        whole = math.floor(fraction)
        when = pmt.make_tuple(pmt.from_uint64(seconds + whole), pmt.from_double(fraction - whole))
        return samples * self._gain, when
