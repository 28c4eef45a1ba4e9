"""A block's tags on GNU Radio's streams, as ordinary tags or in batches.

A batch is many tags of one key as one PMT, on the item of the first of them.
"""

import functools
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from gr_upif._types import Array
from gr_upif.gnuradio._pmt import (
    from_pmts,
    from_vector,
    to_pmts,
    to_vector,
    vector_of,
)
from gr_upif.stream import Block, Column, Tags, joined

BATCH = pmt.intern("upif_batch")  # the key of every batch
_SCALARS = pmt.from_long(0)
_LONGEST_SHARED_TEXT = 64


class TagCarrier:
    """Reads the tags that a block uses, passes on the others, and writes its own.

    It reads either form, and gives each output the form that the blocks on it can read.
    """

    def __init__(self, gateway: Any, block: Block) -> None:
        self._gateway, self._block = gateway, block
        self._reads = {key: pmt.intern(key) for key in block.reads if key != block.message_in}
        self._stops = {key: pmt.intern(key) for key in (*block.writes, *block.ends)}
        self._batched: set[int] = set()
        self._waiting: dict[str, list[Column]] = {}  # until their items come
        self._seen = 0  # items whose tags have been read

    def start(self, batched_ports: set[int]) -> None:
        self._batched, self._seen = batched_ports, self._gateway.nitems_read(0)
        self._waiting = {key: [] for key in self._reads}

    def read(self, stop: int) -> None:
        """Convert the tags before item `stop`: only those it uses, as each takes microseconds."""
        if not self._reads or stop <= self._seen:
            return
        between = self._gateway.get_tags_in_range
        for tag in _distinct(between(0, self._seen, stop, BATCH)):
            if key_of(tag.value) in self._reads:
                self._wait(from_batch(tag.value, tag.offset))
        for key, symbol in self._reads.items():
            if tags := between(0, self._seen, stop, symbol):
                offsets = np.array([tag.offset for tag in tags], np.int64)
                self._wait(Column(key, offsets, from_pmts([tag.value for tag in tags])))
        self._seen = stop

    def _wait(self, column: Column) -> None:
        waiting = self._waiting[column.key]
        if waiting and column.offsets[0] < waiting[-1].offsets[-1]:  # from two paths, interleaved
            tags = sorted(Tags([*waiting, column]), key=lambda tag: tag.offset)
            offsets, _, values = zip(*tags, strict=True)
            waiting[:] = [Column(column.key, np.array(offsets), list(values))]
        else:
            waiting.append(column)

    def take(self, start: int, stop: int) -> list[Column]:
        """The tags that were read for the next items, with offsets that count from `start`."""
        taken = []
        for waiting in self._waiting.values():
            due = Tags(column.between(start, stop) for column in waiting).columns
            taken += joined(due) if len(due) > 1 else due
            waiting[:] = [column for column in waiting if column.offsets[-1] >= stop]
        return taken

    def pass_on(self, count: int, outputs: int = 1) -> None:
        """For the items about to be consumed. GNU Radio does it, unless a tag stops or changes."""
        gateway, ports = self._gateway, range(outputs)
        gateway.set_tag_propagation_policy(gr.TPP_DONT)
        if not self._block.passes_tags:
            return
        within = gateway.get_tags_in_window
        batches = _distinct(within(0, 0, count, BATCH))
        kept = [tag for tag in batches if key_of(tag.value) not in self._stops]
        stay_batches = len(kept) == len(batches) and (not kept or self._batched >= set(ports))
        if stay_batches and not any(within(0, 0, count, key) for key in self._stops.values()):
            gateway.set_tag_propagation_policy(gr.TPP_ALL_TO_ALL)
            return
        stops = {*self._stops, str(BATCH)}
        ordinary = [tag for tag in within(0, 0, count) if str(tag.key) not in stops]
        for port in ports:
            for tag in ordinary + kept if port in self._batched else ordinary:
                gateway.add_item_tag(port, tag)
            for tag in [] if port in self._batched else kept:
                self._write_ordinary(port, from_batch(tag.value, tag.offset))

    def write(self, columns: list[Column], first: int, port: int = 0) -> None:
        """Tag an output. Offsets count from its item `first`."""
        for column in Tags(columns).columns:
            try:
                if port in self._batched:
                    offset = first + int(column.offsets[0])
                    self._gateway.add_item_tag(port, offset, BATCH, to_batch(column))
                else:
                    self._write_ordinary(port, column.shifted(first))
            except ValueError as error:
                name = self._gateway.name()
                raise ValueError(f"{name}, the {column.key!r} tag: {error}") from None

    def _write_ordinary(self, port: int, column: Column) -> None:
        add, key = self._gateway.add_item_tag, pmt.intern(column.key)
        for offset, value in zip(column.offsets.tolist(), to_pmts(column.values), strict=True):
            add(port, offset, key, value)


def _distinct(batches: list[Any]) -> list[Any]:
    """Without those that came a second time by another path, as through an adder."""
    by_offset: dict[int, list[Any]] = {}
    for tag in batches:
        others = by_offset.setdefault(tag.offset, [])
        if not any(pmt.eq(tag.value, other.value) for other in others):
            others.append(tag)
    return [tag for tags in by_offset.values() for tag in tags]


def to_batch(column: Column) -> Any:
    offsets = to_vector((column.offsets - column.offsets[0]).astype(np.int32))
    return pmt.make_tuple(pmt.intern(column.key), offsets, *_packed(column.values))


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


def key_of(batch: Any) -> str:
    """The key of the tags inside."""
    if not pmt.is_tuple(batch) or pmt.length(batch) != 4:
        raise _malformed("it must be a tuple of four fields")
    return str(pmt.tuple_ref(batch, 0))


def from_batch(batch: Any, offset: int) -> Column:
    """The tags of a batch that lies on this item."""
    key, field = key_of(batch), functools.partial(pmt.tuple_ref, batch)
    offsets = from_vector(field(1))
    if offsets is None or offsets.dtype != np.int32 or not pmt.is_integer(field(2)):
        raise _malformed("its offsets must be an s32vector, and its size a whole number")
    if not len(offsets) or offsets[0] or np.count_nonzero(offsets[1:] < offsets[:-1]):
        raise _malformed("its offsets must rise from 0")
    values = _unpacked(field(3), len(offsets), pmt.to_long(field(2)))
    return Column(key, offsets.astype(np.int64) + offset, values)


def _unpacked(values: Any, count: int, size: int) -> Array | list[Any]:
    if (flat := from_vector(values)) is not None:
        if 0 <= size < 2**31 and len(flat) == count * max(size, 1):
            return flat.reshape(count, size) if size else flat
    elif pmt.is_vector(values) and pmt.length(values) == count:
        return from_pmts([pmt.vector_ref(values, index) for index in range(count)])
    elif pmt.is_symbol(values) and len(text := str(values)) <= _LONGEST_SHARED_TEXT:
        return np.full(count, text)
    raise _malformed(f"its values are not {count} of size {size}")


def _malformed(problem: str) -> ValueError:
    return ValueError(f"an 'upif_batch' tag is malformed: {problem}")
