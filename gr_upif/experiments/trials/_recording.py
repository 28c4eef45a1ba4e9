"""Measured channels, in the order in which a sweep meets them."""

import hashlib
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.experiments.trials._batches import batch_generator
from gr_upif.experiments.trials._setup import Setup
from gr_upif.phy.channels import ChannelModel, Replay

_GOLDEN_SECTION = (math.sqrt(5) - 1) / 2


class Channels(NamedTuple):
    """For each coherence interval and subcarrier, a matrix."""

    actual: Array
    known: Array | None  # to the transmitter, unless it knows the actual ones

    def flat(self) -> "Channels":
        """Without the axis of their one subcarrier."""
        return Channels(self.actual[:, 0], None if self.known is None else self.known[:, 0])


class MeasuredChannels:
    """Each is used once a lap, and has `subcarriers` successive matrices.

    A lap strides through the whole set, so a point that ends early has still seen a fair
    sample of a recording that drifts.
    """

    def __init__(self, channels: ArrayLike, link: Link, subcarriers: int = 1) -> None:
        matrices = np.asarray(channels)
        count = matrices.size // (link.rx * link.tx)
        matrices = Replay(matrices, ChannelModel(link.rx, link.tx)).draw(count)
        if count % subcarriers:
            raise ValueError(
                f"channels hold {count:,} matrices, no multiple of {subcarriers} subcarriers"
            )
        self._matrices = matrices.reshape(-1, subcarriers, link.rx, link.tx)
        self.count = count = count // subcarriers
        strides = itertools.count(round(count * _GOLDEN_SECTION))
        self._stride = next(stride for stride in strides if math.gcd(stride, count) == 1)
        self.digest = "sha256:" + hashlib.sha256(self._matrices.tobytes()).hexdigest()[:16]

    def channels(self, setup: Setup, intervals: range) -> Channels:
        count, delay = self.count, setup.feedback_delay
        first = int(batch_generator(setup, "recording", 0).integers(count)) + intervals.start
        order = (first % count + np.arange(len(intervals))) * self._stride % count
        known = self._matrices[(order - delay) % count] if delay else None
        return Channels(self._matrices[order], known)
