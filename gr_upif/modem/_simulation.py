"""Two modems joined by the channel emulator, in simulated time."""

from typing import Any

import numpy as np

from gr_upif._types import Array
from gr_upif.modem._modem import Modem
from gr_upif.phy.channels import Emulator

_STEP = 8192  # samples, by which each direction is also delayed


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
