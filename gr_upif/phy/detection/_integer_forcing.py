"""Integer forcing, the linear receivers as its case A = I, and its LLRs under pre-inversion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gr_upif._settings import switch
from gr_upif._types import Array
from gr_upif.lattice import ReductionChoice, check_reduction
from gr_upif.phy.detection._criteria import worst_layer
from gr_upif.phy.detection._design import SORTED, compile_double_ahead
from gr_upif.phy.detection._detector import ChannelStack, Detector, PreInverted
from gr_upif.phy.detection._mmse import factorize
from gr_upif.phy.detection._real_vectors import bpsk_models, in_one_form, spread_bpsk
from gr_upif.phy.detection._rounding import force, force_llrs
from gr_upif.phy.detection._tables import Plan, Rule, plan_forcing
from gr_upif.phy.detection.soft import DEFAULT_CLIP, SoftDetector, checked_clip
from gr_upif.phy.modulation import Constellation, Grid

EQUALIZERS = ("zf", "mmse", "mmse-sic")


@dataclass(frozen=True)
class RoundingDetector(Detector):
    """Filter, round and solve. The filters cost less to make again than to store, so no plan."""

    reduction: ReductionChoice | None = None
    successive: bool = False
    wrap: bool = False
    unbiased: bool = True

    equalizes, is_builtin = True, True

    @property
    def _rule(self) -> Rule:
        """Wrapping leaves no point an outer one, so there the filter's shrinking is right."""
        unbiased = self.unbiased and self.uses_noise and not self.wrap
        return Rule(bool(self.successive), bool(unbiased), bool(self.wrap))

    def compile_ahead(self) -> None:
        compile_double_ahead()

    def plan(self, stack: ChannelStack) -> ChannelStack:
        channels, variances, streams, qam, integers, snr = stack
        if integers is not None:
            channels, integers = in_one_form(channels, integers, streams)
        channels = bpsk_models(channels, streams) if qam == 2 else channels
        variances = variances if self.uses_noise else np.zeros(len(variances))
        return ChannelStack(channels, variances, streams, qam, integers, snr)

    def decide(
        self, plan: ChannelStack, bounds: Array, received: Array, outputs: Sequence[Array]
    ) -> None:
        force(plan, self.reduction, self._rule, bounds, received, *outputs)
        if plan.qam == 2:
            spread_bpsk(outputs)

    def criterion(self, channels: Array, variances: Array) -> Array:
        reduction = self.reduction if self.reduction in (None, SORTED) else "lll"
        return worst_layer(channels, variances, reduction, self.successive)

    def layers(self, models: Array, variances: Array, grid: Grid) -> Plan:
        factors, rule = factorize(models, variances * self.uses_noise), self._rule
        return plan_forcing(factors, grid, self.reduction, rule.successive, rule.unbiased)


@dataclass(frozen=True)
class IfDetector(RoundingDetector):
    reduction: ReductionChoice | None = "lll"

    options = ("reduction", "wrap", "unbiased")
    has_layers = reports_snr = True

    def __post_init__(self) -> None:
        check_reduction(self.reduction)
        for name in "successive", "unbiased", "wrap":
            switch(name, getattr(self, name))


@dataclass(frozen=True)
class LinearDetector(RoundingDetector):
    has_layers = True

    @property
    def is_linear(self) -> bool:
        return True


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
        force_llrs(plan, float(self.clip), bounds, received, outputs[0])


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
