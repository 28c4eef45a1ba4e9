"""A stream for each antenna in, and 802.11 packets out."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike

from gr_upif import wifi
from gr_upif._settings import FixedArguments, switch, whole_number
from gr_upif._types import Array
from gr_upif.gnuradio._faults import ending_on_error
from gr_upif.gnuradio._lifetime import KeptAlive
from gr_upif.gnuradio._outlet import Outlet
from gr_upif.gnuradio._pdus import to_pdu
from gr_upif.gnuradio._pmt import to_pmt
from gr_upif.gnuradio._radio import SourceClock
from gr_upif.gnuradio._waiting import with_progress
from gr_upif.phy.detection import ReceiverChoice

_PORTS = ("pdus", "frames", "feedback")
_FIELDS = (
    *("start", "mcs", "legacy_mbps", "short_guard", "streams", "snr_db", "evm_db"),
    *("carrier_offset_hz", "clock_offset_ppm"),
)
_SYMBOLS_SHOWN = 10
_BATCH = 1 << 17  # samples


class WifiReceiver(KeptAlive, FixedArguments, gr.hier_block2):  # type: ignore[misc]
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
        self._outlet = Outlet(_PORTS, whole_number("backlog", backlog, 1))
        with_progress(modem.compile)
        reporter = wifi.SoundingReporter(antennas, groups, codebook, streams, receiver)
        with_progress(reporter.compile)
        inputs = gr.io_signature(antennas, antennas, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "WifiReceiver", inputs, gr.io_signature(0, 0, 0))
        self._decoder = _Decoder(modem, antennas, self._outlet, reporter)
        for antenna in range(antennas):
            self.connect((self, antenna), (self._decoder, antenna))
        for port in _PORTS:
            self.message_port_register_hier_out(port)
            self.msg_connect(self._outlet, port, self, port)

    @property
    def error(self) -> Exception | None:
        """The exception that ended the flowgraph in this block, or None."""
        return self._decoder.error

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
            "dropped": self._outlet.dropped["pdus"],
            "skipped": sum(self.skipped.values()),
            "unsearched": self._decoder.modem.unsearched,
        }

    @property
    def skipped(self) -> dict[str, int]:
        """The frames that were seen but not decoded, by the reason."""
        return dict(self._decoder.modem.skipped)


class _Decoder(KeptAlive, gr.sync_block):  # type: ignore[misc]
    def __init__(
        self, modem: wifi.Receiver, antennas: int, outlet: Outlet, reporter: wifi.SoundingReporter
    ) -> None:
        gr.sync_block.__init__(self, "WifiDecoder", [np.complex64] * antennas, None)
        self.modem, self._outlet, self._reporter = modem, outlet, reporter
        self.error: Exception | None = None
        self.counts = dict.fromkeys(("frames", "good", "bad"), 0)
        # The modem needs batches. GNU Radio sizes the buffer upstream by this, before `start`.
        self.set_output_multiple(_BATCH)
        self.clock = SourceClock(wifi.SAMPLE_RATE)

    def start(self) -> bool:
        self.set_output_multiple(1)
        self._outlet.open()
        return True

    def stop(self) -> bool:
        if self.error is None:
            self._flush()
        self._outlet.close()
        self.set_output_multiple(_BATCH)
        return True

    @ending_on_error
    def work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        # Leaving one sample brings one more call when the input pauses, to wait for the workers.
        is_last = len(input_items[0]) == 1
        count = len(input_items[0]) - (not is_last)
        self.clock.read(self, count)
        self._publish(self.modem.feed(np.stack([stream[:count] for stream in input_items], axis=1)))
        if is_last:
            self._publish(self.modem.drain())
        return count

    @ending_on_error
    def _flush(self) -> int:
        self._publish(self.modem.flush())
        return 0

    def _publish(self, frames: list[wifi.Frame]) -> None:
        for frame in frames:
            self.counts["frames"] += 1
            self._outlet.publish("frames", functools.partial(_report, frame))
            if self._reporter.can_answer(frame):
                self._outlet.publish("feedback", functools.partial(self._answer, frame))
            for data, fcs_ok in frame.mpdus:
                self.counts["good" if fcs_ok else "bad"] += 1
                if fcs_ok:
                    self._outlet.publish("pdus", functools.partial(_pdu, frame, data[:-4]))

    def _answer(self, frame: wifi.Frame) -> Any:
        return to_pmt(self._reporter.answer(frame))


def _pdu(frame: wifi.Frame, data: bytes, **more: Any) -> Any:
    return to_pdu({name: getattr(frame, name) for name in _FIELDS} | more, data)


def _report(frame: wifi.Frame) -> Any:
    symbols = None if frame.symbols is None else frame.symbols[:_SYMBOLS_SHOWN]
    more = {
        "fcs_ok": frame.fcs_ok,
        "aggregate": frame.aggregate,
        "antennas": frame.channel.shape[1],
    }
    return _pdu(frame, frame.psdu, **more, channel=frame.channel, symbols=symbols)
