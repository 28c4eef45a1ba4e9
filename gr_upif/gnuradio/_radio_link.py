"""The flowgraph of `gr-upif link --radio`. It has never been run on a radio."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pmt
from gnuradio import gr

from gr_upif.gnuradio._lifetime import KeptAlive
from gr_upif.gnuradio._modem import Modem
from gr_upif.gnuradio._pdus import from_pdu, to_pdu


class Tuning(NamedTuple):
    frequency: float
    gain_db: float


class RadioLink(gr.top_block):  # type: ignore[misc]
    """A modem between a radio's source and sink, with packets in and out as bytes.

    Args:
        radio: "uhd" or "soapy". gr-soapy's sink ignores `tx_time`, so it gets a continuous stream.
        settings: The modem's arguments, with `antennas` and `sample_rate`.
    """

    def __init__(
        self,
        radio: str,
        device: str,
        tunings: tuple[Tuning, Tuning],
        settings: dict[str, Any],
        deliver: Callable[[bytes], None],
    ) -> None:
        gr.top_block.__init__(self, "link")
        self.modem, self._packets = Modem(**settings, timed=radio == "uhd"), _Packets(deliver)
        antennas = settings["antennas"]
        try:
            source, sink = RADIOS[radio](device, antennas, settings["sample_rate"], *tunings)
        except RuntimeError as error:
            raise OSError(f"cannot open the radio: {error}") from None
        for antenna in range(antennas):
            self.connect((source, antenna), (self.modem, antenna), (sink, antenna))
        self.msg_connect(self._packets, "out", self.modem, "pdus")
        self.msg_connect(self.modem, "packets", self._packets, "in")
        self._radio = source, sink

    def send(self, packet: bytes) -> None:
        self._packets.message_port_pub(pmt.intern("out"), to_pdu({}, packet))


class _Packets(KeptAlive, gr.basic_block):  # type: ignore[misc]
    def __init__(self, deliver: Callable[[bytes], None]) -> None:
        gr.basic_block.__init__(self, "Packets", None, None)
        self._deliver = deliver
        self.message_port_register_out(pmt.intern("out"))
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self._take)

    def _take(self, message: Any) -> None:
        self._deliver(from_pdu(message)[1] if pmt.length(pmt.cdr(message)) else b"")


def _uhd(device: str, antennas: int, rate: float, rx: Tuning, tx: Tuning) -> tuple[Any, Any]:
    from gnuradio import uhd

    streams = uhd.stream_args(cpu_format="fc32", channels=list(range(antennas)))
    source, sink = uhd.usrp_source(device, streams), uhd.usrp_sink(device, streams, "packet_len")
    source.set_time_unknown_pps(uhd.time_spec(0))
    for block, tuning, port in (source, rx, "RX2"), (sink, tx, "TX/RX"):
        block.set_samp_rate(rate)
        for channel in range(antennas):
            block.set_center_freq(tuning.frequency, channel)
            block.set_gain(tuning.gain_db, channel)
            block.set_antenna(port, channel)
    return source, sink


def _soapy(device: str, antennas: int, rate: float, rx: Tuning, tx: Tuning) -> tuple[Any, Any]:
    from gnuradio import soapy

    arguments = device, "fc32", antennas, "", "", [""], [""]
    source, sink = soapy.source(*arguments), soapy.sink(*arguments)
    for block, tuning in (source, rx), (sink, tx):
        for channel in range(antennas):
            block.set_sample_rate(channel, rate)
            block.set_frequency(channel, tuning.frequency)
            block.set_gain(channel, tuning.gain_db)
    return source, sink


RADIOS = {"uhd": _uhd, "soapy": _soapy}
