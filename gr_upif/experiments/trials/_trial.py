"""What every sweep runs: a batch of random messages, channels and noise, through some schemes."""

import abc
import dataclasses
import functools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import j0

from gr_upif._settings import Link, Propagation
from gr_upif._types import Array
from gr_upif.coding import Code
from gr_upif.experiments.trials._draws import Channels, MeasuredChannels
from gr_upif.experiments.trials._setup import Setup
from gr_upif.experiments.trials._tally import Outcome
from gr_upif.phy.channels import FLAT, ChannelFunction, ChannelModel, Gaussian, noise_variance
from gr_upif.phy.coded_modulation import CodeEntry, Interleaved
from gr_upif.phy.detection import MAX_BUDGET, Detector
from gr_upif.phy.precoding import Precoder, Precoding

# Workers hold Python's lock for about a seventh of their time, which limits threads.
_MOST_THREADS = 4
_LONG_USES = 10**8  # some seconds of work, which repay the start of processes


class Scheme(NamedTuple):
    """A precoder and a receiver at an Es/N0."""

    precoder: Precoder
    receiver: Detector
    es_n0_db: float

    @property
    def functions(self) -> list[str]:
        """The user's own, by role and name."""
        roles = ("precoder", self.precoder), ("receiver", self.receiver)
        return [f"the {role} {entry.name}" for role, entry in roles if _runs_own_code(entry)]

    @property
    def is_per_user(self) -> bool:
        """Whether each antenna is a receiver of its own."""
        return self.receiver.takes_integers and not self.receiver.pre_inverts

    @property
    def transmitter(self) -> tuple[Any, ...]:
        """The precoder and what it is designed for. Schemes that agree share a transmission."""
        if self.precoder.codebook or self.receiver.takes_integers:
            return self.precoder, self.es_n0_db, self.receiver
        may_adapt = self.precoder.needs_es_n0 or _runs_own_code(self.precoder)
        return self.precoder, self.es_n0_db if may_adapt else None


def _runs_own_code(entry: Precoder | Detector) -> bool:
    return not (entry.source is None or isinstance(entry.source, np.ndarray))


class Coding:
    """A binary code that fills some channel uses, whose bits run by use and then by stream.

    With a codeword for each stream, a message holds the streams' messages in turn.
    """

    def __init__(self, code: Code, setup: Setup, uses: int) -> None:
        self._link, self._parts = setup.link, setup.link.streams if setup.per_stream else 1
        room = uses * setup.link.streams * setup.link.bits_per_symbol
        self._code = Interleaved(code, room // self._parts, setup.data_bits // self._parts)

    def encode(self, messages: Array) -> Array:
        count = len(messages)
        coded = self._code.encode(messages.reshape(count * self._parts, -1))
        symbols = coded.reshape(count, self._parts, -1, self._link.bits_per_symbol)
        return symbols.swapaxes(1, 2).reshape(count, -1)

    def decode(self, llrs: Array) -> Array:
        parts = by_stream(llrs, self._link) if self._parts > 1 else llrs
        return self._code.decode(parts.reshape(len(llrs) * self._parts, -1)).reshape(len(llrs), -1)


def by_stream(bits: Array, link: Link) -> Array:
    """Rows of bits as they are sent, with each stream's in turn."""
    symbols = bits.reshape(len(bits), -1, link.streams, link.bits_per_symbol)
    return symbols.swapaxes(1, 2).reshape(len(bits), -1)


@dataclass(frozen=True)
class Trial(abc.ABC):
    """A set-up, with the code and the channels that it only names."""

    setup: Setup
    code: CodeEntry | None = None
    function: ChannelFunction | None = None
    measured: MeasuredChannels | None = None
    recorded: Channels | None = None  # one batch of those, which is light to send
    is_wanted: Callable[[], bool] = lambda: True  # long work stops once nobody waits for it

    @abc.abstractmethod
    def sizes(self) -> tuple[int, int]:
        """The set-up's `data_bits` and `uses`. It refuses settings that cannot go together."""

    @abc.abstractmethod
    def check(self, scheme: Scheme) -> None:
        """Refuse a scheme that cannot work, before any work starts."""

    @abc.abstractmethod
    def outcomes(self, schemes: Sequence[Scheme], span: range) -> Iterator[Outcome]:
        """One for each of some schemes that share a transmission, from the start of a batch."""

    @property
    def frequencies(self) -> Array:
        """Where in the band it meets the channel, in Hz from the centre."""
        return FLAT

    def coding(self, uses: int | None = None) -> Coding | None:
        """Its binary code, if it has one, spread over its data's channel uses or over more."""
        if self.code is None or self.code.lattice_rate:
            return None
        return Coding(self.code.code, self.setup, uses or self.setup.data_uses)

    def sized(self) -> "Trial":
        """With the set-up's sizes filled in."""
        data_bits, uses = self.sizes()
        return self._with(data_bits=data_bits, uses=uses)

    def for_scheme(self, scheme: Scheme) -> "Trial":
        """With a codeword for each stream, if the streams go to users who cannot cooperate."""
        setup = self.setup
        if not self.code or self.code.lattice_rate or setup.per_stream:
            return self
        if setup.user is not None or (scheme.is_per_user and setup.per_stream is None):
            return self._with(per_stream=True).sized()
        return self if scheme.is_per_user else self._with(per_stream=None)

    def _with(self, **settings: Any) -> "Trial":
        return dataclasses.replace(self, setup=dataclasses.replace(self.setup, **settings))

    def replaying(self, intervals: range) -> "Trial":
        """With only these of its measured channels, ready for `channels`."""
        recorded = self.measured.channels(self.setup, intervals) if self.measured else None
        return dataclasses.replace(self, measured=None, recorded=recorded)

    def feedback_bits(self, scheme: Scheme) -> int | None:
        """What a scheme feeds back for one channel, or None if its precoder is unquantised."""
        precoder, receiver, es_n0_db = scheme
        return Precoding(self.setup.link, precoder, es_n0_db, receiver).feedback_bits

    def sources(self, scheme: Scheme) -> dict[str, Any]:
        """The user's functions, matrices and code, by their roles."""
        roles = {"precoder": scheme.precoder.source, "receiver": scheme.receiver.source}
        roles |= {"fec": self.code and self.code.source, "channels": self.function}
        return {role: source for role, source in roles.items() if source is not None}

    def prefers_processes(self, cores: int, codewords: int) -> bool:
        return cores > _MOST_THREADS and codewords * self.setup.uses > _LONG_USES

    def whitens(self, scheme: Scheme) -> bool:
        """Users who cannot cooperate can only take all that they meet for white noise."""
        if self.setup.whiten is not None:
            return self.setup.whiten
        return self.setup.is_impaired and not scheme.is_per_user

    def patient(self, receiver: Detector) -> Detector:
        """One that searches to the end, unless the sweep has a budget."""
        return receiver.with_options(budget=self.setup.budget or MAX_BUDGET)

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

    def check_arrays(self) -> None:
        """For trials that work on arrays of channels and symbols, and not on a waveform."""
        setup = self.setup
        if self.model.profile == "cable":
            raise ValueError("profile cable is for 802.11n frames: give channels=np.eye(n) instead")
        if (setup.user or 0) >= setup.link.streams:
            raise ValueError(f"user must be below the number of streams, {setup.link.streams}")
        if setup.user is not None and setup.per_stream is False:
            raise ValueError("user counts one stream, so that needs a codeword of its own")
        if 0 < setup.sounding < setup.link.tx:
            raise ValueError(f"sounding needs a channel use for each of {setup.link.tx} antennas")

    def channels(self, intervals: range, es_n0_db: float) -> Channels:
        """Independent fades, each with its own past, as (intervals, frequencies, rx, tx).

        An error rate depends only on the joint law of a channel and the one fed back. Drawing such
        pairs, and not one long process, gives the same rate from independent samples.
        """
        setup, model, count = self.setup, self.model, len(intervals)
        rng = functools.partial(setup.generator, index=intervals.start)
        frequencies, error = self.frequencies, self._csit_error
        actual: Any
        known: Any = None
        if self.recorded:
            actual, known = (None if h is None else model.with_gains(h) for h in self.recorded)
            if error:  # against each channel's own power
                known = actual if known is None else known
                power = error * np.mean(np.abs(known) ** 2, axis=(1, 2, 3), keepdims=True)
                noise = Gaussian(rng("past")).draw(*known.shape)
                known = math.sqrt(1 - error) * known + power**0.5 * noise
        else:
            drawn = count
            if self.function:  # whose first channels may depend on how many are asked for
                whole = setup.batch_at(intervals.start * setup.coherence)
                drawn = max(count, len(setup.intervals_of(whole)))
            if (kept := float(self._correlation(0.0))) < 1:
                rngs = [rng("channels"), rng("past")]
                actual, known = model.draw_pairs(rngs, drawn, frequencies, kept)
            else:
                actual = model.draw(rng("channels"), drawn, frequencies)
        if setup.sounding:  # the error of least squares on orthogonal pilots of unit modulus
            deviation = math.sqrt(noise_variance(es_n0_db) / setup.sounding)
            noise = Gaussian(rng("sounding")).draw(*actual.shape)
            known = (actual if known is None else known) + deviation * noise
        return Channels(actual[:count], None if known is None else known[:count])

    def moving(self, intervals: range, seconds: Array) -> Array:
        """Our model's channels (intervals, times, frequencies, rx, tx), so long after `channels`.

        Each path has Clarke's correlation between any two times, and with what was fed back.
        """
        setup, model, kept = self.setup, self.model, float(self._correlation(0.0))
        rng = functools.partial(setup.generator, index=intervals.start)
        shape, first = (len(model.paths.delays), model.rx, model.tx), rng("channels")
        # The two draws of `channels`, and as many more as there are times.
        draws = [Gaussian(each).draw(len(intervals), 1, *shape) for each in (first, rng("past"))]
        draws.append(Gaussian(rng("motion")).draw(len(intervals), len(seconds), *shape))
        now, past = self._clarke(seconds), np.zeros(len(seconds))
        if 1 - kept**2 > 1e-9:
            past = (self._correlation(seconds) - kept * now) / math.sqrt(1 - kept**2)
        rest = self._clarke(seconds[:, None] - seconds) - np.outer(now, now) - np.outer(past, past)
        values, vectors = np.linalg.eigh(rest)
        weights = np.column_stack([now, past, vectors * np.sqrt(values.clip(0)) @ vectors.T])
        parts = np.hstack(draws).view(np.float32).reshape(len(intervals), -1, 2 * math.prod(shape))
        scatter = (weights.astype(np.float32) @ parts).view(np.complex64).reshape(-1, *shape)
        direct = np.broadcast_to(model.direct(first, len(intervals)), (len(intervals), *shape[1:]))
        channels = model.response(scatter, direct.repeat(len(seconds), axis=0), self.frequencies)
        return channels.reshape(len(intervals), len(seconds), *channels.shape[1:])

    @property
    def _csit_error(self) -> float:
        return 0.0 if self.setup.csit_error_db is None else 10 ** (self.setup.csit_error_db / 10)

    def _correlation(self, seconds: Array | float) -> Array:
        """Of the transmitter's channel with the real one, so long after a packet starts."""
        setup = self.setup
        kept = setup.time_correlation**setup.feedback_delay * math.sqrt(1 - self._csit_error)
        return np.asarray(kept * self._clarke(seconds + setup.csit_age_ms / 1000))

    def _clarke(self, seconds: Array | float) -> Array:
        return np.asarray(j0(2 * math.pi * self.setup.doppler_hz * seconds))
