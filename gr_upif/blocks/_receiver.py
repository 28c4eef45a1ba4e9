"""The block that runs any `Detector`. The named receivers only build theirs."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gr_upif._settings import Link, switch
from gr_upif._types import Array
from gr_upif.blocks._mismatch import MismatchWatch, first_pre_inverted
from gr_upif.blocks._ports import (
    other_constellation,
    samples_port,
    soft_bits_port,
    symbols_port,
    writer_of,
)
from gr_upif.blocks._states import (
    CHANNEL_STATE,
    EffectiveChannel,
    Integers,
    Key,
    OpenLoop,
    Variance,
    required,
)
from gr_upif.blocks._symbol_map import Shape, Unmapping
from gr_upif.phy.channels import noise_variance
from gr_upif.phy.detection import ChannelStack, Detector
from gr_upif.phy.precoding import Precoder
from gr_upif.stream import Block, Column, ItemError, State

_PRE_INVERTS = (
    "pre-inverts, which only soft-if, per-user and a function that takes integers undo: give both"
    " ends the same receiver"
)


class _Design(NamedTuple):
    plan: Any
    channels: Array
    variances: Array | None  # None where it needs none, and was told none


class ReceiverBlock(Unmapping[_Design]):
    """Reads `effective_channel`, `symbol_map` and what else its detector needs.

    It assumes `es_n0_db` until a `noise_variance` tag arrives. `equalized` adds a second output,
    if the detector has one.
    """

    ends = CHANNEL_STATE
    is_watched = True  # whether it looks for a mismatch and logs. A sweep keeps its own account
    _exhausted = 0

    def __init__(
        self,
        link: Link,
        detector: Detector,
        es_n0_db: float | None = None,
        equalized: bool = False,
    ) -> None:
        self._detector = self._in_use = detector
        super().__init__(self.adopt_link(link))
        self._assume(es_n0_db)
        detector.check(link.rx, link.streams, link.qam)
        equalized = switch("equalized", equalized) and detector.equalizes
        self.inputs = (samples_port(link.rx, link.length),)
        self.outputs = (soft_bits_port(link) if detector.is_soft else symbols_port(link),)
        if equalized:
            self.outputs += (symbols_port(link)._replace(name="equalized"),)
        self.writes = (Key.MISMATCH,)
        if detector.reports_snr:
            self.writes += (Key.EFFECTIVE_SNR,)
        if detector.search_budget:
            self.writes += (Key.SEARCH_EXHAUSTED,)
        if not detector.takes_integers:
            self.reads += (Key.INTEGERS,)  # to refuse them, also where they come from a file
        self._watch = MismatchWatch(type(self).__name__, link)

    @property
    def mismatched(self) -> int:
        """How many codewords came while the samples did not fit the tagged channel and noise."""
        return self._watch.count

    def _states_of(self, shape: Shape) -> list[State]:
        states: list[State] = [EffectiveChannel(shape.rx, shape.streams), Variance()]
        if self._detector.takes_integers:
            states += [Integers(shape.streams), OpenLoop()]
        return states

    def _assume(self, es_n0_db: float | None) -> None:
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
        if not self._detector.takes_integers and (name := writer_of(upstream, Key.INTEGERS)):
            return f"{name} {_PRE_INVERTS}"
        return other_constellation(upstream, symbols_port(self._link))

    def longest_call(self) -> int:
        shape = self._shape
        return max(
            3 * self._detector.vectors_a_call(shape.streams, self._link.qam) // shape.length, 1
        )

    def compile(self) -> None:
        if self._detector.is_builtin:  # a user's sees only real input
            super().compile()

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        if not self._detector.takes_integers:
            for column in columns:
                if column.key == Key.INTEGERS and (item := first_pre_inverted(column)) is not None:
                    raise ItemError(item, f"the transmitter {_PRE_INVERTS}")
            columns = [column for column in columns if column.key != Key.INTEGERS]
        return super().work(inputs, outputs, columns)

    def design(self, count: int, *states: Array | None) -> tuple[_Design, dict[str, Array]]:
        shape, detector, assumed = self._shape, self._detector, self._assumed
        channels, known = required(Key.EFFECTIVE_CHANNEL, states[0]), states[1]
        if known is None and assumed is not None:
            known = np.full(count, assumed)
        variances = required(Key.NOISE_VARIANCE, known) if detector.uses_noise else np.zeros(count)
        integers = states[2] if detector.takes_integers else None
        integers = required(Key.INTEGERS, integers) if detector.pre_inverts else integers
        snr = np.empty((count, 2 * shape.streams), np.float32) if detector.reports_snr else None
        stack = ChannelStack(channels, variances, shape.streams, self._link.qam, integers, snr)
        is_open = detector.takes_integers and states[3] is not None and states[3][0]
        self._in_use = detector.open_loop() if is_open else detector
        plan, tags = self._plan(stack)
        return _Design(plan, channels, known), tags

    def _plan(self, stack: ChannelStack) -> tuple[Any, dict[str, Array]]:
        tags = {} if stack.snr is None else {Key.EFFECTIVE_SNR: stack.snr}  # `_decide` fills it
        return self._in_use.plan(stack), tags

    def apply(
        self, design: _Design, bounds: Array, items: Array, outputs: Sequence[Array]
    ) -> list[Column]:
        plan, channels, variances = design
        tags = self._decide(plan, bounds, items, outputs)
        # Y-codes send other points than QAM, and so may the sender for a user's function.
        is_qam = not self._points and self._detector.is_builtin
        if self.is_watched and is_qam and variances is not None:
            tags += self._watch.check(self._shape, channels, variances, bounds, items)
        return tags

    def _decide(
        self, plan: Any, bounds: Array, items: Array, outputs: Sequence[Array]
    ) -> list[Column]:
        shape, budget = self._shape, self._detector.search_budget
        uses = bounds * shape.length
        exhausted: Array | None
        if self._points:
            exhausted = self._points.decide(
                self._link, plan.channels, budget, uses, items, outputs[0]
            )
        else:
            by_use = [out.reshape(-1, out.shape[1] // shape.length) for out in outputs]
            exhausted = self._in_use.decide(plan, uses, items.reshape(-1, shape.rx), by_use)
        if exhausted is None or not exhausted.any():
            return []
        offsets = np.unique(np.flatnonzero(exhausted) // shape.length)
        if self.is_watched and not self._exhausted:
            logging.getLogger("gr_upif").warning(
                "%s: a search used up its budget of %d nodes and kept its best point so far."
                " Each such codeword is tagged %r and counted in .exhausted; raise budget to"
                " search longer.",
                type(self).__name__,
                budget,
                Key.SEARCH_EXHAUSTED,
            )
        self._exhausted += len(offsets)
        return [Column(Key.SEARCH_EXHAUSTED, offsets, np.ones(len(offsets), np.bool_))]


class NoiseAware(ReceiverBlock):
    def set_es_n0_db(self, es_n0_db: float | None) -> None:
        """Change the Es/N0 assumed without a noise tag, from the next item on."""
        self._assume(es_n0_db)


class Searching(ReceiverBlock):
    @property
    def exhausted(self) -> int:
        """How many codewords have used up the search budget, and so may not be exact."""
        return self._exhausted
