"""The two ends of feedback. A message is for every item, or for groups of subcarriers.

It is a channel, a codebook's index, or numbered: the receiver's own choice of U and A.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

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
_MOST_WAITING = 16  # messages for the next frame, of which the last good one counts
_OPEN_LOOP_DB = 0.8  # by which a list of points falls short of integer forcing's best layers
_FLOOR = 1e-6  # the least noise that is designed for, against the channel's strongest entry


class _Issued(NamedTuple):
    chosen: Beamforming  # for each subcarrier
    is_withheld: bool  # whether I went in place of its A, which would have been stale


class Issuer:
    """Chooses U and A for each frame, and knows them again by their number."""

    def __init__(self, link: Link, precoder: Precoder, receiver: Detector, groups: int) -> None:
        self._precoding = Precoding(link, precoder, 0.0, receiver)  # it gets channels in unit noise
        self._group_of = group_of_each(subcarriers_of(link), groups)
        self._issued: dict[int, _Issued] = {}
        self._last = self._in_force = 0
        self._is_stale, self._has_open_loop = False, receiver.open_loop() is not receiver
        self.pre_inverts, self.identities = self._precoding.pre_inverts, self._precoding.no_integers

    def sent_as(self, number: int) -> Beamforming | None:
        """U and any A on each subcarrier of a burst that names this number, if it is ours."""
        self._in_force = number
        issued = self._issued.get(number)
        if issued is None:
            return None
        return replace(issued.chosen, integers=None) if issued.is_withheld else issued.chosen

    def judge(self, effective: Array, variances: Array) -> None:
        """A stale A is worse than none, so see whether the one in force still suits a frame's G."""
        issued = self._issued.get(self._in_force)
        if issued and (integers := issued.chosen.integers) is not None:
            channels = _in_unit_noise(effective, variances)
            if self._has_open_loop:
                best = choose_integers(channels, np.ones(len(channels)))
                enough = _noise_db(channels, best) + _OPEN_LOOP_DB
            else:
                enough = _noise_db(channels, self.identities(1))
            self._is_stale = _noise_db(channels, integers) > enough

    def message(self, channels: Array, variances: Array) -> tuple[int, Array, Array | None]:
        """The next number, with U and A for each group of a frame's channels."""
        while (number := self._last % (FEEDBACK_NUMBERS - 1) + 1) == self._in_force:
            self._last = number
        middles = _in_unit_noise(channels, variances)[group_middles(self._group_of)]
        chosen = self._precoding.beamforming(middles, number)
        integers = self.identities(len(middles)) if self._is_stale else chosen.integers
        self._last = number
        self._issued[number] = _Issued(chosen.take(self._group_of), self._is_stale)
        return number, chosen.precoders, integers


def _in_unit_noise(channels: Array, variances: Array) -> Array:
    noise = np.maximum(np.sqrt(variances), _FLOOR * float(abs(channels).max()))
    return np.asarray(channels / noise[:, np.newaxis, np.newaxis], channels.dtype)


def _noise_db(channels: Array, integers: Array) -> float:
    """The mean of the layers' noise, in dB against the signal, for channels in unit noise."""
    g, a = (real_form(m) if m.dtype.kind == "c" else m for m in (channels, integers))
    errors = np.linalg.inv(np.einsum("kri,krj->kij", g, g, dtype=float) + np.eye(g.shape[2]))
    return 10 * float(np.log10(((a @ errors) * a).sum(axis=2)).mean())


def as_records(beamforming: Beamforming) -> Array:
    """One record a group, so that they can travel as a state's values do."""
    fields = {"precoders": beamforming.precoders, "integers": beamforming.integers}
    arrays = {name: array for name, array in fields.items() if array is not None}
    forms = [(name, array.dtype, array.shape[1:]) for name, array in arrays.items()]
    records = np.empty(len(beamforming.precoders), [("number", np.int64), *forms])
    for name, values in {"number": beamforming.number, **arrays}.items():
        records[name] = values
    return records


def from_records(records: Array) -> Beamforming:
    has_integers = "integers" in (records.dtype.names or ())
    integers = records["integers"].copy() if has_integers else None
    return Beamforming(records["precoders"].copy(), integers)


class Feedback:
    """The state that messages set. With subcarriers, each waits for the next frame."""

    key = Key.FEEDBACK

    def __init__(self, link: Link) -> None:
        self._link, self._subcarriers = link, subcarriers_of(link)
        self._holder = FeedbackHolder(link, self._subcarriers)
        self._waiting: list[tuple[int, Any]] = []  # each with the item from which it holds
        self._lapses_at = math.inf
        self.examples = [np.eye(link.rx, link.tx)]

    def parse(self, column: Column) -> list[Column]:
        """`spread` has checked it."""
        return [column]

    def spread(self, columns: list[Column], items: range, precoding: Precoding) -> list[Column]:
        """The value for each of these items of the stream that needs a new one."""
        runs = []
        if self._holder.change_codebook(precoding.codebook):  # so start again from its first entry
            runs.append((np.array([0]), np.zeros((1, 1), np.int64)))
        elif self._holder.last is not None:
            runs.append((np.array([-1]), self._holder.last[np.newaxis]))
        if self._link.subcarriers:
            runs += self._at_frames(columns, items, precoding)
        else:
            runs += [run for c in columns for run in self._checked(c.offsets, c.values)]
        stops = [*(offsets[0] for offsets, _ in runs[1:]), len(items)]
        pairs = zip(runs, stops, strict=False)
        return Tags(self._by_subcarrier(*run, items[:stop]) for run, stop in pairs).columns

    def _checked(self, offsets: Array, values: Array | list[Any]) -> Iterator[tuple[Array, Array]]:
        """All at once if they are a stack of good ones, and else one by one."""
        if isinstance(values, np.ndarray) and (stack := self._holder.offer(values)) is not None:
            yield offsets, stack
            return
        for index, value in enumerate(values):
            if (stack := self._holder.offer([value])) is not None:
                yield offsets[index : index + 1], stack

    def _at_frames(
        self, columns: list[Column], items: range, precoding: Precoding
    ) -> Iterator[tuple[Array, Array]]:
        """The good messages at the starts of their frames, and the end of an A's lifetime."""
        arrived = ((items[tag.offset], tag.value) for c in columns for tag in c.tags())
        due = self._waiting + [(at + -at % self._subcarriers, value) for at, value in arrived]
        self._waiting = [pair for pair in due if pair[0] >= items.stop][-_MOST_WAITING:]
        for at, value in [*(pair for pair in due if pair[0] < items.stop), (items.stop, None)]:
            if self._lapses_at < at:
                self._holder.last = as_records(precoding.blind(1))
                yield np.array([int(self._lapses_at) - items.start]), self._holder.last[np.newaxis]
                self._lapses_at = math.inf
            if at < items.stop and (stack := self._offer(value, precoding)) is not None:
                has_integers = "integers" in (stack.dtype.names or ())
                self._lapses_at = at + LIFETIME * self._subcarriers if has_integers else math.inf
                yield np.array([at - items.start]), stack

    def _offer(self, message: Any, precoding: Precoding) -> Array | None:
        is_numbered = isinstance(message, tuple) and len(message) == 3
        if not (is_numbered and isinstance(message[1], np.ndarray) and message[1].ndim):
            return self._holder.offer([message])
        try:
            self._holder.last = as_records(self._numbered(message, precoding.pre_inverts))
        except ValueError as error:
            self._holder.ignore(error)
            return None
        return self._holder.last[np.newaxis]

    def _numbered(self, message: tuple[Any, ...], may_pre_invert: bool) -> Beamforming:
        link, (number, u, a) = self._link, message
        if not isinstance(number, int) or not 0 < number < FEEDBACK_NUMBERS:
            raise ValueError(f"its number must be from 1 to {FEEDBACK_NUMBERS - 1}")
        precoders = _matrices("U", u, link.tx, link.streams)
        powers = np.square(abs(precoders), dtype=float).sum(axis=(1, 2)) / precoders.shape[2]
        if len(precoders) > self._subcarriers or not (powers < 1.01).all():
            raise ValueError("U must be for no more than each subcarrier, and not raise the power")
        if a is None:
            return Beamforming(precoders, None, number)
        if not may_pre_invert:
            raise ValueError("it has an A: give the precoder block the estimator's receiver")
        integers = _matrices("A", a, link.streams, link.streams)
        is_whole = (abs(integers) < 2**24).all() and (integers == np.rint(integers)).all()
        if len(integers) != len(precoders) or not is_whole:
            raise ValueError("it must have an A of whole numbers for each U")
        modular_inverse(real_form(integers) if integers.dtype.kind == "c" else integers)
        return Beamforming(precoders, integers, number)

    def _by_subcarrier(self, offsets: Array, messages: Array, items: range) -> Column:
        """A value where each message arrives and, from the first on, where each group begins."""
        groups, changes = messages.shape[1], offsets[offsets >= 0]
        if groups == 1:
            return Column(self.key, changes, messages[offsets >= 0, 0])
        group, later = (
            group_of_each(self._subcarriers, groups),
            np.arange(max(offsets[0], 0), len(items)),
        )
        begins_group = np.diff(group, prepend=-1).astype(bool)[(items.start + later) % len(group)]
        changes = np.union1d(changes, later[begins_group])
        latest = offsets.searchsorted(changes, side="right") - 1
        values = messages[latest, group[(items.start + changes) % len(group)]]
        return Column(self.key, changes, values)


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
