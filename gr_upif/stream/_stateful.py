"""Blocks that follow state tags: a design once for each interval, applied to its items."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from gr_upif._types import Array
from gr_upif.stream._block import Block, ItemError
from gr_upif.stream._tags import Column

Design = TypeVar("Design")


class State(Protocol):
    """A kind of tag whose value holds until the next of its key."""

    key: str

    def parse(self, column: Column) -> Iterable[Column]:
        """Check the values, and return them in order as stacks of one shape and type each."""

    @property
    def examples(self) -> Sequence[Any]:
        """A valid value of each form."""


class StatefulBlock(Block, Generic[Design]):
    """Subclasses give `design`, for many intervals at once, and `apply`."""

    def __init__(self, *states: State) -> None:
        self._states = states
        self.reads = tuple(state.key for state in states)
        self._held: list[Array | None] = [None] * len(states)  # each a stack of one
        self._intervals = 0  # in the held design
        self._stale = True

    def design(self, count: int, *states: Any) -> tuple[Design, dict[str, Array]]:
        """Prepare `count` intervals from a stack of each state, None where it has had no tag.

        Returns the design, and a stack of tag values for each key that the block writes.
        """
        raise NotImplementedError

    def apply(
        self, design: Design, bounds: Array, items: Array, outputs: Sequence[Array]
    ) -> list[Column] | None:
        """Process items bounds[k] to bounds[k + 1] by design k. May return tags on items."""
        raise NotImplementedError

    def retag(self) -> None:
        self._stale = True

    def warm_up_tags(self) -> Iterator[list[Column]]:
        for values in itertools.product(*(state.examples for state in self._states)):
            pairs = zip(self._states, values, strict=True)
            yield [Column(state.key, np.zeros(1, np.int64), [value]) for state, value in pairs]

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        # A new stack may differ in form from the last, so each one starts a segment.
        arrivals: dict[int, dict[int, Column]] = {0: {}}
        for column in columns:
            index = self.reads.index(column.key)
            for run in self._states[index].parse(column):
                arrivals.setdefault(int(run.offsets[0]), {})[index] = run

        written: list[Column] = []
        runs: dict[int, Column] = {}
        for start, stop in itertools.pairwise([*sorted(arrivals), len(inputs[0])]):
            runs.update(arrivals[start])
            changes = {index: run.between(start, stop) for index, run in runs.items()}
            changes = {index: run for index, run in changes.items() if len(run.offsets)}
            try:
                new = self._segment(
                    inputs[0][start:stop], [o[start:stop] for o in outputs], changes
                )
            except ItemError as error:
                error.offset += start
                raise
            written += [column.shifted(start) for column in new]
        return written

    def _segment(
        self, items: Array, outputs: Sequence[Array], changes: dict[int, Column]
    ) -> list[Column]:
        """Items of which the first has a new state, or none has."""
        offsets = [run.offsets for run in changes.values()]
        if self._stale:
            self._stale = False  # cleared first, so that a setter racing with us is not lost
            offsets.append(np.zeros(1, np.int64))
        written = []
        if offsets:
            starts = _union(offsets)
            stacks = [self._stack(i, changes.get(i), starts) for i in range(len(self._held))]
            self._design, values = self.design(len(starts), *stacks)
            self._intervals = len(starts)
            self._held = [None if stack is None else stack[-1:].copy() for stack in stacks]
            written = [Column(key, starts, stack) for key, stack in values.items()]
        else:  # only the last interval of the held design is still in force
            starts = np.zeros(self._intervals, np.int64)
        flags = self.apply(self._design, np.concatenate((starts, [len(items)])), items, outputs)
        return written + (flags or [])

    def _stack(self, index: int, run: Column | None, starts: Array) -> Array | None:
        """The value of one state at each start."""
        held = self._held[index]
        if run is None:
            return None if held is None else held.repeat(len(starts), axis=0)
        values = np.asarray(run.values)
        if len(run.offsets) == len(starts) and _is_prefix(run.offsets, starts):
            return values
        latest = run.offsets.searchsorted(starts, side="right") - 1
        if latest[0] < 0:  # the run began in an earlier segment, so the held value is of its form
            assert held is not None
            values = np.concatenate([values, held])
        return values.take(latest, axis=0)


def _union(offsets: list[Array]) -> Array:
    """The distinct offsets, in order. Most often one array has them all, without repeats."""
    longest = max(offsets, key=len)
    is_distinct = (longest[1:] != longest[:-1]).all()
    if is_distinct and all(_is_prefix(other, longest) for other in offsets):
        return longest
    return np.unique(np.concatenate(offsets))


def _is_prefix(some: Array, offsets: Array) -> bool:
    # Comparing bytes takes a tenth of NumPy's time on the few tags of a GNU Radio call.
    return some is offsets or offsets.tobytes().startswith(some.tobytes())
