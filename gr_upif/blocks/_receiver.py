"""The block that runs any `Detector`. The named receivers only build theirs."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from gr_upif._settings import Link, switch
from gr_upif._types import Array
from gr_upif.blocks._order import other_constellation, writer_of
from gr_upif.blocks._ports import samples_port, soft_bits_port, symbols_port
from gr_upif.blocks._states import (
    CHANNEL_STATE,
    EFFECTIVE_CHANNEL,
    EFFECTIVE_SNR,
    INTEGERS,
    NOISE_VARIANCE,
    SEARCH_EXHAUSTED,
    EffectiveChannel,
    Integers,
    Variance,
    required,
)
from gr_upif.blocks._symbol_map import Unmapping
from gr_upif.phy.channels import noise_variance
from gr_upif.phy.detection import ChannelStack, Detector
from gr_upif.phy.precoding import Precoder
from gr_upif.stream import Block, Column, State


class ReceiverBlock(Unmapping[Any]):
    """Reads `effective_channel`, `symbol_map` and what else its detector needs.

    It assumes `es_n0_db` until a `noise_variance` tag arrives. `equalized` adds a second output,
    if the detector has one.
    """

    ends = CHANNEL_STATE
    warns_of_budget = True
    _exhausted = 0

    def __init__(
        self,
        link: Link,
        detector: Detector,
        es_n0_db: float | None = None,
        equalized: bool = False,
    ) -> None:
        self._detector = detector
        super().__init__(self.adopt_link(link))
        self._assume(es_n0_db)
        with self.checking_arguments():
            detector.check(link.rx, link.streams, link.qam)
            equalized = switch("equalized", equalized) and detector.equalizes
        self.inputs = (samples_port(link.rx, link.length),)
        self.outputs = (soft_bits_port(link) if detector.is_soft else symbols_port(link),)
        self.outputs += (symbols_port(link)._replace(name="equalized"),) * equalized
        self.writes = (EFFECTIVE_SNR,) * detector.reports_snr
        self.writes += (SEARCH_EXHAUSTED,) * bool(detector.search_budget)

    def _states_of(self, link: Link) -> list[State]:
        states: list[State] = [EffectiveChannel(link.rx, link.streams)]
        states += [Variance()] * self._detector.uses_noise
        return states + [Integers(link.streams)] * self._detector.takes_integers

    def _assume(self, es_n0_db: float | None) -> None:
        with self.checking_arguments():
            self._assumed = None if es_n0_db is None else noise_variance(es_n0_db)
        self.retag()

    def check_precoder(self, precoder: Precoder) -> None:
        precoder.check_receiver(self._detector)
        super().check_precoder(precoder)

    def doubt(self, upstream: Sequence[Block]) -> str | None:
        if self._link.pilots and upstream[-1].outputs[0].size > self.inputs[0].size:
            return "put a ChannelEstimator before it, to strip the pilots"
        return None

    def conflict(self, upstream: Sequence[Block]) -> str | None:
        if not self._detector.takes_integers and (name := writer_of(upstream, INTEGERS)):
            return f"{name} pre-inverts, which only the receivers soft-if and per-user undo"
        return other_constellation(upstream, symbols_port(self._link))

    def longest_call(self) -> int:
        link = self._link
        return max(3 * self._detector.vectors_a_call(link.streams, link.qam) // link.length, 1)

    def compile(self) -> None:
        if self._detector.source is None:  # a user's function sees only real input
            super().compile()

    def design(self, count: int, *states: Array | None) -> tuple[Any, dict[str, Array]]:
        stack = self._known(count, states)
        tags = {} if stack.snr is None else {EFFECTIVE_SNR: stack.snr}  # `apply` fills it
        return self._detector.plan(stack), tags

    def _known(self, count: int, states: Sequence[Array | None]) -> ChannelStack:
        tagged = dict(zip(self.reads, states, strict=False))
        link, detector, assumed = self._link, self._detector, self._assumed
        channels = required(EFFECTIVE_CHANNEL, tagged[EFFECTIVE_CHANNEL])
        variances, integers = tagged.get(NOISE_VARIANCE, np.zeros(count)), tagged.get(INTEGERS)
        if variances is None and assumed is not None:
            variances = np.full(count, assumed)
        variances = required(NOISE_VARIANCE, variances)
        integers = required(INTEGERS, integers) if detector.pre_inverts else integers
        snr = np.empty((count, 2 * link.streams), np.float32) if detector.reports_snr else None
        return ChannelStack(channels, variances, link.streams, link.qam, integers, snr)

    def apply(
        self, design: Any, bounds: Array, items: Array, outputs: Sequence[Array]
    ) -> Column | None:
        link, budget = self._link, self._detector.search_budget
        uses = bounds * link.length
        exhausted: Array | None
        if self._points:
            exhausted = self._points.decide(link, design.channels, budget, uses, items, outputs[0])
        else:
            by_use = [out.reshape(-1, out.shape[1] // link.length) for out in outputs]
            exhausted = self._detector.decide(design, uses, items.reshape(-1, link.rx), by_use)
        if exhausted is None or not exhausted.any():
            return None
        offsets = np.unique(np.flatnonzero(exhausted) // link.length)
        if self.warns_of_budget and not self._exhausted:
            logging.getLogger("gr_upif").warning(
                "%s: a search used up its budget of %d nodes and kept its best point so far."
                " Each such codeword is tagged %r and counted in .exhausted; raise budget to"
                " search longer.",
                type(self).__name__,
                budget,
                SEARCH_EXHAUSTED,
            )
        self._exhausted += len(offsets)
        return Column(SEARCH_EXHAUSTED, offsets, np.ones(len(offsets), np.bool_))


class NoiseAware(ReceiverBlock):
    def set_es_n0_db(self, es_n0_db: float | None) -> None:
        """Change the Es/N0 assumed without a noise tag, from the next item on."""
        self._assume(es_n0_db)


class Searching(ReceiverBlock):
    @property
    def exhausted(self) -> int:
        """How many codewords have used up the search budget, and so may not be exact."""
        return self._exhausted
