"""Two modems joined in simulated time: by the channel emulator, or to compile what they need."""

from typing import Any

import numpy as np

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.modem._fields import FFT_SIZES, QAMS
from gr_upif.modem._modem import Modem
from gr_upif.modem._waveform import body_grid
from gr_upif.phy.channels import Emulator

_STEP = 8192  # samples, by which each direction is also delayed
_SAMPLES = 6000  # in each step of the warm-up


class DuplexChannel:
    """An emulator for each direction. They fade apart, and see the CFO with opposite signs."""

    def __init__(self, antennas: tuple[int, int], seed: int | None = None, **channel: Any) -> None:
        cfo, seeds = channel.pop("carrier_offset_hz", 0.0), np.random.SeedSequence(seed).spawn(2)
        self.emulators = (
            Emulator(*antennas, carrier_offset_hz=cfo, seed=seeds[0], **channel),
            Emulator(*antennas[::-1], carrier_offset_hz=-cfo, seed=seeds[1], **channel),
        )

    def carry(self, sent: list[Array]) -> list[Array]:
        """From what each end transmits to what each receives."""
        return [emulator.feed(s) for emulator, s in zip(self.emulators, sent, strict=True)][::-1]


class Simulation:
    def __init__(self, ends: list[Modem], channel: DuplexChannel) -> None:
        self.ends, self.channel, self.time = ends, channel, 0

    def step(self) -> list[list[bytes]]:
        """The packets that each end delivers."""
        self.time += _STEP
        received = self.channel.carry([end.transmit(_STEP) for end in self.ends])
        return [end.receive(samples) for end, samples in zip(self.ends, received, strict=True)]


def warm_up(antennas: int, **scheme: Any) -> None:
    """Compile the kernels and make the tables that a live link needs, so that it never waits.

    It runs each constellation and count of streams, with feedback and on a changing channel.
    `scheme` is the receiving modem's `precoder`, `receiver` and `reduction`.
    """
    for size in FFT_SIZES:  # silence is smoothed in both ways, so all tables are made
        grid = body_grid(size, size // 4, ofdm.SAMPLE_RATE)
        ofdm.smooth(np.zeros((1, len(grid.subcarriers), 1, 1), np.complex64), grid, 1.0)
    still, drift = np.exp(2j * np.pi * np.random.default_rng(0).random((2, antennas, antennas)))
    ramp = np.linspace(0, 1, _SAMPLES)[:, None]
    for streams in range(1, antennas + 1):
        for qam in QAMS:
            a, b = Modem(antennas, rate=(streams, qam, "1/2")), Modem(antennas, **scheme)
            for feedback in True, True, False:
                a.set_feedback(feedback)
                a.send(bytes(100))
                sent = a.transmit(_SAMPLES)
                b.receive(sent @ still + (not feedback) * ramp * (sent @ drift))
                a.receive(b.transmit(2 * _SAMPLES) @ still.T)
