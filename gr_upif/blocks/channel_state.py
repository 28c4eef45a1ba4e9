import os
from collections.abc import Sequence
from typing import Any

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
        channels: ArrayLike | str | os.PathLike[str] | ChannelFunction | None = None,
        **parameters: Any,
    ) -> None:
        self.inputs = self.outputs = (symbols_port(self.adopt_link(link), pilots=True),)
        self.set_coherence(coherence)
        self._remaining = 0  # items left in the current interval
        self._is_stale = False
        self._source: Fading | Replay
        with self.checking_arguments():
            function = channels if callable(channels) else None
            model = ChannelModel(link.rx, link.tx, function, **parameters)
            self._source = Fading(generator("ChannelState", seed), model)
            if channels is None or callable(channels):
                return
            model.check_unused("channels are replayed as they are")
            if isinstance(channels, str | os.PathLike):
                from gr_upif.channel_files import read_channels

                channels = read_channels(channels, link)
            self._source = Replay(channels, model)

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
