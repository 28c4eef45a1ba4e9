"""The receivers of a transmitter that pre-inverts A, so that each layer is a code symbol."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gr_upif._types import Array
from gr_upif.phy.detection._detector import ChannelStack, Detector, PreInverted
from gr_upif.phy.detection._real_vectors import in_one_form
from gr_upif.phy.detection._rounding import force_llrs
from gr_upif.phy.detection.soft import DEFAULT_CLIP, SoftDetector, checked_clip
from gr_upif.phy.modulation import Constellation, qam_grid


@dataclass(frozen=True)
class SoftIfDetector(PreInverted):
    """Filter as integer forcing does, with the transmitter's A. With A = I it is soft MMSE."""

    is_soft: bool = True
    clip: float = DEFAULT_CLIP

    is_builtin = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checked_clip(self.clip)

    def open_loop(self) -> Detector:
        """With A = I it is only MMSE, which a list of points beats by some 3 dB."""
        fast = SoftDetector("soft-fast", "", method="fast", clip=self.clip)
        return fast if self.pre_inverts else self

    def plan(self, stack: ChannelStack) -> ChannelStack:
        channels, integers = in_one_form(stack.channels, stack.integers_or_identity, stack.streams)
        return stack._replace(channels=channels, integers=integers)

    def decide(
        self, plan: ChannelStack, bounds: Array, received: Array, outputs: Sequence[Array]
    ) -> None:
        plan, bounds = plan.in_use(bounds)
        assert plan.integers is not None
        known = plan.channels, plan.variances, plan.integers
        force_llrs(*known, qam_grid(plan.qam), float(self.clip), bounds, received, outputs[0])


@dataclass(frozen=True)
class PerUserDetector(SoftIfDetector):
    """Antenna k is user k, who has only its own samples, its row of G and its row of A."""

    is_soft: bool = False

    options = ("is_soft",)
    pre_inverts = False

    def check(self, rx: int, streams: int, qam: int) -> None:
        super().check(rx, streams, qam)
        if rx != streams:
            raise ValueError(
                f"{self.name} gives each receive antenna one stream, but the link has {streams}"
                f" for {rx}: give it rx = streams"
            )

    def decide(
        self, plan: ChannelStack, bounds: Array, received: Array, outputs: Sequence[Array]
    ) -> None:
        constellation, users = Constellation(plan.qam), plan.streams
        llrs = np.empty((len(received), users, constellation.bits), np.float32)
        every_layer = np.empty_like(llrs)
        for user, rows in enumerate(np.split(plan.channels, users, axis=1)):
            own = plan._replace(channels=np.ascontiguousarray(rows))
            super().decide(own, bounds, received[:, user : user + 1].copy(), [every_layer])
            llrs[:, user] = every_layer[:, user]
        if self.is_soft:
            outputs[0][:] = llrs.reshape(outputs[0].shape)
        else:
            constellation.map((llrs > 0).view(np.uint8), outputs[0])

    def criterion(self, channels: Array, variances: Array) -> Array:
        powers = abs(channels) ** 2
        wanted = np.einsum("kuu->ku", powers)
        total = powers.sum(axis=2) + variances[:, np.newaxis]
        return np.asarray((1 - wanted / np.maximum(total, 1e-30)).max(axis=1))
