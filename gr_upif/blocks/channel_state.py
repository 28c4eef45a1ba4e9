import os
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import STATE, Link, Propagation, declared, documented, takes, whole_number
from gr_upif._types import Array
from gr_upif.blocks._ports import symbols_port
from gr_upif.blocks._seeds import generator
from gr_upif.blocks._states import CHANNEL
from gr_upif.phy.channels import ChannelFunction, ChannelModel, Fading, Replay
from gr_upif.stream import Block, Column

MAX_COHERENCE = 10**18
_PARAMETERS = declared(Propagation, STATE)
Channels: TypeAlias = "ArrayLike | str | os.PathLike[str] | ChannelFunction | None"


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
    writes = (CHANNEL,)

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
        with self.checking_arguments():
            self._rng = generator("ChannelState", seed)
        self.set_channels(channels)

    def set_channels(self, channels: Channels) -> None:
        """Start a new interval at the next item, and take its H and the later ones from these."""
        link, function = self._link, channels if callable(channels) else None
        with self.checking_arguments():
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
        self._coherence = whole_number("ChannelState: coherence", coherence, 1, MAX_COHERENCE)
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
            written.append(Column(CHANNEL, np.zeros(1, np.int64), self._current))
        self._is_stale = False

        coherence = self._coherence
        starts = np.arange(min(self._remaining, count), count, min(coherence, count))
        if len(starts):
            channels = self._source.draw(len(starts))
            written.append(Column(CHANNEL, starts, channels))
            self._current: Array = channels[-1:].copy()
            self._remaining = int(starts[-1]) + coherence
        self._remaining -= count
        return written
