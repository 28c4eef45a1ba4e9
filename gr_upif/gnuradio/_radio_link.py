"""The flowgraph of `gr-upif link --radio`. It follows the drivers, and has never met a radio."""

from typing import Any, NamedTuple

from gnuradio import gr

from gr_upif import modem
from gr_upif._settings import real_number
from gr_upif.gnuradio._modem import Modem
from gr_upif.gnuradio._packet_port import PortBlock

_BACK_OFF_DB = 20  # from the highest transmit gain, where the amplifier is no longer linear
_RECEIVE_FRAMES = "num_recv_frames=256"  # a B210's own 16 hold 8 ms of two channels
_LIME_HIGH_BAND = 1.95e9


class Tuning(NamedTuple):
    """Of one direction. None is the choice that suits the radio."""

    frequency: float
    gain_db: float | None
    port: str | None


class RadioLink(gr.top_block):  # type: ignore[misc]
    """A modem between a radio's source and sink, and a port for its packets.

    Args:
        driver: "uhd" or "soapy". gr-soapy's sink ignores `tx_time`, so it gets a continuous stream.
        antennas: None is two, or one if the radio has no more.
        settings: The modem's other arguments.
    """

    def __init__(
        self,
        driver: str,
        device: str,
        antennas: int | None,
        sample_rate: float,
        tunings: tuple[Tuning, Tuning],
        port: modem.PacketPort,
        settings: dict[str, Any],
    ) -> None:
        gr.top_block.__init__(self, "link")
        is_uhd, kind = driver == "uhd", _Usrp if driver == "uhd" else _Soapy
        self.radio = radio = _open(kind, device, antennas, sample_rate, tunings)
        self.modem = Modem(radio.antennas, radio.sample_rate, timed=is_uhd, **settings)
        for antenna in range(radio.antennas):
            self.connect((radio.source, antenna), (self.modem, antenna), (radio.sink, antenna))
        packets = PortBlock(port)
        self.msg_connect(packets, "pdus", self.modem, "pdus")
        self.msg_connect(self.modem, "packets", packets, "packets")
        if is_uhd:
            self.msg_connect(radio.sink, "async_msgs", self.modem, "async_msgs")


class _Radio:
    """An open and tuned radio, with the rate and the tunings that it really has."""

    source: Any
    sink: Any
    antennas: int
    sample_rate: float
    rx: Tuning
    tx: Tuning

    def _with_gain(self, side: Any, tuning: Tuning, low: float, high: float) -> Tuning:
        """The drivers clip or ignore a gain out of range."""
        if tuning.gain_db is None:
            gain = round(max(high - _BACK_OFF_DB, low) if side is self.sink else (low + high) / 2)
            return tuning._replace(gain_db=gain)
        real_number("--tx-gain" if side is self.sink else "--rx-gain", tuning.gain_db, low, high)
        return tuning


class _Usrp(_Radio):
    def __init__(self, device: str, antennas: int, rate: float, rx: Tuning, tx: Tuning) -> None:
        from gnuradio import uhd

        device, self.antennas = f"{_RECEIVE_FRAMES},{device}", antennas
        streams = uhd.stream_args(cpu_format="fc32", channels=list(range(antennas)))
        self.source = uhd.usrp_source(device, streams)
        self.sink = uhd.usrp_sink(device, streams, "packet_len")
        self.rx = self._tune(self.source, rate, rx._replace(port=rx.port or "RX2"))
        self.tx = self._tune(self.sink, rate, tx._replace(port=tx.port or "TX/RX"))
        self.sample_rate = self.source.get_samp_rate()
        self.source.set_time_unknown_pps(uhd.time_spec(0))

    def _tune(self, side: Any, rate: float, tuning: Tuning) -> Tuning:
        side.set_samp_rate(rate)
        for channel in range(self.antennas):
            side.set_center_freq(tuning.frequency, channel)
            gains = side.get_gain_range(channel)
            tuning = self._with_gain(side, tuning, gains.start(), gains.stop())
            side.set_gain(tuning.gain_db, channel)
            side.set_antenna(tuning.port, channel)
        return tuning


class _Soapy(_Radio):
    def __init__(self, device: str, antennas: int, rate: float, rx: Tuning, tx: Tuning) -> None:
        from gnuradio import soapy

        arguments, self.antennas = (device, "fc32", antennas, "", "", [""], [""]), antennas
        self.source, self.sink = soapy.source(*arguments), soapy.sink(*arguments)
        # gr-soapy tells Python neither the driver's name nor whether it is full duplex.
        inputs, outputs = (list(side.list_antennas(0)) for side in (self.source, self.sink))
        if inputs == outputs == ["TX/RX"]:
            raise ValueError("this radio is half duplex, and the link must receive while it sends")
        if "LNAL" in inputs:  # a LimeSDR USB starts on its low bands. A Mini chooses for itself.
            rx = rx._replace(port=rx.port or _by_band(rx, "LNAW", "LNAH"))
            tx = tx._replace(port=tx.port or _by_band(tx, "BAND1", "BAND2"))
        for channel in range(antennas):
            self.source.set_gain_mode(channel, False)  # a bladeRF 2 starts with its AGC on
        self.rx, self.tx = self._tune(self.source, rate, rx), self._tune(self.sink, rate, tx)
        self.sample_rate = self.source.get_sample_rate(0)

    def _tune(self, side: Any, rate: float, tuning: Tuning) -> Tuning:
        for channel in range(self.antennas):
            side.set_sample_rate(channel, rate)
            side.set_frequency(channel, tuning.frequency)
            gains = side.get_gain_range(channel)
            tuning = self._with_gain(side, tuning, gains.minimum(), gains.maximum())
            side.set_gain(channel, tuning.gain_db)
            if tuning.port:
                side.set_antenna(channel, tuning.port)
        return tuning._replace(port=side.get_antenna(0))


def _by_band(tuning: Tuning, low: str, high: str) -> str:
    return low if tuning.frequency < _LIME_HIGH_BAND else high


def _open(
    kind: type[_Usrp | _Soapy],
    device: str,
    antennas: int | None,
    rate: float,
    tunings: tuple[Tuning, Tuning],
) -> _Radio:
    try:
        return kind(device, antennas or 2, rate, *tunings)
    except (RuntimeError, ValueError) as error:
        if antennas:
            raise OSError(f"cannot use the radio: {error}") from None
    # Neither driver says how many channels a radio has, except by refusing one too many.
    return _open(kind, device, 1, rate, tunings)
