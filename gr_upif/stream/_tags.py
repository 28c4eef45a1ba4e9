"""Tags one by one, as users see them, and in columns, as blocks do."""

import heapq
import itertools
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from gr_upif._settings import whole_number
from gr_upif._types import Array


class Tag(NamedTuple):
    """A value attached to the item at `offset`, counted from the start of its array.

    >>> Tag(0, "noise_variance", 0.01).key
    'noise_variance'
    """

    offset: int
    key: str
    value: Any


class Column(NamedTuple):
    """Tags of one key at ascending offsets. A stack of values costs no Python work per tag."""

    key: str
    offsets: Array
    values: Array | list[Any]

    def between(self, start: int, stop: int) -> "Column":
        """The tags of items `start` to `stop`, with offsets counted from `start`."""
        if self.offsets[-1] < stop and (start == 0 or self.offsets[0] >= start):  # most calls
            return self.shifted(-start)
        low, high = self.offsets.searchsorted((start, stop))
        return Column(self.key, self.offsets[low:high] - start, self.values[low:high])

    def shifted(self, by: int) -> "Column":
        return Column(self.key, self.offsets + by, self.values) if by else self

    def runs(self, labels: Array) -> list["Column"]:
        """The column cut wherever the label, of which each tag has one, changes."""
        cuts = itertools.pairwise([0, *np.flatnonzero(labels[1:] != labels[:-1]) + 1, len(labels)])
        return [Column(self.key, self.offsets[a:b], self.values[a:b]) for a, b in cuts]

    def tags(self) -> Iterator[Tag]:
        is_scalars = isinstance(self.values, np.ndarray) and self.values.ndim == 1
        for offset, value in zip(self.offsets, self.values, strict=True):
            yield Tag(int(offset), self.key, value.item() if is_scalars else value)


class Tags:
    """The tags of an array of items. Iterating gives each `Tag`, by offset and then by key."""

    def __init__(self, columns: Iterable[Column] = ()) -> None:
        self.columns = [column for column in columns if len(column.offsets)]

    def __iter__(self) -> Iterator[Tag]:
        order = attrgetter("offset", "key")
        return heapq.merge(*(column.tags() for column in self.columns), key=order)

    def __len__(self) -> int:
        return sum(len(column.offsets) for column in self.columns)

    def __repr__(self) -> str:
        return f"<{len(self)} tags: {', '.join(dict.fromkeys(c.key for c in self.columns))}>"


def joined(columns: list[Column]) -> list[Column]:
    """Join each key's consecutive columns, where their values have one form."""
    result = []
    for _, group in itertools.groupby(sorted(columns, key=attrgetter("key")), key=_form):
        keys, offsets, parts = zip(*group, strict=True)
        is_stack = isinstance(parts[0], np.ndarray)
        values = np.concatenate(parts) if is_stack else list(itertools.chain(*parts))
        result.append(Column(keys[0], np.concatenate(offsets), values))
    return result


def _form(column: Column) -> tuple[Any, ...]:
    key, _, values = column
    return (key, values.dtype, values.shape[1:]) if isinstance(values, np.ndarray) else (key,)


def as_columns(tags: Iterable[Tag], count: int) -> list[Column]:
    """Sort the tags of `count` items by key. Two on one item keep their order."""
    if isinstance(tags, Tags):
        columns = tags.columns
    else:
        by_key: dict[str, list[tuple[int, Any]]] = {}
        for tag in tags if isinstance(tags, Iterable) else [tags]:
            if not isinstance(tag, tuple) or len(tag) != 3 or not isinstance(tag[1], str):
                raise ValueError(f"tags must be a list of Tag(offset, key, value), not of {tag!r}")
            offset = whole_number(f"the offset of a {tag[1]!r} tag", tag[0], 0, 2**62)
            by_key.setdefault(tag[1], []).append((offset, tag[2]))
        columns = []
        for key, pairs in by_key.items():
            offsets, values = zip(*sorted(pairs, key=lambda pair: pair[0]), strict=True)
            columns.append(Column(key, np.array(offsets, np.int64), list(values)))
    for key, offsets, _ in columns:
        if offsets[-1] >= count:
            raise ValueError(
                f"a {key!r} tag is at offset {offsets[-1]}, past the {count} items given with it:"
                " offsets count from the start of their own array"
            )
    return columns
