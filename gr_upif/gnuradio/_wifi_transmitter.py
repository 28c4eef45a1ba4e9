"""Packets in, and a burst of 802.11 samples for each antenna out."""

import collections
import logging
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from gr_upif import wifi
from gr_upif._settings import FixedArguments, real_number, switch, whole_number
from gr_upif._types import Array
from gr_upif.gnuradio._pdus import from_pdu
from gr_upif.gnuradio._pmt import from_message
from gr_upif.gnuradio._radio import BurstSource
from gr_upif.phy.precoding import PrecoderChoice
from gr_upif.stream import TX_TIME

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
        error: The exception that ended the flowgraph in this block, or None.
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
        super().__init__(whole_number("antennas", antennas, 1, 4), wifi.SAMPLE_RATE, clock)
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
        while self._waiting:
            try:
                metadata, data = from_pdu(self._waiting.popleft())
                frame = self._frame(data)
            except ValueError as error:
                self._lose("refused", str(error))
                continue
            burst = np.zeros((len(frame) + self._gap, self._antennas), np.complex64)
            burst[: len(frame), : frame.shape[1]] = frame * np.float32(self._amplitude)
            self.counts["sent"] += 1
            time = pmt.dict_ref(metadata, pmt.intern(TX_TIME), pmt.PMT_NIL)
            return burst, None if pmt.is_null(time) else time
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

    def _lose(self, how: str, why: str) -> None:
        if not self.counts[how]:
            logging.getLogger("gr_upif").warning("WifiTransmitter %s a PDU: %s", how, why)
        self.counts[how] += 1
