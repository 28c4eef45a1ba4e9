"""LLRs by any method, for any constellation."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gr_upif._types import Array
from gr_upif.phy.detection._criteria import closest_pair, mean_layer, worst_layer
from gr_upif.phy.detection._detector import ChannelStack, Detector
from gr_upif.phy.detection._sphere import DEFAULT_BUDGET, checked_budget, searches_a_call
from gr_upif.phy.detection.soft._design import design
from gr_upif.phy.detection.soft._exact import (
    DEFAULT_CLIP,
    ExactPlan,
    checked_clip,
    exact_decide,
    plan_exact,
)
from gr_upif.phy.detection.soft._fixed import FixedPlan, fixed_decide
from gr_upif.phy.detection.soft._search import plan_search
from gr_upif.phy.modulation import Constellation

SEARCH_METHODS = ("exact", "fast", "mmse")


@dataclass(frozen=True)
class SoftDetector(Detector):
    is_soft: bool = True
    method: str = "exact"
    clip: float = DEFAULT_CLIP
    budget: int = DEFAULT_BUDGET
    labels: Constellation | None = field(default=None, compare=False)
    worst_stream: bool = False

    options = ("budget", "worst_stream")
    is_builtin = True

    def __post_init__(self) -> None:
        vars(self).update(clip=checked_clip(self.clip), budget=checked_budget(self.budget))

    @property
    def is_linear(self) -> bool:
        return self.method == "mmse"

    @property
    def search_budget(self) -> int:
        return self.budget

    def criterion(self, channels: Array, variances: Array) -> Array:
        if self.is_linear and self.worst_stream:
            return worst_layer(channels, variances, None)
        if self.is_linear:
            return mean_layer(channels, variances)
        return closest_pair(channels, variances)

    def vectors_a_call(self, streams: int, qam: int) -> int:
        if self.method != "exact":
            return super().vectors_a_call(streams, qam)
        points = Constellation(qam)
        return searches_a_call(points.grid, 2 * streams, self.budget) // (1 + streams * points.bits)

    def plan(self, stack: ChannelStack) -> ExactPlan | FixedPlan:
        constellation = self.labels or Constellation(stack.qam)
        if self.method == "exact":
            return plan_exact(stack, constellation)
        channels, streams, is_bpsk = stack.channels, stack.streams, stack.qam == 2
        if channels.shape[2] == streams:
            channels = channels.astype(np.complex64, copy=False)
        elif is_bpsk:  # the complex channel that has this I
            channels = channels[:, ::2, ::2] + np.complex64(1j) * channels[:, 1::2, ::2]
        depth = streams if self.method == "fast" else 1
        search = plan_search(constellation, depth, _mixes_iq(channels))
        tables = design(channels, stack.variances, depth, is_bpsk)
        return FixedPlan(tables, search, constellation.grid, constellation.bits)

    def decide(
        self, plan: ExactPlan | FixedPlan, bounds: Array, received: Array, outputs: Sequence[Array]
    ) -> Array | None:
        llrs = outputs[0].reshape(len(received), outputs[0].shape[1] // plan.bits, plan.bits)
        if isinstance(plan, FixedPlan):
            fixed_decide(plan, self.clip, bounds, received, llrs)
            return None
        exhausted = exact_decide(plan, self.clip, self.budget, bounds, received, llrs)
        if self.labels and (reordering := self.labels.reordering):
            np.multiply(llrs[..., reordering.sources], reordering.signs, out=llrs)
        return exhausted


def _mixes_iq(channels: Array) -> bool:
    if channels.dtype.kind == "c":
        return False
    i, q = channels[:, :, ::2], channels[:, :, 1::2]
    return bool((i[:, ::2] != q[:, 1::2]).any() or (i[:, 1::2] != -q[:, ::2]).any())
