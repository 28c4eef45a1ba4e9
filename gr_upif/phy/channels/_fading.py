"""Streams of flat channels. Each gives the same sequence however the draws are grouped."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._types import Array
from gr_upif.phy.channels._gaussian import Gaussian
from gr_upif.phy.channels._model import FLAT, ChannelModel

_OWN_DRAWS = 1024


class Fading:
    """A model's channels, one after another.

    From each to the next, Z ← a·Z + √(1 − a²)·(a fresh Z), where a is `time_correlation`. The
    direct path then keeps its first draw.
    """

    def __init__(self, rng: np.random.Generator, model: ChannelModel) -> None:
        self._gaussian, self._rng, self._model = Gaussian(rng), rng, model
        self._shape = len(model.paths.delays), model.rx, model.tx
        memory = model.time_correlation
        self._carried = memory * self._gaussian.draw(1, *self._shape) if memory else None
        self._direct = model.direct(rng, 1) if memory else None
        self._drawn = np.empty((0, model.rx, model.tx), np.complex64)

    def draw(self, count: int) -> Array:
        model = self._model
        if model.function:
            calls = range(len(self._drawn), count, _OWN_DRAWS)
            parts = [self._drawn, *(model.draw(self._rng, _OWN_DRAWS)[:, 0] for _ in calls)]
            channels, self._drawn = np.split(np.concatenate(parts), [count])
            return channels
        scatter = self._gaussian.draw(count, *self._shape)
        if self._carried is not None:
            from scipy.signal import lfilter  # slow to import, and seldom needed

            taps = [math.sqrt(1 - model.time_correlation**2)], [1, -model.time_correlation]
            scatter, self._carried = lfilter(*taps, scatter, axis=0, zi=self._carried)
        direct = model.direct(self._rng, count) if self._direct is None else self._direct
        return model.response(scatter, direct, FLAT)[:, 0]


class Replay:
    """The user's matrices in order, over and over."""

    def __init__(self, channels: ArrayLike, model: ChannelModel) -> None:
        matrices, rx, tx = np.asarray(channels), model.rx, model.tx
        if matrices.dtype.kind not in "biufc" or matrices.shape[-2:] != (rx, tx):
            raise ValueError(
                f"channels must be numbers of shape (..., rx={rx}, tx={tx}), not"
                f" {matrices.dtype} of shape {matrices.shape}"
            )
        with np.errstate(over="ignore"):
            self._channels = model.with_gains(matrices).reshape(-1, rx, tx)
        if not matrices.size or not np.isfinite(self._channels).all():
            raise ValueError("channels must hold at least one matrix, all finite in complex64")
        self._next = 0

    def draw(self, count: int) -> Array:
        order = (self._next + np.arange(count)) % len(self._channels)
        self._next += count
        return self._channels.take(order, axis=0)
