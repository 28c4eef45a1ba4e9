"""The two ends of feedback. A message is for every item, or for groups of subcarriers.

It is a channel, a codebook's index, or numbered: the receiver's own choice of U and A.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._burst_format import FEEDBACK_NUMBERS
from gr_upif.blocks._states import Key
from gr_upif.lattice import modular_inverse
from gr_upif.ofdm import FeedbackHolder, subcarriers_of
from gr_upif.phy.algebra import real_form
from gr_upif.phy.detection import Detector, choose_integers
from gr_upif.phy.precoding import Beamforming, Precoder, Precoding, group_middles, group_of_each
from gr_upif.stream import Column, Tags

LIFETIME = 100  # frames without a new message, after which a transmitter gives up an A
_NO_FEEDBACK = np.zeros((1, 1), np.int64)  # a codebook's first entry, and V = I without one
_OPEN_LOOP_DB = 0.8  # by which a list of points falls short of integer forcing's best layers
_FLOOR = 1e-6  # the least noise that is designed for, against the channel's strongest entry


class Issuer:
    """Chooses U and A for each frame, and knows them again by their number."""

    def __init__(self, link: Link, precoder: Precoder, receiver: Detector, groups: int) -> None:
        self._precoding = Precoding(link, precoder, 0.0, receiver)  # it gets channels in unit noise
        self._group_of = group_of_each(subcarriers_of(link), groups)
        # For each subcarrier: what was sent back, and the A for which I may have gone instead.
        self.sent: dict[int, Beamforming] = {}
        self._integers: dict[int, Array | None] = {}
        self._last = 0
        self._is_stale, self._has_open_loop = False, receiver.open_loop() is not receiver
        self.pre_inverts, self.identities = self._precoding.pre_inverts, self._precoding.no_integers

    def message(
        self, in_force: int, effective: Array, variances: Array, physical: Array
    ) -> tuple[int, Array, Array | None]:
        """The next number, with U and A for each group, after a frame that named `in_force`."""
        if (integers := self._integers.get(in_force)) is not None:
            self._is_stale = self._is_outdone(integers, _in_unit_noise(effective, variances))
        while (number := self._last % (FEEDBACK_NUMBERS - 1) + 1) == in_force:
            self._last = number
        middles = _in_unit_noise(physical, variances)[group_middles(self._group_of)]
        chosen = self._precoding.beamforming(middles, number)
        each = chosen.take(self._group_of)
        self._last, self._integers[number] = number, each.integers
        self.sent[number] = replace(each, integers=None) if self._is_stale else each
        integers = self.identities(len(middles)) if self._is_stale else chosen.integers
        return number, chosen.precoders, integers

    def _is_outdone(self, integers: Array, channels: Array) -> bool:
        """A stale A is worse than none, so see whether this one still suits a frame's G."""
        if self._has_open_loop:
            best = choose_integers(channels, np.ones(len(channels)))
            return _noise_db(channels, integers) > _noise_db(channels, best) + _OPEN_LOOP_DB
        return _noise_db(channels, integers) > _noise_db(channels, self.identities(1))


def _in_unit_noise(channels: Array, variances: Array) -> Array:
    noise = np.maximum(np.sqrt(variances), _FLOOR * float(abs(channels).max()))
    return np.asarray(channels / noise[:, np.newaxis, np.newaxis], channels.dtype)


def _noise_db(channels: Array, integers: Array) -> float:
    """The mean of the layers' noise, in dB against the signal, for channels in unit noise."""
    g, a = (real_form(m) if m.dtype.kind == "c" else m for m in (channels, integers))
    errors = np.linalg.inv(np.einsum("kri,krj->kij", g, g, dtype=float) + np.eye(g.shape[2]))
    return 10 * float(np.log10(((a @ errors) * a).sum(axis=2)).mean())


class Feedback:
    """The state that messages set. With subcarriers, each waits for the next frame.

    A value is a channel, an index, or a record of a number, U and any A.
    """

    key = Key.FEEDBACK

    def __init__(self, link: Link) -> None:
        self._link, self._subcarriers = link, subcarriers_of(link)
        self._holder = FeedbackHolder(link, self._subcarriers)
        # The message in force and those to come, at offsets from the start of the stream.
        self._schedule: list[Column] = []
        self.examples = [np.eye(link.rx, link.tx)]

    def parse(self, column: Column) -> list[Column]:
        """`spread` has checked it."""
        return [column]

    def spread(self, columns: list[Column], items: range, precoding: Precoding) -> list[Column]:
        """The value for each of these items of the stream that needs a new one."""
        if self._holder.change_codebook(precoding.codebook):
            self._take_effect(np.array([items.start]), _NO_FEEDBACK)
        for column in columns:
            starts = items.start + column.offsets
            starts += -starts % (self._link.subcarriers or 1)
            self._offer(starts, column.values, precoding.pre_inverts)
        due = [run for run in self._schedule if run.offsets[0] < items.stop]
        if not due:
            return []
        _, starts, messages = due[-1]
        self._schedule[: len(due)] = [Column(self.key, starts[-1:], messages[-1:].copy())]
        stops = [*(run.offsets[0] for run in due[1:]), items.stop]
        pairs = zip(due, stops, strict=True)
        return Tags(
            self._by_subcarrier(run, range(items.start, stop)) for run, stop in pairs
        ).columns

    def _offer(self, starts: Array, messages: Array | list[Any], may_pre_invert: bool) -> None:
        """All at once if they are a stack of good ones that need not wait, and else one by one."""
        is_stack = isinstance(messages, np.ndarray) and not self._link.subcarriers
        if is_stack and (stack := self._holder.offer(messages)) is not None:
            self._take_effect(starts, stack)
            return
        for start, message in zip(starts[:, np.newaxis], messages, strict=True):
            try:
                if self._link.subcarriers and _is_numbered(message):
                    self._holder.last = self._records(message, may_pre_invert)
                    stack = self._holder.last[np.newaxis]
                else:
                    stack = self._holder.adopt([message])
            except ValueError as error:
                self._holder.ignore(error)
                continue
            self._take_effect(start, stack)
            if "integers" in (stack.dtype.names or ()):
                self._take_effect(start + LIFETIME * self._subcarriers, _NO_FEEDBACK)

    def _take_effect(self, starts: Array, messages: Array) -> None:
        """From these items on, in place of whatever was to come by then or later."""
        while self._schedule and self._schedule[-1].offsets[0] >= starts[0]:
            self._schedule.pop()
        self._schedule.append(Column(self.key, starts, messages))

    def _records(self, message: tuple[Any, ...], may_pre_invert: bool) -> Array:
        """A numbered message, as a record for each group."""
        link, (number, u, a) = self._link, message
        if not isinstance(number, int) or not 0 < number < FEEDBACK_NUMBERS:
            raise ValueError(f"its number must be from 1 to {FEEDBACK_NUMBERS - 1}")
        precoders = _matrices("U", u, link.tx, link.streams)
        powers = np.square(abs(precoders), dtype=float).sum(axis=(1, 2)) / precoders.shape[2]
        if len(precoders) > self._subcarriers or not (powers < 1.01).all():
            raise ValueError("U must be for no more than each subcarrier, and not raise the power")
        fields = {"number": np.full(len(precoders), number, np.int64), "precoders": precoders}
        if a is not None:
            if not may_pre_invert:
                raise ValueError("it has an A: give the precoder block the estimator's receiver")
            fields["integers"] = integers = _matrices("A", a, link.streams, link.streams)
            is_whole = (abs(integers) < 2**24).all() and (integers == np.rint(integers)).all()
            if len(integers) != len(precoders) or not is_whole:
                raise ValueError("it must have an A of whole numbers for each U")
            modular_inverse(real_form(integers) if integers.dtype.kind == "c" else integers)
        forms = [(name, stack.dtype, stack.shape[1:]) for name, stack in fields.items()]
        return np.asarray(np.rec.fromarrays(list(fields.values()), np.dtype(forms)))

    def _by_subcarrier(self, run: Column, items: range) -> Column:
        """A value where each message arrives and, from the first on, where each group begins."""
        starts, messages = run.offsets, np.asarray(run.values)
        if (groups := messages.shape[1]) == 1:
            return run._replace(values=messages[:, 0]).between(items.start, items.stop)
        group = group_of_each(self._subcarriers, groups)
        later = np.arange(max(starts[0], items.start), items.stop)
        begins_group = group[later % len(group)] != group[(later - 1) % len(group)]
        changes = np.union1d(starts[starts >= items.start], later[begins_group])
        latest = starts.searchsorted(changes, side="right") - 1
        return Column(
            self.key, changes - items.start, messages[latest, group[changes % len(group)]]
        )


def _is_numbered(message: Any) -> bool:
    is_triple = isinstance(message, tuple) and len(message) == 3
    return is_triple and isinstance(message[1], np.ndarray) and message[1].ndim > 0


def _matrices(name: str, values: Any, rows: int, columns: int) -> Array:
    """Complex ones, or real ones of twice the size, whole or flat by rows."""
    kind = values.dtype.kind if isinstance(values, np.ndarray) else ""
    shape = (rows, columns) if kind == "c" else (2 * rows, 2 * columns)
    if kind not in ("c", "f") or not values.size or values.size % math.prod(shape):
        raise ValueError(
            f"{name} must be complex {rows}×{columns} matrices: give both ends one Link"
        )
    with np.errstate(all="ignore"):
        return np.array(values, np.complex64 if kind == "c" else np.float32).reshape(-1, *shape)
