"""A seeded model of all that lies between one radio's samples and another's."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import kernel
from gr_upif._checks import one_of, real_number, switch, whole_number
from gr_upif._types import Array
from gr_upif.phy.channels._gaussian import Gaussian
from gr_upif.phy.channels.emulator._multipath import Multipath
from gr_upif.phy.channels.emulator._paths import Cable, Measured, Rayleigh
from gr_upif.phy.channels.emulator._resampler import Resampler

CHANNELS = ("tdl-a", "flat", "cable")
_TURNS = 256


class Emulator:
    """Distortion, echoes, clock and carrier offsets, DC and noise, in that order.

    `channel` is "tdl-a", "flat", "cable", or measured channels as (count, tones, rx, tx). With
    `renew`, each burst that follows a silence meets a new channel. `power` is what all antennas
    send together while they send. `snr_db` and `dc_db` refer to the power that a receive antenna
    then gets, averaged over the fading, so neither silence nor a fade changes the noise.
    A positive `clock_ppm` means that the sender's clock is fast.

    >>> air = Emulator(tx=2, rx=3, snr_db=20, carrier_offset_hz=50e3, seed=1)
    >>> air.burst(np.ones((400, 2)), before=100, after=100).shape
    (600, 3)
    """

    def __init__(
        self,
        tx: int = 1,
        rx: int | None = None,
        channel: str | ArrayLike = "tdl-a",
        *,
        snr_db: float = math.inf,
        delay_spread_ns: float = 50.0,
        doppler_hz: float = 0.0,
        carrier_offset_hz: float = 0.0,
        clock_ppm: float = 0.0,
        dc_db: float = -math.inf,
        evm_db: float = -math.inf,
        renew: bool = False,
        power: float = 1.0,
        sample_rate: float = 20e6,
        seed: int | np.random.SeedSequence | None = None,
    ) -> None:
        self.tx = whole_number("tx", tx, 1, 8)
        if not isinstance(seed, np.random.SeedSequence | None):
            seed = whole_number("seed", seed, 0)
        rng = np.random.default_rng(seed)
        self._distortion, self._noise = Gaussian(rng), Gaussian(rng)
        self._phases, fading = (np.random.default_rng(s) for s in rng.integers(2**63, size=2))
        doppler = real_number("doppler_hz", doppler_hz, 0, 10_000)
        self._rate = real_number("sample_rate", sample_rate, 100_000, 250_000_000)
        doppler = doppler / self._rate if doppler > 1e-3 else 0.0
        spread = real_number("delay_spread_ns", delay_spread_ns, 0, 1000) * 1e-9 * self._rate
        self._paths = _paths(channel, rx, self.tx, spread, doppler, fading)
        self._multipath = Multipath(self._paths, doppler, switch("renew", renew))
        self.rx = whole_number("rx", self._multipath.taps.shape[1], 1, 8)
        self._gain = 1 / self.tx if isinstance(self._paths, Cable) else 1.0
        ppm = real_number("clock_ppm", clock_ppm, -1000, 1000)
        self._clock = Resampler(1 + ppm * 1e-6, self.rx) if ppm else None
        self._dc = 10 ** (real_number("dc_db", dc_db, -math.inf, 100) / 20)
        self._evm = 10 ** (real_number("evm_db", evm_db, -math.inf, 0) / 10)
        self._power = real_number("power", power, 1e-24, 1e24)
        self.set_snr_db(snr_db)
        self.set_carrier_offset_hz(carrier_offset_hz)
        self._has_sent = False
        self._restart()

    def set_snr_db(self, snr_db: float) -> None:
        self._noise_share = 10 ** (-real_number("snr_db", snr_db, -100) / 10)

    def set_carrier_offset_hz(self, carrier_offset_hz: float) -> None:
        most = round(self._rate / 2)
        hertz = real_number("carrier_offset_hz", carrier_offset_hz, -most, most)
        self._cycles = hertz / self._rate

    @property
    def noise_variance(self) -> float:
        """E|z|² of one sample at one antenna."""
        return self._power * self._gain * self._noise_share

    def response(self, tones: ArrayLike) -> Array:
        """The channel as last drawn, as (tones, rx, tx), at tones numbered from −32 to 31."""
        delays = np.arange(len(self._multipath.taps)) - self._paths.lead
        turns = np.exp(-2j * np.pi * np.outer(np.asarray(tones), delays) / 64)
        return np.tensordot(turns, self._multipath.taps, 1)

    def feed(self, samples: ArrayLike) -> Array:
        """(time, tx) to (time, rx). The last few samples wait for the next call, or `flush`."""
        sent = self._checked(samples)
        if self._evm:
            sending = sent.any(axis=1)
            distorted = sent[sending]
            self._distortion.add(self._evm * self._power / self.tx, distorted, distorted)
            sent = sent.copy()
            sent[sending] = distorted
        heard = self._multipath.feed(sent)
        return self._received(self._clock.feed(heard) if self._clock else heard)

    def flush(self) -> Array:
        """End the stream: what was held back, and the last echoes."""
        heard = self._multipath.flush()
        if self._clock:
            heard = np.concatenate([self._clock.feed(heard), self._clock.flush()])
        return self._received(heard)

    def burst(self, samples: ArrayLike, before: int = 200, after: int = 200) -> Array:
        """One frame between two silences, through a new channel. It sets `power` to its own."""
        sent = self._checked(samples)
        if sending := np.count_nonzero(sent.any(axis=1)):
            self._power = float(np.square(sent.view(np.float32)).sum(dtype=float)) / sending
        if self._has_sent:
            self._paths.renew()
            self._restart()
        self._has_sent = True
        padded = np.zeros((before + len(sent) + after, self.tx), np.complex64)
        padded[before : before + len(sent)] = sent
        return np.concatenate([self.feed(padded), self.flush()])[: len(padded)]

    def _restart(self) -> None:
        self._time = 0
        self._dc_phases = np.exp(2j * np.pi * self._phases.random(self.rx))
        self._multipath.restart()
        if self._clock:
            self._clock.restart()

    def _checked(self, samples: ArrayLike) -> Array:
        values = np.ascontiguousarray(samples, np.complex64)
        values = values[:, None] if values.ndim == 1 else values
        if values.shape[1:] != (self.tx,):
            raise ValueError(f"samples must have shape (time, tx={self.tx}), not {values.shape}")
        return values

    def _received(self, heard: Array) -> Array:
        if cycles := self._cycles:
            turns = np.exp(2j * np.pi * cycles * np.arange(_TURNS))
            _turn(heard, self._time, cycles, turns)
        self._time += len(heard)
        if self._dc:
            size = self._dc * math.sqrt(self._power * self._gain)
            heard += (size * self._dc_phases).astype(np.complex64)
        if variance := self.noise_variance:
            self._noise.add(variance, heard, heard)
        return heard


def _paths(
    channel: str | ArrayLike,
    rx: int | None,
    tx: int,
    spread: float,
    doppler: float,
    rng: np.random.Generator,
) -> Cable | Rayleigh | Measured:
    if isinstance(channel, str):
        one_of("channel", channel, CHANNELS)
        rx = tx if rx is None else whole_number("rx", rx, 1, 8)
        if channel != "cable":
            return Rayleigh(rng, rx, tx, spread if channel == "tdl-a" else 0.0, doppler)
    if doppler:
        raise ValueError("Doppler needs a fading channel, tdl-a or flat")
    if isinstance(channel, str):
        return Cable(rx or tx, tx)
    measured = Measured(channel)
    if measured.tx != tx or rx not in (None, measured.rx):
        raise ValueError(
            f"the measured channels have {measured.rx} receive and {measured.tx} transmit"
            f" antennas, not {rx or measured.rx} and {tx}"
        )
    return measured


@kernel
def _turn(samples: Array, start: int, cycles: float, turns: Array) -> None:
    """Multiply by exp(2πj·cycles·time), from the time alone so that no error gathers."""
    coarse = 1 + 0j
    for n in range(len(samples)):
        fine = (start + n) % _TURNS
        if n == 0 or fine == 0:
            angle = 2 * math.pi * ((start + n - fine) * cycles % 1)
            coarse = complex(math.cos(angle), math.sin(angle))
        turn = coarse * turns[fine]
        for antenna in range(samples.shape[1]):
            samples[n, antenna] *= turn
