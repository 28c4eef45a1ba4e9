"""The two ends of feedback. A message is for every item, or for groups of subcarriers."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._states import FEEDBACK
from gr_upif.ofdm import FeedbackHolder, FeedbackReporter, subcarriers_of
from gr_upif.phy.precoding import group_of_each
from gr_upif.stream import Column


class FrameFeedback:
    """Makes one message of each OFDM frame's channels and noise variances."""

    def __init__(self, link: Link, reporter: FeedbackReporter) -> None:
        self.reporter, self._subcarriers = reporter, subcarriers_of(link)
        self._channels = np.zeros((0, link.rx, link.tx), np.complex64)
        self._variances = np.zeros(0)

    def start_frame(self) -> None:
        self._channels, self._variances = self._channels[:0], self._variances[:0]

    def update(self, channels: Array, variances: Array) -> list[Column]:
        """The messages of the frames that these items complete, each on its last item."""
        held, size = len(self._channels), self._subcarriers
        channels = np.concatenate([self._channels, channels])
        variances = np.concatenate([self._variances, variances])
        whole = len(channels) - len(channels) % size
        self._channels, self._variances = channels[whole:], variances[whole:]
        # A lost frame is all zeros, and the last message is a better guess than that.
        has_arrived = channels[:whole].any(axis=(1, 2)).reshape(-1, size).all(axis=1)
        starts = np.flatnonzero(has_arrived) * size
        frames = (slice(start, start + size) for start in starts)
        messages = [self.reporter.message(channels[f], variances[f].mean()) for f in frames]
        return [Column(FEEDBACK, starts + size - 1 - held, np.array(messages))] if messages else []


class Feedback:
    """The state that messages set: a channel, or a codebook's index."""

    key = FEEDBACK

    def __init__(self, link: Link) -> None:
        self._link, self._subcarriers = link, subcarriers_of(link)
        self._holder = FeedbackHolder(link, self._subcarriers)
        self._subcarrier = 0  # of the next item

    def examples(self) -> Sequence[Any]:
        return [np.eye(self._link.rx, self._link.tx)]

    def parse(self, column: Column) -> list[Column]:
        """`spread` has checked it."""
        return [column]

    def start_frame(self) -> None:
        self._subcarrier = 0

    def spread(self, columns: list[Column], count: int, codebook: Array | None) -> list[Column]:
        """The value for each of the next `count` items that needs a new one."""
        runs = []
        if self._holder.change_codebook(codebook):  # so start again from its first entry
            runs.append((np.array([0]), np.zeros((1, 1), np.int64)))
        elif self._holder.last is not None:
            runs.append((np.array([-1]), self._holder.last[np.newaxis]))
        runs += [run for c in columns for run in self._checked(c.offsets, c.values)]
        stops = [*(offsets[0] for offsets, _ in runs[1:]), count]
        spread = [self._by_subcarrier(*run, stop) for run, stop in zip(runs, stops, strict=False)]
        self._subcarrier = (self._subcarrier + count) % self._subcarriers
        return [column for column in spread if len(column.offsets)]

    def _checked(self, offsets: Array, values: Array | list[Any]) -> Iterator[tuple[Array, Array]]:
        """All at once if they are a stack of good ones, and else one by one."""
        if isinstance(values, np.ndarray) and (stack := self._holder.offer(values)) is not None:
            yield offsets, stack
            return
        for index, value in enumerate(values):
            if (stack := self._holder.offer([value])) is not None:
                yield offsets[index : index + 1], stack

    def _by_subcarrier(self, offsets: Array, messages: Array, stop: int) -> Column:
        """A value where each message arrives and, up to item `stop`, where each group begins."""
        groups, changes = messages.shape[1], offsets[offsets >= 0]
        if groups == 1:
            return Column(FEEDBACK, changes, messages[offsets >= 0, 0])
        group, items = group_of_each(self._subcarriers, groups), np.arange(max(offsets[0], 0), stop)
        begins_group = np.diff(group, prepend=-1).astype(bool)
        changes = np.union1d(changes, items[begins_group[(self._subcarrier + items) % len(group)]])
        latest = offsets.searchsorted(changes, side="right") - 1
        values = messages[latest, group[(self._subcarrier + changes) % len(group)]]
        return Column(FEEDBACK, changes, values)
