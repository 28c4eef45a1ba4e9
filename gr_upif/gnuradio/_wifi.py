"""Packets to 802.11 samples for each antenna, and back."""

import collections
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from gr_upif import wifi
from gr_upif._settings import FixedArguments, real_number, switch, whole_number
from gr_upif._types import Array
from gr_upif.gnuradio._bases import SAMPLE, Hierarchy, Publisher
from gr_upif.gnuradio._dialogs import with_progress
from gr_upif.gnuradio._pmt import from_message, from_pdu, to_pdu, to_pmt
from gr_upif.gnuradio._radio import BurstSource, SourceClock, hold_the_lead, to_time
from gr_upif.phy.detection import ReceiverChoice
from gr_upif.phy.precoding import PrecoderChoice
from gr_upif.stream import TX_TIME, BurstTimer

_PORTS = ("pdus", "frames", "feedback")
_FIELDS = (
    *("start", "mcs", "legacy_mbps", "short_guard", "streams", "snr_db", "evm_db"),
    *("carrier_offset_hz", "clock_offset_ppm"),
)
_SYMBOLS_SHOWN = 10
_BATCH = 1 << 17  # samples, since the modem is fast only on many at once
_MAX_WAITING = 8192


class WifiTransmitter(FixedArguments, BurstSource):
    """Sends each PDU on the port `pdus` as an 802.11n frame at 20 MS/s, with an FCS added.

    A burst is a frame and its gap. It has UHD's tags on every antenna: `tx_sob` and `packet_len`
    on its first sample, `tx_eob` on its last, and `tx_time` if the PDU or `clock` gives one.

    Args:
        antennas: 1 to 4.
        mcs: 0 to 31, with MCS // 8 + 1 streams.
        short_guard: A guard interval of 400 ns, not 800.
        steering: The spatial mapping, (antennas, streams) or that for each of 56 subcarriers. By
            default each stream has an antenna of its own, and any others are silent.
        amplitude: The RMS over all antennas. 0.2 keeps the peaks within ±1.
        gap: Zeros after each frame. `WifiReceiver` reports a frame some 700 samples after its end.
        clock: A function that gives the radio's time in seconds, by which bursts are then timed.
        precoder, es_n0_db: In place of `steering`, beamform as `wifi.steering` does, by the last
            good message on the port `feedback`.
        feedback: A channel or a message to beamform by until then.
        rx: The receiver's antennas, if they are not as many as the transmitter's.
        sounding: With a precoder, every so many frames one goes with a stream on each antenna, for
            `WifiReceiver` to answer. So do all until there is feedback. 0 is never.
        ldpc: Whether the code is LDPC, and not convolutional.

    Attributes:
        counts: The PDUs sent, refused as too long or not bytes, and dropped behind 8,192 others.
            `late` counts the reports of late bursts that a USRP Sink sends to `async_msgs`.
    """

    def __init__(
        self,
        antennas: int = 2,
        mcs: int = 11,
        *,
        short_guard: bool = False,
        steering: ArrayLike | None = None,
        amplitude: float = 0.2,
        gap: int = 1000,
        clock: Callable[[], float] | None = None,
        precoder: PrecoderChoice | None = None,
        es_n0_db: float | None = None,
        feedback: ArrayLike | None = None,
        rx: int | None = None,
        sounding: int = 10,
        ldpc: bool = False,
    ) -> None:
        super().__init__("WifiTransmitter", antennas := whole_number("antennas", antennas, 1, 4))
        self._antennas = antennas
        self._timer = None if clock is None else BurstTimer(clock, wifi.SAMPLE_RATE)
        self._set_buffers()
        if self._timer:
            hold_the_lead(self, wifi.SAMPLE_RATE)
        self.counts = dict.fromkeys(("sent", "refused", "dropped"), 0) | self.counts
        self._short_guard = switch("short_guard", short_guard)
        self._ldpc = switch("ldpc", ldpc)
        self._gap = whole_number("gap", gap, 0, 2_000_000)
        self._steering = steering
        self.set_mcs(mcs)
        self.set_amplitude(amplitude)
        self._beamformer = None
        if precoder is not None:
            if steering is not None:
                raise ValueError("give either steering or a precoder")
            sizes = self._antennas, self._antennas if rx is None else rx
            self._beamformer = wifi.Beamformer(*sizes, precoder, es_n0_db, sounding)
            self._beamformer.check(self._mcs)
        self.set_feedback(feedback)
        self._frame(bytes(100))  # checks the steering, and compiles
        self._waiting: collections.deque[Any] = collections.deque()
        self._listen("pdus", self._take)
        self._listen("feedback", self._take_feedback)

    def set_mcs(self, mcs: int) -> None:
        """From the next frame on. A codebook's indices for other streams are dropped."""
        self._mcs = whole_number(
            f"mcs on {self._antennas} antennas", mcs, 0, 8 * self._antennas - 1
        )

    def set_steering(self, steering: ArrayLike | None) -> None:
        """From the next frame on. Frames are refused while it does not fit the MCS."""
        self._steering = steering

    def set_feedback(self, feedback: ArrayLike | None) -> None:
        """From the next frame on, until a message replaces it."""
        if self._beamformer:
            self._beamformer.adopt(feedback, self._mcs)
        elif feedback is not None:
            raise ValueError("feedback acts only through a precoder: name one")

    def set_amplitude(self, amplitude: float) -> None:
        """From the next frame on."""
        self._amplitude = real_number("amplitude", amplitude, 0, 1_000_000)

    def _take(self, message: Any) -> None:
        if len(self._waiting) < _MAX_WAITING:
            self._waiting.append(message)
        else:
            self._lose("dropped", f"{_MAX_WAITING} others are waiting")

    def _take_feedback(self, message: Any) -> None:
        if self._beamformer:
            self._beamformer.offer(from_message(message), self._mcs)

    def _next_burst(self) -> tuple[Array, Any] | None:
        self._catch_up("pdus", self._take)
        while self._waiting:
            try:
                metadata, data = from_pdu(self._waiting.popleft())
                frame = self._frame(data)
            except ValueError as error:
                self._lose("refused", error)
                continue
            burst = np.zeros((len(frame) + self._gap, self._antennas), np.complex64)
            burst[: len(frame), : frame.shape[1]] = frame * np.float32(self._amplitude)
            self.counts["sent"] += 1
            when = pmt.dict_ref(metadata, pmt.intern(TX_TIME), pmt.PMT_NIL)
            if pmt.is_null(when):
                when = to_time(*self._timer.next_time(len(burst))) if self._timer else None
            return burst, when
        return None

    def _frame(self, data: bytes) -> Array:
        psdu, mcs, steering = wifi.append_fcs(data), self._mcs, self._steering
        if self._beamformer:
            mcs, steering = self._beamformer.plan(self.counts["sent"], mcs)
        frame = wifi.transmit(
            psdu,
            mcs,
            short_guard=self._short_guard,
            steering=steering,
            scrambler_seed=self.counts["sent"] % 127 + 1,
            ldpc=self._ldpc,
        )
        if frame.shape[1] > self._antennas:
            raise ValueError(f"steering has {frame.shape[1]} antennas, not {self._antennas}")
        return frame


class WifiReceiver(Hierarchy):
    """Finds and decodes 802.11a/n frames in a stream for each antenna, at 20 MS/s.

    The port `pdus` gives each packet whose FCS is good, without that FCS. The port `frames` gives
    every frame whose header was good, with `fcs_ok` and its `channel` among the metadata. The
    port `feedback` answers each sounding frame, for `WifiTransmitter`.

    Args:
        antennas: 1 to 8.
        receiver: The detector's name, or your own function, as in `wifi.Receiver`.
        symbols: Add the first equalised symbols to each message on `frames`.
        backlog: A port drops and counts messages while a subscriber has this many waiting.
        groups, codebook, streams: Of the feedback, as in `wifi.feedback`.
        workers: Threads that decode. The frames are the same for any number.
        live: Behind a radio: shed whole frames, and count them, rather than fall behind.
    """

    def __init__(
        self,
        antennas: int = 2,
        receiver: ReceiverChoice = "soft-fast",
        *,
        symbols: bool = False,
        backlog: int = 4096,
        groups: int = 52,
        codebook: str | ArrayLike | None = None,
        streams: int | None = None,
        workers: int = 1,
        live: bool = False,
    ) -> None:
        antennas = whole_number("antennas", antennas, 1, 8)
        modem = wifi.Receiver(
            antennas,
            receiver=receiver,
            keep_symbols=switch("symbols", symbols),
            workers=workers,
            live=live,
        )
        backlog = whole_number("backlog", backlog, 1)
        with_progress(modem.compile)
        reporter = wifi.SoundingReporter(antennas, groups, codebook, streams, receiver)
        with_progress(reporter.compile)
        decoder = _Decoder(modem, antennas, backlog, reporter)
        super().__init__([decoder])
        self._decoder = decoder
        self._pass_out(decoder.outlet, *_PORTS)

    @property
    def counts(self) -> dict[str, int]:
        """So far: samples, frames, good and bad packets, and those that `pdus` dropped.

        `skipped` frames were seen but not decoded, and `gaps` are a radio's overflows. A `live`
        receiver that lags far behind leaves samples `unsearched`.
        """
        return {
            "samples": self._decoder.modem.position,
            **self._decoder.counts,
            "gaps": self._decoder.clock.gaps,
            "dropped": self._decoder.dropped["pdus"],
            "skipped": sum(self.skipped.values()),
            "unsearched": self._decoder.modem.unsearched,
        }

    @property
    def skipped(self) -> dict[str, int]:
        """The frames that were seen but not decoded, by the reason."""
        return dict(self._decoder.modem.skipped)


class _Decoder(Publisher):
    def __init__(
        self, modem: wifi.Receiver, antennas: int, backlog: int, reporter: wifi.SoundingReporter
    ) -> None:
        super().__init__("WifiDecoder", [SAMPLE] * antennas, _PORTS, backlog, _BATCH)
        self.modem, self.clock, self._reporter = modem, SourceClock(wifi.SAMPLE_RATE), reporter
        self.counts = dict.fromkeys(("frames", "good", "bad"), 0)

    def stop(self) -> bool:
        try:
            if self.error is None:
                self._announce(self.modem.flush())
        except Exception as error:
            self._fail(error)
        return super().stop()

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        # Leaving one sample brings one more call when the input pauses, to wait for the workers.
        is_last = len(inputs[0]) == 1
        count = len(inputs[0]) - (not is_last)
        self.clock.read(self, count)
        self._announce(self.modem.feed(np.hstack([stream[:count] for stream in inputs])))
        if is_last:
            self._announce(self.modem.drain())
        self.consume_each(count)
        return count

    def _announce(self, frames: list[wifi.Frame]) -> None:
        for frame in frames:
            self.counts["frames"] += 1
            self.publish("frames", _report, frame)
            if self._reporter.can_answer(frame):
                self.publish("feedback", self._answer, frame)
            for data, fcs_ok in frame.mpdus:
                self.counts["good" if fcs_ok else "bad"] += 1
                if fcs_ok:
                    self.publish("pdus", _pdu, frame, data[:-4])

    def _answer(self, frame: wifi.Frame) -> Any:
        return to_pmt(self._reporter.answer(frame))


def _pdu(frame: wifi.Frame, data: bytes, **more: Any) -> Any:
    return to_pdu({name: getattr(frame, name) for name in _FIELDS} | more, data)


def _report(frame: wifi.Frame) -> Any:
    symbols = None if frame.symbols is None else frame.symbols[:_SYMBOLS_SHOWN].astype(np.complex64)
    more = {
        "fcs_ok": frame.fcs_ok,
        "aggregate": frame.aggregate,
        "antennas": frame.channel.shape[1],
    }
    return _pdu(
        frame, frame.psdu, **more, channel=frame.channel.astype(np.complex64), symbols=symbols
    )
