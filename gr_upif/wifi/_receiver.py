"""Samples to frames."""

from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from gr_upif import ofdm
from gr_upif._accel import compile_ahead
from gr_upif._settings import switch
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.wifi._format import WifiFormat, warm_up_decoding
from gr_upif.wifi._frame import Frame
from gr_upif.wifi._transmitter import transmit


class Receiver:
    """Decodes an endless stream at 20 MS/s in bounded memory, the same however it is cut.

    Args:
        antennas: From 1 to 8.
        receiver: The detector for each subcarrier: any receiver's name, or a function like
            `phy.detect_if` or `phy.soft_bits`.
        keep_symbols: Whether frames carry their equalised symbols.
        workers: Threads that decode. The frames are the same for any number, but with more than
            one they may come out of a later call.
        live: Whether to keep up with real time at any cost. A receiver that lags first drops its
            retries, then whole frames, as `skipped["overload"]`, and then `unsearched` samples.

    Attributes:
        skipped: How many frames were seen but not decoded, by the name of the cause.
    """

    def __init__(
        self,
        antennas: int = 1,
        *,
        receiver: ReceiverChoice = "soft-fast",
        keep_symbols: bool = False,
        workers: int = 1,
        live: bool = False,
    ) -> None:
        self._format = WifiFormat(detector(receiver), switch("keep_symbols", keep_symbols))
        if (chosen := self._format.detector).takes_integers:
            raise ValueError(f"{chosen.name} undoes pre-inversion, which no Wi-Fi frame has")
        self._front_end = ofdm.FrontEnd(self._format, antennas, workers, live)
        self.skipped: Counter[str] = self._front_end.skipped
        if chosen.is_builtin:
            compile_ahead(warm_up_decoding, self.antennas, chosen.name)

    @property
    def antennas(self) -> int:
        return self._front_end.antennas

    @property
    def position(self) -> int:
        """The samples fed so far."""
        return self._front_end.position

    @property
    def unsearched(self) -> int:
        """The samples that a live receiver had no time even to search."""
        return self._front_end.unsearched

    def feed(self, chunk: ArrayLike) -> list[Frame]:
        """Take the next samples (time, antennas), and give the frames that are now decoded.

        A frame is complete within 700 samples of its end.
        """
        return self._front_end.feed(chunk)

    def drain(self) -> list[Frame]:
        """Wait for the complete frames that workers still hold, as when a stream pauses."""
        return self._front_end.drain()

    def flush(self) -> list[Frame]:
        """Give the last frames of a stream that has ended. Positions go on counting afterwards."""
        return self._front_end.flush()

    def compile(self) -> None:
        """Compile now all that any frame may need, so that a live stream never waits."""
        rng, twin = np.random.default_rng(0), ofdm.FrontEnd(self._format, self.antennas)
        legacy = np.repeat(transmit(bytes(500), legacy_mbps=6), self.antennas, axis=1)
        twin.feed(legacy + np.exp(1j * np.arange(len(legacy)))[:, None])  # under a spur
        for streams in range(1, min(self.antennas, 4) + 1):
            gains = np.exp(2j * np.pi * rng.random((streams, self.antennas)))
            for rate in (0, 1, 3, 5):  # each constellation, with a bad FCS to be tried again
                twin.feed(transmit(bytes(50), 8 * (streams - 1) + rate, ldpc=rate == 1) @ gains)
        twin.flush()


def receive(
    samples: ArrayLike,
    *,
    receiver: ReceiverChoice = "soft-fast",
    keep_symbols: bool = False,
    workers: int = 1,
) -> list[Frame]:
    """The frames in a recording (time, antennas) at 20 MS/s, or (time,) of one antenna.

    See `Receiver`, which also counts the frames that were not decoded.
    """
    samples = ofdm.as_samples(samples)
    antennas = samples.shape[1]
    stream = Receiver(antennas, receiver=receiver, keep_symbols=keep_symbols, workers=workers)
    return stream.feed(samples) + stream.flush()
