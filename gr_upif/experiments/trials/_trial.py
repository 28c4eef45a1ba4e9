"""What every sweep runs: a batch of random messages, channels and noise, through some schemes."""

import abc
import functools
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gr_upif._settings import Propagation
from gr_upif._types import Array
from gr_upif.experiments.trials._batches import batch_at, batch_generator, intervals_of
from gr_upif.experiments.trials._recording import Channels
from gr_upif.experiments.trials._schemes import Scheme
from gr_upif.experiments.trials._setup import Setup
from gr_upif.experiments.trials._tally import Outcome
from gr_upif.phy.channels import FLAT, ChannelFunction, ChannelModel, Gaussian, noise_variance
from gr_upif.phy.coded_modulation import CodeEntry


@dataclass(frozen=True)
class Trial(abc.ABC):
    """A set-up, with the code and the user's channel model that it only names."""

    setup: Setup
    code: CodeEntry | None = None
    function: ChannelFunction | None = None

    @abc.abstractmethod
    def sizes(self) -> tuple[int, int]:
        """The set-up's `data_bits` and `uses`. It refuses settings that cannot go together."""

    @abc.abstractmethod
    def check(self, scheme: Scheme) -> None:
        """Refuse a scheme that cannot work, before any work starts."""

    @abc.abstractmethod
    def outcomes(
        self, schemes: Sequence[Scheme], span: range, recorded: Channels | None
    ) -> Iterator[Outcome]:
        """One for each of some schemes that share a transmission, from the start of a batch."""

    def transmission(self, scheme: Scheme) -> Hashable:
        """Schemes that agree in this send the same signal."""
        return scheme.transmitter, scheme.es_n0_db if self.setup.sounding else None

    @functools.cached_property
    def model(self) -> ChannelModel:
        setup = self.setup
        model = ChannelModel(setup.link.rx, setup.link.tx, self.function, **setup.part(Propagation))
        if setup.channels:
            model.check_unused("channels are replayed as they are")
        return model

    def check_channels(self) -> None:
        """For trials whose channel stands still while a codeword lasts."""
        setup = self.setup
        if self.model.profile == "cable":
            raise ValueError("profile cable is for 802.11n frames: give channels=np.eye(n) instead")
        if setup.doppler_hz and not setup.csit_age_ms:
            raise ValueError("doppler_hz only ages the transmitter's channel here: give a CSIT age")
        if 0 < setup.sounding < setup.link.tx:
            raise ValueError(f"sounding needs a channel use for each of {setup.link.tx} antennas")

    def channels(
        self,
        intervals: range,
        recorded: Channels | None,
        es_n0_db: float,
        frequencies: Array = FLAT,
    ) -> Channels:
        """Independent fades, each with its own past, as (intervals, frequencies, rx, tx).

        An error rate depends only on the joint law of a channel and the one fed back. Drawing such
        pairs, and not one long process, gives the same rate from independent samples.
        """
        setup, model, count = self.setup, self.model, len(intervals)
        rng = functools.partial(batch_generator, setup, index=intervals.start)
        error = 0.0 if setup.csit_error_db is None else 10 ** (setup.csit_error_db / 10)
        if self.function:  # whose first channels may depend on how many are asked for
            whole = batch_at(setup, intervals.start * setup.coherence)
            count = max(count, len(intervals_of(whole, setup.coherence)))
        known: Any = None
        if recorded:
            actual, known = (None if h is None else model.with_gains(h) for h in recorded)
        elif (kept := self._correlation() * math.sqrt(1 - error)) < 1:
            actual, known = model.draw_pairs(
                [rng("channels"), rng("past")], count, frequencies, kept
            )
        else:
            actual = model.draw(rng("channels"), count, frequencies)
        assert actual is not None
        if recorded and error:  # against each channel's own power
            known = actual if known is None else known
            power = error * np.mean(np.abs(known) ** 2, axis=(1, 2, 3), keepdims=True)
            known = math.sqrt(1 - error) * known + power**0.5 * _normal(rng("past"), known)
        if setup.sounding:  # the error of least squares on orthogonal pilots of unit modulus
            deviation = math.sqrt(noise_variance(es_n0_db) / setup.sounding)
            known = (actual if known is None else known) + deviation * _normal(
                rng("sounding"), actual
            )
        return Channels(
            actual[: len(intervals)], None if known is None else known[: len(intervals)]
        )

    def _correlation(self) -> float:
        """Of a channel with the one that was fed back, whose age under Doppler is Clarke's."""
        setup = self.setup
        kept = setup.time_correlation**setup.feedback_delay
        if setup.doppler_hz:
            from scipy.special import j0

            kept *= j0(2 * math.pi * setup.doppler_hz * setup.csit_age_ms / 1000)
        return float(kept)


def _normal(rng: np.random.Generator, like: Array) -> Array:
    return Gaussian(rng).draw(*like.shape)
