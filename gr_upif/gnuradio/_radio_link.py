"""The flowgraph of `gr-upif link --radio`. It follows the drivers, and has never met a radio."""

from typing import Any, NamedTuple

from gnuradio import gr

from gr_upif import modem
from gr_upif._settings import real_number
from gr_upif.gnuradio._modem import Modem, PortBlock

_BACK_OFF_DB = 20  # from the highest transmit gain, where the amplifier is no longer linear
_RECEIVE_FRAMES = "num_recv_frames=256"  # a B210's own 16 hold 8 ms of two channels
_LIME_HIGH_BAND = 1.95e9


class Tuning(NamedTuple):
    """Of one direction, "rx" or "tx". None is the choice that suits the radio."""

    direction: str
    frequency: float
    gain_db: float | None
    port: str | None

    def within(self, low: float, high: float) -> "Tuning":
        """With a gain in this range, since the drivers clip or ignore any other."""
        usual = max(high - _BACK_OFF_DB, low) if self.direction == "tx" else (low + high) / 2
        if self.gain_db is None:
            return self._replace(gain_db=round(usual))
        real_number(f"--{self.direction}-gain", self.gain_db, low, high)
        return self


class Radio(NamedTuple):
    """An open and tuned radio, with the rate and the tunings that it really has."""

    source: Any
    sink: Any
    antennas: int
    sample_rate: float
    rx: Tuning
    tx: Tuning
    is_timed: bool  # gr-soapy's sink ignores `tx_time`, so it gets a continuous stream


class RadioLink(gr.top_block):  # type: ignore[misc]
    """A modem with these settings between a radio's source and sink, and a port for its packets."""

    def __init__(self, radio: Radio, port: modem.PacketPort, settings: dict[str, Any]) -> None:
        gr.top_block.__init__(self, "link")
        self.modem = Modem(radio.antennas, radio.sample_rate, timed=radio.is_timed, **settings)
        for antenna in range(radio.antennas):
            self.connect((radio.source, antenna), (self.modem, antenna), (radio.sink, antenna))
        packets = PortBlock(port)
        self.msg_connect(packets, "pdus", self.modem, "pdus")
        self.msg_connect(self.modem, "packets", packets, "packets")
        if radio.is_timed:
            self.msg_connect(radio.sink, "async_msgs", self.modem, "async_msgs")


def open_radio(
    driver: str, device: str, antennas: int | None, rate: float, rx: Tuning, tx: Tuning
) -> Radio:
    """Through "uhd" or "soapy". No `antennas` is two, or one if the radio has no more."""
    try:
        return (_usrp if driver == "uhd" else _soapy)(device, antennas or 2, rate, rx, tx)
    except (RuntimeError, ValueError) as error:
        if antennas:
            raise OSError(f"cannot use the radio: {error}") from None
    # Neither driver says how many channels a radio has, except by refusing one too many.
    return open_radio(driver, device, 1, rate, rx, tx)


def _usrp(device: str, antennas: int, rate: float, rx: Tuning, tx: Tuning) -> Radio:
    from gnuradio import uhd

    def tune(side: Any, tuning: Tuning, usual_port: str) -> Tuning:
        side.set_samp_rate(rate)
        for channel in range(antennas):
            side.set_center_freq(tuning.frequency, channel)
            gains = side.get_gain_range(channel)
            tuning = tuning.within(gains.start(), gains.stop())
            side.set_gain(tuning.gain_db, channel)
            side.set_antenna(tuning.port or usual_port, channel)
        return tuning._replace(port=side.get_antenna(0))

    device = f"{_RECEIVE_FRAMES},{device}"
    streams = uhd.stream_args(cpu_format="fc32", channels=list(range(antennas)))
    source, sink = uhd.usrp_source(device, streams), uhd.usrp_sink(device, streams, "packet_len")
    rx, tx = tune(source, rx, "RX2"), tune(sink, tx, "TX/RX")
    source.set_time_unknown_pps(uhd.time_spec(0))
    return Radio(source, sink, antennas, source.get_samp_rate(), rx, tx, is_timed=True)


def _soapy(device: str, antennas: int, rate: float, rx: Tuning, tx: Tuning) -> Radio:
    from gnuradio import soapy

    def tune(side: Any, tuning: Tuning, lime_ports: tuple[str, str]) -> Tuning:
        port = tuning.port
        if "LNAL" in inputs:  # a LimeSDR USB starts on its low bands. A Mini chooses for itself.
            port = port or lime_ports[0 if tuning.frequency < _LIME_HIGH_BAND else 1]
        for channel in range(antennas):
            side.set_sample_rate(channel, rate)
            side.set_frequency(channel, tuning.frequency)
            gains = side.get_gain_range(channel)
            tuning = tuning.within(gains.minimum(), gains.maximum())
            side.set_gain(channel, tuning.gain_db)
            if port:
                side.set_antenna(channel, port)
        return tuning._replace(port=side.get_antenna(0))

    arguments = device, "fc32", antennas, "", "", [""], [""]
    source, sink = soapy.source(*arguments), soapy.sink(*arguments)
    # gr-soapy tells Python neither the driver's name nor whether it is full duplex.
    inputs, outputs = (list(side.list_antennas(0)) for side in (source, sink))
    if inputs == outputs == ["TX/RX"]:
        raise ValueError("this radio is half duplex, and the link must receive while it sends")
    for channel in range(antennas):
        source.set_gain_mode(channel, False)  # a bladeRF 2 starts with its AGC on
    rx, tx = tune(source, rx, ("LNAW", "LNAH")), tune(sink, tx, ("BAND1", "BAND2"))
    return Radio(source, sink, antennas, source.get_sample_rate(0), rx, tx, is_timed=False)
