"""One end of a packet link: the modem as a block, and its port to the programs on this machine.

Inside the modem, the receiver and the transmitter are separate blocks that share one `modem.Modem`.
So two ends and their channels form no loop for the scheduler.
"""

import inspect
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt

from gr_upif import modem
from gr_upif._settings import FixedArguments, real_number, switch, takes, whole_number
from gr_upif._types import Array
from gr_upif.gnuradio._bases import SAMPLE, WORK_DONE, Hierarchy, Leaf, Publisher
from gr_upif.gnuradio._dialogs import with_progress
from gr_upif.gnuradio._pmt import from_pdu, from_vector, to_pdu, to_vector
from gr_upif.gnuradio._radio import BurstSource, SinkQueue, SourceClock, to_time
from gr_upif.stream import BurstTimer

_PORTS = ("packets", "symbols")
_UNREAD = 256  # packets before a block that is slow, beyond which the peer has to wait
_REFRESH_SECONDS = 0.1
_POLL_SECONDS = 0.002
_LEAST_LEAD = 1024
_SLICE = 16384  # samples received in one call, for which the transmitter has to wait
_SOURCE_BUFFER = 1 << 20  # samples, which a radio may give while the modem is held up
_TIMED_BUFFER = 1 << 17  # samples, for some bursts
_LEVEL_SECONDS = 1.0  # in which the level falls by 4 dB from its peak
# All of the modem's own but `session`, which is for simulations.
_SETTINGS: dict[str, Any] = dict(inspect.signature(modem.Modem).parameters)
del _SETTINGS["session"]


class Modem(Hierarchy):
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
        key: The name of the link's key file. None is the user's own, which is made if need be,
            and False is an open link.
        amplitude: The RMS over all antennas. 0.2 keeps the peaks within ±1.
        lead: In seconds. It must cover the delay to and from the radio, and adds to the latency.
        timed: Put out bursts alone, with UHD's tags and a `tx_time` that follows the input's
            `rx_time`. Otherwise the output is continuous, with zeros when idle.
    """

    @takes(_SETTINGS)
    def __init__(
        self,
        antennas: int = 2,
        sample_rate: float = 2e6,
        *,
        key: modem.KeyChoice = None,
        queue_size: int = modem.BACKLOG,
        amplitude: float = 0.2,
        lead: float = 0.02,
        timed: bool = False,
        **settings: Any,
    ) -> None:
        secret = modem.load_key(key)
        core = modem.Modem(antennas, sample_rate, key=secret, queue_size=queue_size, **settings)
        antennas, sample_rate = int(antennas), float(sample_rate)
        ahead = max(round(real_number("lead", lead, 0, 10) * sample_rate), _LEAST_LEAD)
        gain = np.float32(real_number("amplitude", amplitude, 0, 1_000_000))
        shared = _Shared(core, antennas, SourceClock(sample_rate), ahead)
        kind = _TimedTransmitter if switch("timed", timed) else _StreamTransmitter
        scheme = settings.keys() & {"precoder", "receiver", "reduction"}
        with_progress(modem.warm_up, antennas, **{name: settings[name] for name in scheme})
        transmitter = kind(shared, gain)
        receiver = _Receiver(shared, transmitter.wake)
        super().__init__([receiver], [transmitter])
        self._shared, self._receiver, self._transmitter = shared, receiver, transmitter
        self._pass_in(receiver, "pdus")
        self._pass_in(transmitter, "async_msgs")
        self._pass_out(receiver.outlet, *_PORTS)

    @property
    def counts(self) -> dict[str, int]:
        """`invalid` PDUs, `dropped` packets, and a radio's `overflows`, `late` and `underruns`."""
        return {
            "invalid": self._receiver.counts["refused"],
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


class _Receiver(Publisher):
    def __init__(self, shared: _Shared, wake: Callable[[], None]) -> None:
        super().__init__("Modem", [SAMPLE] * shared.antennas, _PORTS, _UNREAD, _SOURCE_BUFFER // 2)
        self.counts, self.power = {"refused": 0}, 0.0
        self._shared, self._wake = shared, wake
        self._log, self._checked_at, self._shown = modem.FaultLog(), 0.0, 0
        self._listen("pdus", self._take)

    def start(self) -> bool:
        super().start()
        shared = self._shared
        shared.has_ended, shared.arrived = False, shared.received
        shared.origin = shared.received - self.nitems_read(0)
        # A lone port is written to directly, or packets that were acknowledged would wait for it.
        match self._subscribers.get("packets"):
            case [(PortBlock() as block, _)]:
                self._port: modem.PacketPort | None = block.port
            case _:
                self._port = None
        return True

    def stop(self) -> bool:
        self._shared.has_ended = True
        self._wake()
        self._log.check(self._shared.modem.statistics, is_last=True)
        return super().stop()

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        shared, waiting = self._shared, len(inputs[0])
        antennas = [stream[:_SLICE] for stream in inputs]
        samples, room = np.hstack(antennas), self.room_on("packets")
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
            self.publish("packets", to_pdu, {}, packet)
        decay = math.exp(-len(samples) / shared.clock.sample_rate / _LEVEL_SECONDS)
        self.power = max(self.power * decay, *(np.vdot(x, x).real / len(x) for x in antennas))
        now = time.monotonic()
        if now > self._checked_at + _REFRESH_SECONDS or (packets and not self._shown):
            self._checked_at, statistics = now, shared.modem.statistics
            self._log.check(statistics)
            if statistics.delivered > self._shown:
                self._shown = statistics.delivered
                self.publish("symbols", self._symbols)
        self.consume_each(len(samples))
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
            self._lose("refused", error)


class _Transmitter(BurstSource):
    def __init__(self, shared: _Shared, gain: np.float32, buffer: int) -> None:
        super().__init__("ModemTransmitter", shared.antennas)
        self._set_buffers(buffer * SAMPLE.item_bytes)
        self._shared, self._gain = shared, gain
        self.counts["underruns"] = 0
        self._listen("wake", self._ignore)

    def wake(self) -> None:
        """A source that has put out nothing sleeps until a message comes."""
        self._post(pmt.intern("wake"), pmt.PMT_T)

    def _ignore(self, _message: Any) -> None:
        pass

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        has_ended = self._shared.has_ended
        count = self._fill(outputs)
        return WORK_DONE if has_ended and not count else count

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
            np.multiply(antenna, self._gain, out=out[:count, 0])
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
        return samples * self._gain, to_time(seconds, fraction)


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
