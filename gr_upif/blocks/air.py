import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import documented, real_number, takes
from gr_upif._types import Array
from gr_upif.blocks._ports import waveform_port
from gr_upif.phy.channels import EMULATED, ChannelFunction, Emulator
from gr_upif.stream import Piece, RateBlock

_USUAL_AMPLITUDE = 0.2
_MEASURED = 256  # samples, which lie within a preamble
_TOLERANCE = 1.2  # 1.6 dB


class Air(RateBlock):
    """The channel emulator: multipath, CFO, SFO, a radio's faults and noise. No tag crosses it.

    In a pipeline an item is one sample of every antenna, and in a flowgraph each antenna is a
    stream. Up to 32 samples stay inside until more follow or the stream ends. Levels in dB are
    against an antenna's signal, averaged over the fading.

    Args:
        tx, rx: 1 to 8 antennas each.
        channel: "tdl-a" to "tdl-e", "flat", "cable", a power delay profile as rows of ns and dB,
            your own model as a function, or measured channels as (count, subcarriers, rx, tx).
        snr_db: The signal against the noise in the whole band.
        renew: A new channel for each burst that follows a silence.
        amplitude: The transmitter's RMS over all antennas while it sends, which sets the noise.
            None is the 0.2 of our transmitter blocks, and refuses a signal that starts at another.
        sample_rate: From 100 kS/s to 250 MS/s.
        seed: An integer, 0 too, repeats a run. None draws fresh numbers.
        delay_spread_ns: The RMS delay spread of a TDL profile.
        {parameters}

    >>> import gr_upif as upif
    >>> upif.Pipeline(Air(2, 3, "flat", seed=1)).run(np.ones((100, 2))).items.shape
    (100, 3)
    """

    __doc__ = documented(__doc__, (p for p in EMULATED.values() if p.name != "delay_spread_ns"))

    @takes(EMULATED)
    def __init__(
        self,
        tx: int = 2,
        rx: int = 2,
        channel: str | ArrayLike | ChannelFunction = "tdl-a",
        *,
        snr_db: float = 30.0,
        delay_spread_ns: float = 50.0,
        renew: bool = False,
        amplitude: float | None = None,
        sample_rate: float = 20e6,
        seed: int | None = None,
        **parameters: Any,
    ) -> None:
        self._powers: list[float] | None = [] if amplitude is None else None
        amplitude = _USUAL_AMPLITUDE if amplitude is None else amplitude
        self._air = Emulator(
            tx,
            rx,
            channel,
            snr_db=snr_db,
            delay_spread_ns=delay_spread_ns,
            renew=renew,
            power=real_number("amplitude", amplitude, 1e-9, 1_000_000) ** 2,
            sample_rate=sample_rate,
            seed=seed,
            **parameters,
        )
        self.inputs, self.outputs = (waveform_port(self._air.tx),), (waveform_port(self._air.rx),)

    def set_snr_db(self, snr_db: float) -> None:
        """From the next samples on."""
        self._air.set_snr_db(snr_db)

    def set_carrier_offset_hz(self, carrier_offset_hz: float) -> None:
        """From the next samples on, with a jump in phase."""
        self._air.set_carrier_offset_hz(carrier_offset_hz)

    def set_doppler_hz(self, doppler_hz: float) -> None:
        """From the next samples on, through a new channel."""
        self._air.set_doppler_hz(doppler_hz)

    def convert(self, items: Array) -> Iterator[Piece]:
        self._check_amplitude(items)
        yield Piece(self._air.feed(items), [])

    def finish(self) -> Iterator[Piece]:
        yield Piece(self._air.flush(), [])

    def compile(self) -> None:
        twin = copy.deepcopy(self._air)
        twin.set_carrier_offset_hz(1)  # so that no setter finds a kernel uncompiled
        twin.set_snr_db(0)
        twin.burst(np.ones((1, twin.tx)))

    def _check_amplitude(self, items: Array) -> None:
        if self._powers is None:
            return
        sending = items[items.any(axis=1)][: _MEASURED - len(self._powers)]
        self._powers += (abs(sending) ** 2).sum(axis=1).tolist()
        if len(self._powers) < _MEASURED:
            return
        rms = np.sqrt(np.mean(self._powers))
        if rms > _USUAL_AMPLITUDE * _TOLERANCE or rms < _USUAL_AMPLITUDE / _TOLERANCE:
            raise ValueError(
                f"Air: the signal has an RMS of {rms:.2g}, but the noise is set against"
                f" {_USUAL_AMPLITUDE}, so snr_db would not hold: give amplitude={rms:.2g}"
            )
        self._powers = None
