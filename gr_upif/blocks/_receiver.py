"""The block that runs any `Detector`. The named receivers only build theirs."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gr_upif._settings import Link, switch
from gr_upif._types import Array
from gr_upif.blocks._mismatch import MismatchWatch
from gr_upif.blocks._ports import (
    other_constellation,
    samples_port,
    soft_bits_port,
    symbols_port,
    writer_of,
)
from gr_upif.blocks._states import (
    CHANNEL_STATE,
    NO_MAP,
    EffectiveChannel,
    Integers,
    Key,
    Matrix,
    OpenLoop,
    SymbolMap,
    Variance,
    coded_columns,
    first_pre_inverted,
    required,
)
from gr_upif.phy.channels import noise_variance
from gr_upif.phy.detection import ChannelStack, Detector
from gr_upif.phy.precoding import PRECODERS, Precoder, spread
from gr_upif.stream import Block, Column, ItemError, State, StatefulBlock

_PRE_INVERTS = (
    "pre-inverts, which only soft-if, per-user and a function that takes integers undo: give both"
    " ends the same receiver"
)


class _Design(NamedTuple):
    plan: Any
    channels: Array
    variances: Array | None  # None where it needs none, and was told none


class ReceiverBlock(StatefulBlock[_Design]):
    """Reads `effective_channel`, `symbol_map` and what else its detector needs.

    It assumes `es_n0_db` until a `noise_variance` tag arrives. `equalized` adds a second output,
    if the detector has one. To the detector, a space-time code of n uses is n times the antennas
    and streams, with no code.
    """

    ends = CHANNEL_STATE
    is_watched = True  # whether it looks for a mismatch and logs. A sweep keeps its own account

    def __init__(
        self,
        link: Link,
        detector: Detector,
        es_n0_db: float | None = None,
        equalized: bool = False,
    ) -> None:
        self._link, self._detector = self.adopt_link(link), detector
        channel = EffectiveChannel(link.rx, link.streams, coded_columns(link))
        states: list[State] = [channel, Variance(), SymbolMap()]
        if detector.takes_integers:
            states += [Integers(link.streams), OpenLoop()]
        super().__init__(*states)
        self._in_use, self._exhausted = detector, 0
        self._follow(NO_MAP)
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

    @property
    def exhausted(self) -> int:
        """How many codewords have used up a search's budget, and so may not be exact."""
        return self._exhausted

    def _assume(self, es_n0_db: float | None) -> None:
        self._assumed = None if es_n0_db is None else noise_variance(es_n0_db)
        self.retag()

    def check_precoder(self, precoder: Precoder) -> None:
        precoder.check_receiver(self._detector)
        if precoder.check:
            precoder.check(self._link)

    def doubt(self, upstream: Sequence[Block]) -> str | None:
        if self._link.pilots and upstream[-1].outputs[0].size > self.inputs[0].size:
            return "put a ChannelEstimator before it, to strip the pilots"
        return None

    def conflict(self, upstream: Sequence[Block]) -> str | None:
        if not self._detector.takes_integers and (name := writer_of(upstream, Key.INTEGERS)):
            return f"{name} {_PRE_INVERTS}"
        return other_constellation(upstream, symbols_port(self._link))

    def longest_call(self) -> int:
        vectors = self._detector.vectors_a_call(self._streams, self._link.qam)
        return max(3 * vectors // self._vectors, 1)

    def compile(self) -> None:
        if self._detector.is_builtin:  # a user's sees only real input
            self._detector.compile_ahead()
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
        (channels, known, names, *pre_inversion), detector = states, self._detector
        integers, open_loop = pre_inversion or (None, None)
        if names is not None and names[0] != self._map_name:
            self._follow(str(names[0]))
        channels, streams = self._modelled(required(Key.EFFECTIVE_CHANNEL, channels)), self._streams
        if known is None and (assumed := self._assumed) is not None:
            known = np.full(count, assumed)
        variances = required(Key.NOISE_VARIANCE, known) if detector.uses_noise else np.zeros(count)
        if integers is not None or detector.pre_inverts:
            integers = self._integers.shaped(required(Key.INTEGERS, integers))
        snr = np.empty((count, 2 * streams), np.float32) if detector.reports_snr else None
        stack = ChannelStack(channels, variances, streams, self._link.qam, integers, snr)
        is_open = open_loop is not None and open_loop[0]
        self._in_use = detector.open_loop() if is_open else detector
        plan, tags = self._plan(stack)
        return _Design(plan, channels, known), tags

    def _follow(self, name: str) -> None:
        """Take up this `symbol_map`, with the streams and the vectors of an item under it."""
        link, entry = self._link, PRECODERS[name]
        try:
            self.check_precoder(entry)
        except ValueError as error:
            raise ItemError(0, str(error)) from None
        uses = entry.block(link.streams)
        self._map_name, self._map = name, entry
        self._streams, self._vectors = uses * link.streams, link.length // uses
        self._integers = Matrix(Key.INTEGERS, self._streams, self._streams, mixes_iq=True)

    def _modelled(self, channels: Array) -> Array:
        """The channels that the detector sees, from those of one use."""
        link, code = self._link, self._map.spreading
        if code:
            form = Matrix(Key.EFFECTIVE_CHANNEL, link.rx, coded_columns(link) or link.streams)
            return spread(form.shaped(channels), code(link.streams))
        if channels.shape[1:] == (link.rx, coded_columns(link)):
            problem = f"G has Alamouti's two columns, but no {Key.SYMBOL_MAP!r} tag names that code"
            raise ItemError(0, problem)
        return channels

    def _plan(self, stack: ChannelStack) -> tuple[Any, dict[str, Array]]:
        tags = {} if stack.snr is None else {Key.EFFECTIVE_SNR: stack.snr}  # `_decide` fills it
        return self._in_use.plan(stack), tags

    def apply(
        self, design: _Design, bounds: Array, items: Array, outputs: Sequence[Array]
    ) -> list[Column]:
        plan, channels, variances = design
        tags = self._decide(plan, bounds, items, outputs)
        # Y-codes send other points than QAM, and so may the sender for a user's function.
        is_qam = not self._map.points and self._detector.is_builtin
        if self.is_watched and is_qam and variances is not None:
            vectors = items.reshape(len(items), self._vectors, -1)
            tags += self._watch.check(self._streams, channels, variances, bounds, vectors)
        return tags

    def _decide(
        self, plan: Any, bounds: Array, items: Array, outputs: Sequence[Array]
    ) -> list[Column]:
        length, points, budget = self._vectors, self._map.points, self._detector.search_budget
        uses = bounds * length
        exhausted: Array | None
        if points:
            exhausted = points.decide(self._link, plan.channels, budget, uses, items, outputs[0])
        else:
            received, *by_use = (a.reshape(len(items) * length, -1) for a in (items, *outputs))
            exhausted = self._in_use.decide(plan, uses, received, by_use)
        if exhausted is None or not exhausted.any():
            return []
        offsets = np.unique(np.flatnonzero(exhausted) // length)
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
