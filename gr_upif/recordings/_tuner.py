"""One channel out of a recording, as a receiver takes it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gr_upif._types import Array
from gr_upif.phy.channels import Resampler

MIN_BANDWIDTH, MAX_RATE = 100e3, 250e6


@dataclass(frozen=True)
class Tuner:
    """Swaps I and Q, moves the channel at `offset` hertz to 0, and resamples to `bandwidth`."""

    bandwidth: float = 20e6
    offset: float = 0.0
    swap_iq: bool = False

    def check(self, rate: float) -> None:
        if not MIN_BANDWIDTH <= self.bandwidth <= MAX_RATE:
            raise ValueError("--bandwidth is in Hz, from 100e3 to 250e6, such as 10e6")
        if not 0.99995 * self.bandwidth <= rate <= MAX_RATE:  # a radio's rate may be a hair less
            megahertz = f"{self.bandwidth / 1e6:g}"
            raise ValueError(
                f"a rate of {rate:,.0f} samples a second is refused. A {megahertz} MHz channel"
                f" needs {megahertz}e6 to {MAX_RATE / 1e6:g}e6: give --bandwidth for a narrower"
                " one, or --rate if the file is wrong"
            )
        if not abs(self.offset) <= rate / 2:
            raise ValueError(f"--tune must lie within ±{rate / 2:,.0f} Hz, half the sample rate")

    def in_channel(self, hertz: float) -> float:
        """Where a frequency of the recording comes to lie."""
        return (-hertz if self.swap_iq else hertz) - self.offset

    def tune(self, chunks: Iterable[Array], rate: float, antennas: int) -> Iterator[Array]:
        step, turns, phase = rate / self.bandwidth, -self.offset / rate, 0.0
        resampler = Resampler(step, antennas) if abs(step - 1) > 1e-7 else None
        mixer = np.zeros((0, 1), np.complex64)
        for chunk in chunks:
            with np.errstate(all="ignore"):
                if self.swap_iq:
                    chunk = chunk.conj() * np.complex64(1j)
                if turns:
                    if len(mixer) < len(chunk):
                        angles = 2 * np.pi * turns * np.arange(len(chunk))[:, None]
                        mixer = np.exp(1j * angles).astype(np.complex64)
                    chunk = chunk * (mixer[: len(chunk)] * np.complex64(np.exp(2j * np.pi * phase)))
                    phase = (phase + turns * len(chunk)) % 1
            yield resampler.feed(chunk) if resampler else chunk
        if resampler:
            yield resampler.flush()
