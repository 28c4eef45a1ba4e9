"""Integer forcing, and the linear receivers as its case A = I."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gr_upif._settings import switch
from gr_upif._types import Array
from gr_upif.lattice import ReductionChoice, check_reduction
from gr_upif.phy.detection._criteria import worst_layer
from gr_upif.phy.detection._design import SORTED
from gr_upif.phy.detection._detector import ChannelStack, Detector
from gr_upif.phy.detection._mmse import factorize
from gr_upif.phy.detection._real_vectors import bpsk_models, in_one_form, real_vectors, spread_bpsk
from gr_upif.phy.detection._rounding import force
from gr_upif.phy.detection._tables import Plan, Rule, plan_forcing
from gr_upif.phy.modulation import Constellation, Grid

EQUALIZERS = ("zf", "mmse", "mmse-sic")


@dataclass(frozen=True)
class _Rounding(Detector):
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
        plan, bounds = plan.in_use(bounds)
        vectors, decided, *second = real_vectors(
            plan.channels, received.shape[1], received, *outputs
        )
        force(
            plan.channels,
            plan.variances,
            Constellation(plan.qam).grid,
            self.reduction if plan.integers is None else plan.integers,
            self._rule,
            bounds,
            vectors,
            decided,
            second[0] if second else None,
            plan.snr,
        )
        if plan.qam == 2:
            spread_bpsk(outputs)

    def criterion(self, channels: Array, variances: Array) -> Array:
        return worst_layer(channels, variances, "lll" if self.reduction else None, self.successive)

    def layers(self, models: Array, variances: Array, grid: Grid) -> Plan:
        factors, rule = factorize(models, variances * self.uses_noise), self._rule
        return plan_forcing(factors, grid, self.reduction, rule.successive, rule.unbiased)


@dataclass(frozen=True)
class IfDetector(_Rounding):
    reduction: ReductionChoice | None = "lll"

    options = ("reduction", "wrap", "unbiased")
    has_layers = reports_snr = True

    def __post_init__(self) -> None:
        check_reduction(self.reduction)
        for name in "successive", "unbiased", "wrap":
            switch(name, getattr(self, name))


@dataclass(frozen=True)
class LinearDetector(_Rounding):
    has_layers = True

    @property
    def is_linear(self) -> bool:
        return True


@dataclass(frozen=True)
class SicDetector(_Rounding):
    """V-BLAST is successive integer forcing whose A only puts the streams in order."""

    reduction: ReductionChoice | None = SORTED
    successive: bool = True

    def criterion(self, channels: Array, variances: Array) -> Array:
        return worst_layer(channels, variances, SORTED, True)
