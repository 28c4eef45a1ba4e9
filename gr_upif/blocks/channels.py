"""Simulated channels: a flat one in three steps, and the emulator of the air."""

import copy
import math
import os
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import (
    STATE,
    Link,
    Propagation,
    declared,
    documented,
    real_number,
    switch,
    takes,
    whole_number,
)
from gr_upif._types import Array
from gr_upif.blocks._ports import samples_port, symbols_port, waveform_port, writer_of
from gr_upif.blocks._states import Key, Matrix, Variance, coded_columns, required
from gr_upif.phy.algebra import through_channel, transform
from gr_upif.phy.channels import (
    EMULATED,
    ChannelFunction,
    ChannelModel,
    Emulator,
    Fading,
    Gaussian,
    Replay,
    noise_variance,
)
from gr_upif.stream import Block, Column, Piece, RateBlock, StatefulBlock

MAX_COHERENCE = 10**18
_PARAMETERS = declared(Propagation, STATE)
_USUAL_AMPLITUDE = 0.2
_MEASURED = 256  # samples, which lie within a preamble
_TOLERANCE = 1.2  # 1.6 dB
Channels: TypeAlias = "ArrayLike | str | os.PathLike[str] | ChannelFunction | None"


def generator(kind: str, seed: int | None) -> np.random.Generator:
    """Fresh entropy for None. Every integer repeats, and differently for each kind of use."""
    if seed is None:
        return np.random.default_rng()
    seed = whole_number("seed, unless None,", seed, -math.inf)
    key = zlib.crc32(kind.encode()), int(seed < 0)
    return np.random.default_rng(np.random.SeedSequence(abs(seed), spawn_key=key))


class ChannelState(Block):
    """Pass codewords through, and tag each quasi-static interval with its `channel` H.

    It stands ahead of the precoder, because tags travel only downstream. By default the
    entries of H are independent CN(0, 1): Rayleigh fading.

    Args:
        link: The link.
        coherence: Codewords that share one channel.
        seed: An integer repeats the channels, and None draws fresh ones.
        channels: Matrices (..., rx, tx) to replay in a loop as they are, or a file of them.
            `read_channels` reads files that need options. Or your own model: a function of
            (rng, count, rx, tx, frequencies) that returns (count, rx, tx).
        {parameters}

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=2, rx=3)
    >>> out = upif.Pipeline(ChannelState(link, coherence=4)).run(np.zeros((6, link.symbols)))
    >>> [(tag.offset, tag.key, tag.value.shape) for tag in out.tags]
    [(0, 'channel', (3, 2)), (4, 'channel', (3, 2))]
    """

    __doc__ = documented(__doc__, _PARAMETERS.values())
    writes = (Key.CHANNEL,)

    @takes(_PARAMETERS)
    def __init__(
        self,
        link: Link,
        coherence: int = 100,
        seed: int | None = None,
        *,
        channels: Channels = None,
        **parameters: Any,
    ) -> None:
        self._link = self.adopt_link(link)
        self.inputs = self.outputs = (symbols_port(link, pilots=True),)
        self.set_coherence(coherence)
        self._remaining = 0  # items left in the current interval
        self._is_stale = False
        self._parameters = parameters
        self._rng = generator("ChannelState", seed)
        self.set_channels(channels)

    def set_channels(self, channels: Channels) -> None:
        """Start a new interval at the next item, and take its H and the later ones from these."""
        link, function = self._link, channels if callable(channels) else None
        model = ChannelModel(link.rx, link.tx, function, **self._parameters)
        if channels is None or callable(channels):
            self._source: Fading | Replay = Fading(self._rng, model)
        else:
            model.check_unused("channels are replayed as they are")
            if isinstance(channels, str | os.PathLike):
                from gr_upif.channel_files import read_channels

                channels = read_channels(channels, link)
            self._source = Replay(channels, model)
        self._starts_afresh = True

    def set_coherence(self, coherence: int) -> None:
        """Start a new interval, of this length, at the next item."""
        self._coherence = whole_number("coherence", coherence, 1, MAX_COHERENCE)
        self._starts_afresh = True

    def retag(self) -> None:
        self._is_stale = True

    def compile(self) -> None:
        Fading(generator("ChannelState", 0), ChannelModel(1, 1)).draw(1)  # and not a recording

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        outputs[0][:] = inputs[0]
        count, written = len(inputs[0]), []
        if self._starts_afresh:
            self._starts_afresh, self._remaining = False, 0
        if self._is_stale and self._remaining:
            written.append(Column(Key.CHANNEL, np.zeros(1, np.int64), self._current))
        self._is_stale = False

        coherence = self._coherence
        starts = np.arange(min(self._remaining, count), count, min(coherence, count))
        if len(starts):
            channels = self._source.draw(len(starts))
            written.append(Column(Key.CHANNEL, starts, channels))
            self._current: Array = channels[-1:].copy()
            self._remaining = int(starts[-1]) + coherence
        self._remaining -= count
        return written


class SvdChannel(StatefulBlock[Array]):
    """Apply the `channel` H and then Wʰ, and tag the `effective_channel` G = Wʰ·H·U.

    U is the last `precoder` tag, or the identity if there was none, so G is right even if the
    precoder used another channel. If it used this one, G = Σ·P.

    Args:
        link: The link.
        diagonalize: False leaves out Wʰ, which gives the raw antenna signals and G = H·U.

    >>> import gr_upif as upif
    >>> block = SvdChannel(upif.Link(tx=2, rx=2, length=1), diagonalize=False)
    >>> upif.Pipeline(block).run([[1, 1]], [upif.Tag(0, "channel", [[1, 2], [0, 1j]])]).items
    array([[3.+0.j, 0.+1.j]], dtype=complex64)
    """

    writes = (Key.EFFECTIVE_CHANNEL,)

    def __init__(self, link: Link, *, diagonalize: bool = True) -> None:
        self._link = self.adopt_link(link)
        self._diagonalize = switch("diagonalize", diagonalize)
        super().__init__(
            Matrix(Key.CHANNEL, link.rx, link.tx),
            Matrix(Key.PRECODER, link.tx, link.streams, True, coded_columns(link)),
        )
        self.inputs = (samples_port(link.tx, link.uses),)
        self.outputs = (samples_port(link.rx, link.uses),)

    def doubt(self, upstream: Sequence[Block]) -> str | None:
        name = writer_of(upstream, Key.EFFECTIVE_CHANNEL, Key.NOISE_VARIANCE)
        return name and f"it should not come after {name}"

    def design(self, count: int, *states: Array | None) -> tuple[Array, dict[str, Array]]:
        channels, precoders = required(Key.CHANNEL, states[0]), states[1]
        if precoders is None:
            identity = np.eye(self._link.tx, self._link.streams, dtype=np.complex64)
            precoders = np.tile(identity, (count, 1, 1))
        seen, effective = through_channel(channels, precoders, self._diagonalize)
        return seen, {Key.EFFECTIVE_CHANNEL: effective}

    def apply(self, design: Array, bounds: Array, items: Array, outputs: Sequence[Array]) -> None:
        transform(design, bounds * self._link.uses, items, outputs[0])


class Awgn(StatefulBlock[float]):
    """Add white Gaussian noise of variance 10^(−Es/N0 / 10) to each complex sample.

    It tags the `noise_variance`, adding that of any such tag from upstream.

    Args:
        link: The link.
        es_n0_db: Es/N0 in dB, for symbols of unit energy. Infinity adds no noise.
        seed: An integer, 0 too, repeats the noise, and None draws it fresh.

    >>> import gr_upif as upif
    >>> link = upif.Link()
    >>> list(upif.Pipeline(Awgn(link, es_n0_db=20)).run(np.zeros((5, link.symbols))).tags)
    [Tag(offset=0, key='noise_variance', value=0.01)]
    """

    writes = (Key.NOISE_VARIANCE,)

    def __init__(self, link: Link, es_n0_db: float = 25.0, seed: int | None = None) -> None:
        super().__init__(Variance())
        self.inputs = self.outputs = (samples_port(self.adopt_link(link).rx, link.uses),)
        self.set_es_n0_db(es_n0_db)
        self._noise = Gaussian(generator("Awgn", seed))

    def set_es_n0_db(self, es_n0_db: float) -> None:
        """Change the noise from the next item on, which gets a tag."""
        self._variance = noise_variance(es_n0_db)
        self.retag()

    def design(self, count: int, *states: Array | None) -> tuple[float, dict[str, Array]]:
        (upstream,), variance = states, self._variance
        total = np.full(count, variance) if upstream is None else upstream + variance
        return variance, {Key.NOISE_VARIANCE: total}

    def apply(self, design: float, bounds: Array, items: Array, outputs: Sequence[Array]) -> None:
        self._noise.add(design, items, outputs[0])


class Air(RateBlock):
    """The channel emulator: multipath, CFO, SFO, a radio's faults and noise. No tag crosses it.

    In a pipeline an item is one sample of every antenna, and in a flowgraph each antenna is a
    stream. Up to 32 samples stay inside until more follow or the stream ends. Levels in dB are
    against an antenna's signal, averaged over the fading.

    Args:
        tx, rx: 1 to 8 antennas each.
        channel: "tdl-a" to "tdl-e", "flat", "cable", a power delay profile as rows of ns and dB,
            your own model as a function, or measured channels as (count, subcarriers, rx, tx).
        snr_db: The signal against the noise in the whole band.
        renew: A new channel for each burst that follows a silence.
        amplitude: The transmitter's RMS over all antennas while it sends, which sets the noise.
            None is the 0.2 of our transmitter blocks, and refuses a signal that starts at another.
        sample_rate: From 100 kS/s to 250 MS/s.
        seed: An integer, 0 too, repeats a run. None draws fresh numbers.
        delay_spread_ns: The RMS delay spread of a TDL profile.
        {parameters}

    >>> import gr_upif as upif
    >>> upif.Pipeline(Air(2, 3, "flat", seed=1)).run(np.ones((100, 2))).items.shape
    (100, 3)
    """

    __doc__ = documented(__doc__, (p for p in EMULATED.values() if p.name != "delay_spread_ns"))

    @takes(EMULATED)
    def __init__(
        self,
        tx: int = 2,
        rx: int = 2,
        channel: str | ArrayLike | ChannelFunction = "tdl-a",
        *,
        snr_db: float = 30.0,
        delay_spread_ns: float = 50.0,
        renew: bool = False,
        amplitude: float | None = None,
        sample_rate: float = 20e6,
        seed: int | None = None,
        **parameters: Any,
    ) -> None:
        self._powers: list[float] | None = [] if amplitude is None else None
        amplitude = _USUAL_AMPLITUDE if amplitude is None else amplitude
        self._air = Emulator(
            tx,
            rx,
            channel,
            snr_db=snr_db,
            delay_spread_ns=delay_spread_ns,
            renew=renew,
            power=real_number("amplitude", amplitude, 1e-9, 1_000_000) ** 2,
            sample_rate=sample_rate,
            seed=seed,
            **parameters,
        )
        self.inputs, self.outputs = (waveform_port(self._air.tx),), (waveform_port(self._air.rx),)

    def set_snr_db(self, snr_db: float) -> None:
        """From the next samples on."""
        self._air.set_snr_db(snr_db)

    def set_carrier_offset_hz(self, carrier_offset_hz: float) -> None:
        """From the next samples on, with a jump in phase."""
        self._air.set_carrier_offset_hz(carrier_offset_hz)

    def set_doppler_hz(self, doppler_hz: float) -> None:
        """From the next samples on, through a new channel."""
        self._air.set_doppler_hz(doppler_hz)

    def convert(self, items: Array) -> Iterator[Piece]:
        self._check_amplitude(items)
        yield Piece(self._air.feed(items), [])

    def finish(self) -> Iterator[Piece]:
        yield Piece(self._air.flush(), [])

    def compile(self) -> None:
        twin = copy.deepcopy(self._air)
        twin.set_carrier_offset_hz(1)  # so that no setter finds a kernel uncompiled
        twin.set_snr_db(0)
        twin.burst(np.ones((1, twin.tx)))

    def _check_amplitude(self, items: Array) -> None:
        if self._powers is None:
            return
        sending = items[items.any(axis=1)][: _MEASURED - len(self._powers)]
        self._powers += (abs(sending) ** 2).sum(axis=1).tolist()
        if len(self._powers) < _MEASURED:
            return
        rms = np.sqrt(np.mean(self._powers))
        if rms > _USUAL_AMPLITUDE * _TOLERANCE or rms < _USUAL_AMPLITUDE / _TOLERANCE:
            raise ValueError(
                f"Air: the signal has an RMS of {rms:.2g}, but the noise is set against"
                f" {_USUAL_AMPLITUDE}, so snr_db would not hold: give amplitude={rms:.2g}"
            )
        self._powers = None
