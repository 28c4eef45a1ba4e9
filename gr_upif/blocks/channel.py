"""A flat channel in three steps: choosing H, applying it, and adding noise."""

import math
import os
import zlib
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import (
    STATE,
    Link,
    Propagation,
    declared,
    documented,
    switch,
    takes,
    whole_number,
)
from gr_upif._types import Array
from gr_upif.blocks._ports import samples_port, symbols_port, writer_of
from gr_upif.blocks._states import Key, Matrix, Variance, coded_columns, required
from gr_upif.phy.algebra import through_channel, transform
from gr_upif.phy.channels import (
    ChannelFunction,
    ChannelModel,
    Fading,
    Gaussian,
    Replay,
    noise_variance,
)
from gr_upif.stream import Block, Column, StatefulBlock

MAX_COHERENCE = 10**18
_PARAMETERS = declared(Propagation, STATE)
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
