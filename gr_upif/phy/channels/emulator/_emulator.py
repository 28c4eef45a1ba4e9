"""A seeded model of all that lies between one radio's samples and another's."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import (
    FRAMES,
    PROFILES,
    ChannelParameters,
    Propagation,
    declared,
    real_number,
    switch,
    takes,
    whole_number,
)
from gr_upif._types import Array
from gr_upif.phy.channels._gaussian import Gaussian
from gr_upif.phy.channels._model import ChannelFunction, ChannelModel
from gr_upif.phy.channels.emulator._bursts import Bursts
from gr_upif.phy.channels.emulator._multipath import (
    Modelled,
    Multipath,
    Source,
    cable,
    drawn,
    measured,
)
from gr_upif.phy.channels.emulator._radio import Radio
from gr_upif.phy.channels.emulator._resampler import Resampler

CHANNELS = PROFILES
_PIECE = 16384  # samples at a time, so that every step works in the cache
# Its profile is the argument `channel`.
EMULATED = {n: each for n, each in declared(ChannelParameters, FRAMES).items() if n != "profile"}


class Emulator:
    """Distortion, multipath, SFO and then the receiving radio's faults and noise.

    `channel` is a profile, "cable", a user's function, or measured channels as (count,
    subcarriers, rx, tx), where 64 subcarriers span the sample rate. With `renew`, each burst that
    follows a silence meets a new channel. `power` is what all antennas send together while they
    send. `snr_db` and the faults' levels refer to the power that a receive antenna then gets,
    averaged over the fading, so neither silence nor a fade changes the noise.

    >>> emulator = Emulator(tx=2, rx=3, snr_db=20, carrier_offset_hz=50e3, seed=1)
    >>> emulator.burst(np.ones((400, 2)), before=100, after=100).shape
    (600, 3)
    """

    @takes(EMULATED)
    def __init__(
        self,
        tx: int = 1,
        rx: int | None = None,
        channel: str | ArrayLike | ChannelFunction = "tdl-a",
        *,
        snr_db: float = math.inf,
        renew: bool = False,
        power: float = 1.0,
        sample_rate: float = 20e6,
        seed: int | np.random.SeedSequence | None = None,
        **parameters: Any,
    ) -> None:
        self.tx = whole_number("tx", tx, 1, 8)
        if not isinstance(seed, np.random.SeedSequence | None):
            seed = whole_number("seed", seed, 0)
        rng = np.random.default_rng(seed)
        self._distortion, noise = Gaussian(rng), Gaussian(rng)
        phases, fading, faults = (np.random.default_rng(s) for s in rng.integers(2**63, size=3))
        self._rate = rate = real_number("sample_rate", sample_rate, 100_000, 250_000_000)
        self._given = given = ChannelParameters(**parameters)
        self._source_for = functools.partial(_source, channel, rx, self.tx, rate, fading)
        self._wanted = self._source_for(given)
        self.rx = whole_number("rx", self._wanted.taps(0).shape[1], 1, 8)
        self._gain = 1 / self.tx if isinstance(channel, str) and channel == "cable" else 1.0
        self._step = 1 + given.clock_ppm * 1e-6
        self._radio = Radio(given, self.rx, rate, noise, phases, faults)
        self._power = real_number("power", power, 1e-24, 1e24)
        self._renews, self._has_sent = switch("renew", renew), False
        self.channels_used = 1
        self.set_snr_db(snr_db)
        self._restart()

    def set_snr_db(self, snr_db: float) -> None:
        self._noise_share = 10 ** (-real_number("snr_db", snr_db, -100) / 10)

    def set_carrier_offset_hz(self, carrier_offset_hz: float) -> None:
        self._radio.set_carrier_offset_hz(carrier_offset_hz)

    def set_doppler_hz(self, doppler_hz: float) -> None:
        """From the next samples on, through a new channel."""
        self._wanted = self._source_for(dataclasses.replace(self._given, doppler_hz=doppler_hz))

    @property
    def noise_variance(self) -> float:
        """E|z|² of one sample at one antenna."""
        return self._power * self._gain * self._noise_share

    def response(self, subcarriers: ArrayLike) -> Array:
        """The channel as last drawn, as (subcarriers, rx, tx), for numbers from −32 to 31."""
        delays = np.arange(len(self._multipath.taps)) - self._multipath.source.lead
        turns = np.exp(-2j * np.pi * np.outer(np.asarray(subcarriers), delays) / 64)
        return np.tensordot(turns, self._multipath.taps, 1)

    def feed(self, samples: ArrayLike) -> Array:
        """(time, tx) to (time, rx). The last few samples wait for the next call, or `flush`."""
        sent = self._checked(samples)
        if len(sent) <= _PIECE:
            return self._through(sent)
        starts = range(0, len(sent), _PIECE)
        return np.concatenate([self._through(sent[start : start + _PIECE]) for start in starts])

    def flush(self) -> Array:
        """End the stream: what was held back, and the last paths."""
        received = self._multipath.flush()
        if self._clock:
            received = np.concatenate([self._clock.feed(received), self._clock.flush()])
        return self._received(received)

    def burst(self, samples: ArrayLike, before: int = 200, after: int = 200) -> Array:
        """One frame between two silences, through a new channel. It sets `power` to its own."""
        sent = self._checked(samples)
        if sending := np.count_nonzero(sent.any(axis=1)):
            self._power = float(np.square(sent.view(np.float32)).sum(dtype=float)) / sending
        if self._has_sent:
            self._multipath.source.renew()
            self.channels_used += 1
            self._restart()
        self._has_sent = True
        padded = np.zeros((before + len(sent) + after, self.tx), np.complex64)
        padded[before : before + len(sent)] = sent
        return np.concatenate([self.feed(padded), self.flush()])[: len(padded)]

    def _through(self, sent: Array) -> Array:
        if (wanted := self._wanted) is not self._multipath.source:
            self._multipath.follow(wanted)
        renewals = self._follow_bursts(sent) if self._renews or self._given.agc_step_db else []
        if (evm_db := self._given.evm_db) is not None:
            sending = sent.any(axis=1)
            distorted = sent[sending]
            self._distortion.add(10 ** (evm_db / 10) * self._power / self.tx, distorted, distorted)
            sent = sent.copy()
            sent[sending] = distorted
        received = self._multipath.feed(sent, renewals)
        return self._received(self._clock.feed(received) if self._clock else received)

    def _restart(self) -> None:
        self._multipath = Multipath(self._wanted)
        self._clock = Resampler(self._step, self.rx) if self._given.clock_ppm else None
        self._radio.restart()
        self._bursts = Bursts(max(len(self._multipath.taps), 16), self._power)
        self._has_begun = False

    def _follow_bursts(self, sent: Array) -> list[int]:
        """Tell the AGC of them, and give the times at which the channel is renewed."""
        onsets, silences = (self._multipath.time + edges for edges in self._bursts.edges(sent))
        if self._given.agc_step_db:
            times = (np.ceil(edges / self._step).astype(int) for edges in (onsets, silences))
            self._radio.expect_bursts(*times)
        later = onsets if self._has_begun else onsets[1:]  # the first burst has its channel
        renewals: list[int] = later.tolist() if self._renews else []
        self._has_begun |= len(onsets) > 0
        self.channels_used += len(renewals)
        return renewals

    def _checked(self, samples: ArrayLike) -> Array:
        values = np.ascontiguousarray(samples, np.complex64)
        values = values[:, None] if values.ndim == 1 else values
        if values.shape[1:] != (self.tx,):
            raise ValueError(f"samples must have shape (time, tx={self.tx}), not {values.shape}")
        return values

    def _received(self, samples: Array) -> Array:
        return self._radio.receive(samples, self._power * self._gain, self.noise_variance)


def _source(
    channel: Any, rx: int | None, tx: int, rate: float, rng: np.random.Generator, given: Propagation
) -> Source:
    antennas = tx if rx is None else whole_number("rx", rx, 1, 8)
    parameters = given.part(Propagation)
    spread = parameters.pop("delay_spread_ns")  # which only a TDL profile heeds
    model = ChannelModel(antennas, tx, **parameters)
    if callable(channel):
        return drawn(rng, dataclasses.replace(model, function=channel), rate)
    if isinstance(channel, str) or np.ndim(channel) == 2:
        profile = declared(Propagation)["profile"].values.check("channel", channel)
        if profile != "cable":
            model = dataclasses.replace(model, profile=profile, delay_spread_ns=spread)
            return Modelled(rng, model, rate)
    if given.doppler_hz:
        raise ValueError("Doppler needs a fading channel, such as tdl-a or flat")
    model.check_unused("a cable and measured channels are used as they are")
    if given.user_power_db:
        raise ValueError("user_power_db needs a fading channel, such as tdl-a or flat")
    return cable(antennas, tx) if isinstance(channel, str) else measured(channel, rx, tx)
