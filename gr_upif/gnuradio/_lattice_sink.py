"""The picture of integer forcing, live. The stream's thread keeps samples, and Qt's draws them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gr_upif._settings import Link, real_number, switch
from gr_upif._types import Array
from gr_upif.blocks import NO_MAP, EffectiveChannel, Key, Variance, required, samples_port
from gr_upif.experiments.plots import POINTS, Picture
from gr_upif.gnuradio._adapters import Adapter
from gr_upif.stream import Column, ItemError, StatefulBlock


class Recent(NamedTuple):
    """The latest vectors, and the channel and noise variance of each."""

    vectors: Array
    channels: Array
    variances: Array


class _Keeper(StatefulBlock[tuple[Array, Array]]):
    is_meter = True
    recent: Recent | None = None  # replaced whole, for the window's thread

    def __init__(self, link: Link, successive: bool) -> None:
        self._link = self.adopt_link(link)
        self._successive = switch("successive", successive)
        if link.streams != 2:
            raise ValueError(f"a plane shows two streams, and this link has {link.streams}")
        super().__init__(EffectiveChannel(link.rx, 2), Variance())
        self.reads += (Key.SYMBOL_MAP,)
        self.inputs = self.outputs = (samples_port(link.rx, link.length),)

    def picture(self, channel: Array, variance: float) -> Picture:
        link = self._link
        return Picture(channel, link.qam, variance, self._successive, len(channel) > link.rx)

    def compile(self) -> None:
        for gain in 1, 1e-16j:  # so faint a channel is designed in both precisions
            picture = self.picture(gain * np.eye(self._link.rx, 2), 0.01)
            picture.errors(np.random.default_rng(), 1, 0.01)
            picture.caption("MMSE")
            picture.caption("IF")

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        for column in (column for column in columns if column.key == Key.SYMBOL_MAP):
            if (name := str(column.values[-1])) != NO_MAP:
                raise ItemError(column.offsets[-1], f"{name} sends no plain QAM: use a rotation")
        for out in outputs:
            out[:] = inputs[0]
        return super().work(inputs, (), [c for c in columns if c.key != Key.SYMBOL_MAP])

    def design(
        self, count: int, *states: Array | None
    ) -> tuple[tuple[Array, Array], dict[str, Array]]:
        return (
            required(Key.EFFECTIVE_CHANNEL, states[0]),
            required(Key.NOISE_VARIANCE, states[1]),
        ), {}

    def apply(
        self, design: tuple[Array, Array], bounds: Array, items: Array, outputs: Sequence[Array]
    ) -> None:
        vectors = items.reshape(-1, self._link.rx)
        kept = np.arange(max(len(vectors) - POINTS, 0), len(vectors))
        kept = kept[np.isfinite(vectors[kept]).all(axis=1)]
        intervals = bounds.searchsorted(kept // self._link.length, "right") - 1
        new, old = Recent(vectors[kept], design[0][intervals], design[1][intervals]), self.recent
        if old and old.channels.shape[1:] == new.channels.shape[1:]:
            new = Recent(*(np.concatenate(pair)[-POINTS:] for pair in zip(old, new, strict=True)))
        self.recent = new if len(new.vectors) else old


class LatticeSink(Adapter):
    """A Qt display of integer forcing, to stand beside the receiver of a link of two streams.

    It draws the I rail of the received vectors on the decision regions of MMSE and of integer
    forcing, with A, the singular values and each layer's SNR. Beside them it simulates the error
    rates of those receivers and of ML on the channel in force. It reads the `effective_channel`
    and `noise_variance` tags, and its output, which is its input, may stay unconnected.

    Args:
        link: The link.
        successive: As for `IfReceiver`. False gives the paper's receiver.
        hold: In fast fading, the seconds for which one channel's picture stays. 0 follows each.
    """

    def __init__(self, link: Link, *, successive: bool = True, hold: float = 0.0) -> None:
        self._hold = real_number("hold", hold, 0, 3600)
        self._keeper = type("LatticeSink", (_Keeper,), {})(link, successive)  # as errors name it
        super().__init__(self._keeper)

    def widget(self) -> Any:
        """A new QWidget that shows the picture, for a window's layout."""
        from gr_upif.gnuradio._lattice_widget import LatticeWidget

        return LatticeWidget(lambda: self._keeper.recent, self._keeper.picture, self._hold)
