"""How a receiver follows the `symbol_map` tag: a space-time code, or points other than QAM."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._states import NO_MAP, Key, Matrix, coded_columns
from gr_upif.phy.precoding import PRECODERS, PointSet, Precoder, spread
from gr_upif.stream import Column, ItemError, State, StatefulBlock, Tags

Design = TypeVar("Design")

_MAPS = {name: entry for name, entry in PRECODERS.items() if entry.maps_symbols}


class _Spread:
    """The channel of one use, as the `model` of all the uses of a space-time code."""

    key = Key.EFFECTIVE_CHANNEL

    def __init__(self, link: Link, code: Array, model: State) -> None:
        self._single, self._code = (
            Matrix(self.key, link.rx, coded_columns(link) or link.streams),
            code,
        )
        self._model, self.examples = model, self._single.examples

    def parse(self, column: Column) -> list[Column]:
        return [
            run
            for key, offsets, stack in self._single.parse(column)
            for run in self._model.parse(Column(key, offsets, spread(np.array(stack), self._code)))
        ]


class Shape(NamedTuple):
    """An item as a detector sees it: `length` vectors of `rx` samples, from `streams` symbols."""

    rx: int
    streams: int
    length: int


class Unmapping(StatefulBlock[Design]):
    """A space-time code of n uses acts as n times the antennas and streams, with no code.

    So subclasses need know nothing of it: `_shape` has those sizes, and the items are the same.
    """

    _map_name = NO_MAP
    _points: PointSet | None = None

    def __init__(self, link: Link) -> None:
        self._link, self._shape = link, Shape(link.rx, link.streams, link.length)
        super().__init__(*self._states_of(self._shape))
        self.reads += (Key.SYMBOL_MAP,)

    def _states_of(self, shape: Shape) -> list[State]:
        """The effective channel comes first."""
        raise NotImplementedError

    def check_precoder(self, precoder: Precoder) -> None:
        if precoder.check:
            precoder.check(self._link)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        states = [column for column in columns if column.key != Key.SYMBOL_MAP]
        if len(states) == len(columns):
            return super().work(inputs, outputs, columns)
        names = {0: self._map_name} | dict(_changes(columns))
        written = []
        for start, stop in itertools.pairwise([*names, len(inputs[0])]):
            parts = [inputs[0][start:stop]], [out[start:stop] for out in outputs]
            try:
                self._follow(names[start])
                new = super().work(*parts, Tags(c.between(start, stop) for c in states).columns)
            except ItemError as error:
                error.offset += start
                raise
            written += [column.shifted(start) for column in new]
        return written

    def _follow(self, name: str) -> None:
        if name == self._map_name:
            return
        link, entry = self._link, PRECODERS[name]
        try:
            self.check_precoder(entry)
        except ValueError as error:
            raise ItemError(0, str(error)) from None
        uses = entry.block(link.streams)
        shape = Shape(uses * link.rx, uses * link.streams, link.length // uses)
        states = self._states_of(shape)
        if entry.spreading:
            states[0] = _Spread(link, entry.spreading(link.streams), states[0])
        self._shape, self._points, self._map_name = shape, entry.points, name
        # The held matrices were for the old map. A new precoder always brings new ones.
        pairs = zip(states, self._held, strict=True)
        self._held = [held if state.key == Key.NOISE_VARIANCE else None for state, held in pairs]
        self._states = tuple(states)
        self.retag()


def _changes(columns: list[Column]) -> Iterator[tuple[int, str]]:
    """Each column's first name, and those that differ from the one before."""
    for _, offsets, values in (column for column in columns if column.key == Key.SYMBOL_MAP):
        is_text = isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind == "U"
        names = np.asarray(values if is_text else [str(value) for value in values])
        for index in 0, *np.flatnonzero(names[1:] != names[:-1]) + 1:
            if (name := str(names[index])) != NO_MAP and name not in _MAPS:
                known = ", ".join([NO_MAP, *_MAPS])
                problem = f"the {Key.SYMBOL_MAP!r} tag must be one of {known}, not {name!r:.60}"
                raise ItemError(offsets[index], problem)
            yield int(offsets[index]), name
