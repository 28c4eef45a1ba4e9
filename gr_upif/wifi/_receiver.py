"""Samples to frames."""

import numpy as np
from numpy.typing import ArrayLike

from gr_upif import coding, ofdm
from gr_upif._accel import compile_ahead
from gr_upif._settings import switch
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.wifi._decoding import WifiFormat
from gr_upif.wifi._frame import Frame
from gr_upif.wifi._headers import Header
from gr_upif.wifi._modes import ht_mode
from gr_upif.wifi._transmitter import transmit


class Receiver(ofdm.FrontEnd[Header, Frame]):
    """Decodes an endless stream at 20 MS/s in bounded memory, the same however it is cut.

    A frame is complete within 700 samples of its end.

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
        unsearched: The samples that a live receiver had no time even to search.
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
        if (chosen := detector(receiver)).takes_integers:
            raise ValueError(f"{chosen.name} undoes pre-inversion, which no Wi-Fi frame has")
        frame_format = WifiFormat(chosen, switch("keep_symbols", keep_symbols))
        super().__init__(frame_format, antennas, workers, live)
        if chosen.is_builtin:
            compile_ahead(warm_up_decoding, self.antennas, chosen.name)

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


def warm_up_decoding(antennas: int, receiver: str) -> None:
    """Call the kernels that follow synchronisation, with those that a frame needs last first."""
    mode, ones = ht_mode(8 * (min(antennas, 4) - 1)), np.ones((1, antennas))
    header, length = Header(mode, 20), 4000
    noise = np.exp(1j * np.arange(antennas * length) ** 2).astype(np.complex64)
    channels = noise[-antennas * mode.streams :].reshape(1, antennas, -1)
    detector(receiver).llrs(channels.swapaxes(1, 2), channels, 4, 1.0)
    offsets = ofdm.Offsets(0 * ones, 0j * ones, ones, ones)
    bursts = ofdm.Bursts(noise.reshape(antennas, -1), 0, length, np.array([1000]), offsets)
    WifiFormat(detector(receiver), False).decode(ofdm.Job(bursts, (header,), (header.length,)))
    coding.Ldpc().decode(np.ones(1944))
