"""LLRs by any method, for any constellation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gr_upif._types import Array
from gr_upif.phy.algebra import real_form
from gr_upif.phy.detection._criteria import closest_pair, mean_layer, worst_layer
from gr_upif.phy.detection._detector import ChannelStack, Detector
from gr_upif.phy.detection._real_vectors import bpsk_models
from gr_upif.phy.detection._sphere import DEFAULT_BUDGET, checked_budget, searches_a_call
from gr_upif.phy.detection.soft._design import design
from gr_upif.phy.detection.soft._exact import (
    DEFAULT_CLIP,
    LabelledPlan,
    SoftPlan,
    checked_clip,
    labelled_decide,
    plan_labelled,
    plan_soft,
    soft_decide,
)
from gr_upif.phy.detection.soft._fixed import FixedPlan, fixed_decide
from gr_upif.phy.detection.soft._search import plan_search
from gr_upif.phy.modulation import Constellation

SEARCH_METHODS = ("exact", "fast", "mmse")


class _Plan(NamedTuple):
    constellation: Constellation
    tables: SoftPlan | LabelledPlan | FixedPlan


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

    def plan(self, stack: ChannelStack) -> _Plan:
        constellation = self.labels or Constellation(stack.qam)
        if self.method == "exact":
            return _Plan(constellation, _plan_exact(stack, constellation))
        channels, streams, is_bpsk = stack.channels, stack.streams, stack.qam == 2
        if channels.shape[2] == streams:
            channels = channels.astype(np.complex64, copy=False)
        elif is_bpsk:  # the complex channel that has this I
            channels = channels[:, ::2, ::2] + np.complex64(1j) * channels[:, 1::2, ::2]
        depth = streams if self.method == "fast" else 1
        search = plan_search(constellation, depth, _mixes_iq(channels))
        tables = FixedPlan(design(channels, stack.variances, depth, is_bpsk), search)
        return _Plan(constellation, tables)

    def decide(
        self, plan: _Plan, bounds: Array, received: Array, outputs: Sequence[Array]
    ) -> Array | None:
        (constellation, tables), values = plan, received.view(np.float32)
        grid, bits = constellation.grid, constellation.bits
        llrs = outputs[0].reshape(len(received), outputs[0].shape[1] // bits, bits)
        if isinstance(tables, FixedPlan):
            fixed_decide(tables, grid, self.clip, bounds, received, llrs)
            return None
        if isinstance(tables, LabelledPlan):
            rail = values[:, :, np.newaxis]
            return labelled_decide(tables, grid, self.clip, self.budget, bounds, rail, llrs)
        m = tables.filters.shape[2]
        rails = values.reshape(len(values), m, values.shape[1] // m)
        exhausted = soft_decide(tables, grid, self.clip, self.budget, bounds, rails, llrs)
        if reordering := constellation.reordering:
            np.multiply(llrs[..., reordering.sources], reordering.signs, out=llrs)
        return exhausted


def _plan_exact(stack: ChannelStack, constellation: Constellation) -> SoftPlan | LabelledPlan:
    models, grid = stack.channels, constellation.grid
    if stack.qam == 2:
        models = bpsk_models(models, stack.streams)
    elif models.dtype.kind == "c":
        models = real_form(models)
    if constellation.labels is None or constellation.reordering:
        return plan_soft(models, stack.variances, grid)
    models = real_form(models) if models.shape[2] == stack.streams else models
    return plan_labelled(models, stack.variances, grid, constellation.labels)


def _mixes_iq(channels: Array) -> bool:
    if channels.dtype.kind == "c":
        return False
    i, q = channels[:, :, ::2], channels[:, :, 1::2]
    return bool((i[:, ::2] != q[:, 1::2]).any() or (i[:, 1::2] != -q[:, ::2]).any())
