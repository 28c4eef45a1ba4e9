import copy
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._checks import real_number
from gr_upif._types import Array
from gr_upif.blocks._ports import waveform_port
from gr_upif.phy.channels import Emulator
from gr_upif.stream import Piece, RateBlock


class Air(RateBlock):
    """Distortion, echoes, clock and carrier offsets, DC and noise, at 20 MS/s. No tag crosses it.

    In a pipeline an item is one sample of every antenna, and in a flowgraph each antenna is a
    stream. Up to 32 samples stay inside until more follow or the stream ends.

    Args:
        tx, rx: 1 to 8 antennas each.
        channel: "tdl-a", "flat", "cable", or measured channels as (count, tones, rx, tx).
        snr_db: An antenna's signal, averaged over the fading, against its noise in 20 MHz.
        delay_spread_ns: RMS, of "tdl-a".
        doppler_hz: The largest shift, of "tdl-a" or "flat".
        carrier_offset_hz, clock_ppm: How far the sender's carrier and clock are above ours.
        dc_db, evm_db: The receiver's DC and the sender's distortion against the signal, or None.
        renew: A new channel for each burst that follows a silence.
        amplitude: The sender's RMS over all antennas while it sends, which sets the noise.
        seed: An integer, 0 too, repeats a run. None draws fresh numbers.

    >>> import gr_upif as upif
    >>> upif.Pipeline(Air(2, 3, "flat", seed=1)).run(np.ones((100, 2))).items.shape
    (100, 3)
    """

    def __init__(
        self,
        tx: int = 2,
        rx: int = 2,
        channel: str | ArrayLike = "tdl-a",
        *,
        snr_db: float = 30.0,
        delay_spread_ns: float = 50.0,
        doppler_hz: float = 0.0,
        carrier_offset_hz: float = 0.0,
        clock_ppm: float = 0.0,
        dc_db: float | None = None,
        evm_db: float | None = None,
        renew: bool = False,
        amplitude: float = 0.2,
        seed: int | None = None,
    ) -> None:
        with self.checking_arguments():
            self._air = Emulator(
                tx,
                rx,
                channel,
                snr_db=snr_db,
                delay_spread_ns=delay_spread_ns,
                doppler_hz=doppler_hz,
                carrier_offset_hz=carrier_offset_hz,
                clock_ppm=clock_ppm,
                dc_db=-math.inf if dc_db is None else dc_db,
                evm_db=-math.inf if evm_db is None else evm_db,
                renew=renew,
                power=real_number("amplitude", amplitude, 1e-9, 1_000_000) ** 2,
                seed=seed,
            )
        self.inputs, self.outputs = (waveform_port(self._air.tx),), (waveform_port(self._air.rx),)

    def set_snr_db(self, snr_db: float) -> None:
        """From the next samples on."""
        self._air.set_snr_db(snr_db)

    def set_carrier_offset_hz(self, carrier_offset_hz: float) -> None:
        """From the next samples on, with a jump in phase."""
        self._air.set_carrier_offset_hz(carrier_offset_hz)

    def convert(self, items: Array) -> Iterator[Piece]:
        yield Piece(self._air.feed(items), [])

    def finish(self) -> Iterator[Piece]:
        yield Piece(self._air.flush(), [])

    def compile(self) -> None:
        twin = copy.deepcopy(self._air)
        twin.set_carrier_offset_hz(1)  # so that no setter finds a kernel uncompiled
        twin.set_snr_db(0)
        twin.burst(np.ones((1, twin.tx)))
