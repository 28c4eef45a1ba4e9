"""Batched tags: all of one key's tags on a run of items, as one PMT on the first of them.

A key's batches follow each other without a gap and number their items, which shows a reader
where items were dropped. So that the last batch is checked too, each call's last item has its own.
"""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
import pmt

from gr_upif._types import Array
from gr_upif.gnuradio._pmt import (
    WRONG_TYPE,
    elements_of,
    from_pmts,
    from_vector,
    stack_of,
    to_pmts,
    to_vector,
    vector_of,
)
from gr_upif.stream import Column, Tags, joined

_MARK = pmt.intern("upif_batch")
_SCALARS = pmt.from_long(0)
_NO_TAGS = pmt.make_s32vector(0, 0), _SCALARS, pmt.make_vector(0, pmt.PMT_NIL)
_NO_OFFSETS = np.zeros(0, np.int64)
_LONGEST_SHARED_TEXT = 64
_REMEDY = (
    "Batched tags cannot follow that: put an UnbatchTags ahead of the block that does it, or set"
    " batch_tags=False"
)


class Batch(NamedTuple):
    """The tags of `items` items, of which the first is the writer's item `number`."""

    number: int
    items: int
    offsets: Array
    values: Array | list[Any]


def to_batches(columns: list[Column], number: int, items: int) -> list[tuple[int, Any]]:
    """One key's tags on a call's items, as PMTs at their offsets."""
    body = end = _NO_TAGS
    if columns:
        _, offsets, values = _as_one(columns)
        cut = len(offsets) if offsets[-1] < items - 1 else int(offsets.searchsorted(items - 1))
        if cut:
            body = to_vector(offsets[:cut].astype(np.int32)), *_packed(values[:cut])
        if cut < len(offsets):
            end = pmt.make_s32vector(len(offsets) - cut, 0), *_packed(values[cut:])
    return [
        (at, pmt.make_tuple(_MARK, pmt.from_uint64(number + at), pmt.from_long(count), *tags))
        for at, count, tags in ((0, items - 1, body), (items - 1, 1, end))
        if count
    ]


def _as_one(columns: list[Column]) -> Column:
    columns = joined(columns) if len(columns) > 1 else columns
    if len(columns) == 1:
        return columns[0]
    offsets = np.concatenate([column.offsets for column in columns])
    return Column(columns[0].key, offsets, [p for c in columns for p in to_pmts(c.values)])


def _packed(values: Array | list[Any]) -> tuple[Any, Any]:
    """The size of a value, or 0 for scalars, and all values in the types of ordinary tags."""
    if isinstance(values, np.ndarray):
        kind, first = values.dtype.kind, values[0]
        if values.ndim > 1 and kind in "fc" and first.size:
            single = np.float32 if kind == "f" else np.complex64
            return pmt.from_long(first.size), to_vector(values.astype(single, copy=False))
        if values.ndim == 1 and kind == "f":
            return _SCALARS, to_vector(values.astype(np.float64, copy=False))
        is_text = values.ndim == 1 and kind == "U" and len(first) <= _LONGEST_SHARED_TEXT
        if is_text and (values == first).all():
            return _SCALARS, pmt.intern(str(first))
    return _SCALARS, vector_of(to_pmts(values))


def is_batch(value: Any) -> bool:
    return bool(
        pmt.is_tuple(value) and pmt.length(value) and pmt.eq(pmt.tuple_ref(value, 0), _MARK)
    )


def from_batch(value: Any) -> Batch:
    """Raises ValueError if it is malformed."""
    if pmt.length(value) != 6:
        raise ValueError(f"it has {pmt.length(value)} fields, not 6")
    field = functools.partial(pmt.tuple_ref, value)
    try:
        number, items, places = pmt.to_uint64(field(1)), pmt.to_long(field(2)), field(3)
        size = pmt.to_long(field(4))
    except WRONG_TYPE:
        raise ValueError("its number, items and size must be whole numbers") from None
    if not 0 < items < 2**31 or not pmt.is_s32vector(places):
        raise ValueError("it must cover one item or more, and its offsets be an s32vector")
    if not (count := pmt.length(places)):
        return Batch(number, items, _NO_OFFSETS, [])
    offsets = elements_of(places, np.int32, count).astype(np.int64)
    if offsets[0] < 0 or offsets[-1] >= items or np.count_nonzero(offsets[1:] < offsets[:-1]):
        raise ValueError(f"its offsets must rise, from 0 to less than its {items} items")
    return Batch(number, items, offsets, _unpacked(field(5), count, size))


def _unpacked(values: Any, count: int, size: int) -> Array | list[Any]:
    if (flat := from_vector(values)) is not None:
        if 0 <= size < 2**31 and len(flat) == count * max(size, 1):
            return flat.reshape(count, size) if size else flat
    elif pmt.is_vector(values) and pmt.length(values) == count:
        return from_pmts([pmt.vector_ref(values, index) for index in range(count)])
    elif pmt.is_symbol(values) and len(text := str(values)) <= _LONGEST_SHARED_TEXT:
        return np.full(count, text)
    raise ValueError(f"its values are not {count} of size {size}")


class TagReader:
    """Reads one key's tags in either form, and holds each until its item comes.

    Offsets are those of the stream. Errors are ValueErrors that begin with the item.
    """

    def __init__(self, key: str) -> None:
        self._key = key
        self._waiting: list[Column] = []
        self._first = 0  # the stream's first item
        self._batch: Batch | None = None  # the latest, which begins at item `_start`
        self._start = 0
        self._due: int | None = None  # where the next batch must begin

    def restart(self, first: int) -> None:
        self._waiting, self._first, self._batch = [], first, None
        if self._due is not None:  # what the block still holds may be out of date
            self._due = first

    def read(self, tags: list[Any], stop: int) -> None:
        """Take the next tags, which are all that there are before item `stop`."""
        values = [tag.value for tag in tags]
        offsets, done = [tag.offset for tag in tags], 0
        if (stack := stack_of(values)) is not None:  # which spares asking each if it is a batch
            self._read_ordinary(offsets, stack)
        else:
            for index in itertools.compress(itertools.count(), map(is_batch, values)):
                self._read_ordinary(offsets[done:index], from_pmts(values[done:index]))
                self._read_batch(offsets[index], values[index])
                done = index + 1
            self._read_ordinary(offsets[done:], from_pmts(values[done:]))
        if self._due is not None and self._due < stop:
            raise self._dropped(self._due)

    def sound_until(self, stop: int) -> int:
        """Of the items before `stop`, the first whose tags a drop may yet prove wrong."""
        return self._start if self._batch and self._batch.items > 1 else stop

    def take(self, start: int, stop: int) -> list[Column]:
        """The tags of the next items, with offsets that count from `start`."""
        if not self._waiting:
            return []
        due = Tags(column.between(start, stop) for column in self._waiting).columns
        self._waiting = [column for column in self._waiting if column.offsets[-1] >= stop]
        return joined(due) if len(due) > 1 else due

    def _read_ordinary(self, offsets: list[int], values: Array | list[Any]) -> None:
        if not offsets:
            return
        if self._due is not None and offsets[-1] >= self._due:
            if self._due not in offsets:
                raise self._dropped(self._due)
            self._due = self._batch = None  # an ordinary stream has taken over
        self._wait(Column(self._key, np.array(offsets, np.int64), values))

    def _read_batch(self, offset: int, value: Any) -> None:
        try:
            batch, last = from_batch(value), self._batch
        except ValueError as error:
            raise ValueError(f"item {offset}: a bad batch of {self._key!r} tags: {error}") from None
        if last and (offset, batch[:2]) == (self._start, last[:2]):
            return  # it came by two paths, as through an adder
        if self._due is None and batch.number > offset - self._first:
            self._due = self._first  # the writer's first items never came
        if self._due is not None:
            follows = last is not None and batch.number == last.number + last.items
            # Between two calls any number may be missing, if the state is given anew.
            is_afresh = len(batch.offsets) and not batch.offsets[0]
            may_skip = (last is None or last.items == 1) and (is_afresh or not batch.number)
            if offset != self._due or not (follows or may_skip):
                raise self._dropped(min(offset, self._due))
        self._batch, self._start, self._due = batch, offset, offset + batch.items
        if len(batch.offsets):
            self._wait(Column(self._key, batch.offsets + offset, batch.values))

    def _wait(self, column: Column) -> None:
        if self._waiting and column.offsets[0] < self._waiting[-1].offsets[-1]:
            # An ordinary tag lies within a batch.
            tags = sorted(Tags([*self._waiting, column]), key=lambda tag: tag.offset)
            offsets, _, values = zip(*tags, strict=True)
            self._waiting, column = [], Column(self._key, np.array(offsets), list(values))
        self._waiting.append(column)

    def _dropped(self, item: int) -> ValueError:
        since = self._start if self._batch else self._first
        return ValueError(
            f"item {item}: a block upstream has dropped or added items since item {since}, so"
            f" the {self._key!r} tags no longer fit. {_REMEDY}"
        )
