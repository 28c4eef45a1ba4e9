"""The base class of a user's own block."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gr_upif._functions import checked_call
from gr_upif._settings import whole_number
from gr_upif._types import Array
from gr_upif.blocks._states import HOW_TAGS_ARE_LOST, NO_MAP, Key, first_pre_inverted
from gr_upif.stream import Block, Column, ItemError, Port, Tag, Tags, as_columns


class SyncBlock(Block):
    """Subclass this and write `run`, for a block of your own on both schedulers.

    Args:
        takes, gives: The type and size of one item on each side, as in (numpy.complex64, 4).
        reads: The keys of the tags that it needs. All others pass it by.
        writes: The keys of the tags that it adds, which replace any from upstream.

    >>> import gr_upif as upif
    >>> class Scale(SyncBlock):
    ...     def run(self, items, tags):
    ...         return items * self.state("gain")[:, None]
    >>> block = Scale((np.float32, 1), (np.float32, 1), reads=["gain"])
    >>> upif.Pipeline(block).run([1, 1, 1], [Tag(0, "gain", 2), Tag(2, "gain", 3)]).items.tolist()
    [[2.0], [2.0], [3.0]]
    """

    is_opaque = True

    def __init__(
        self,
        takes: tuple[DTypeLike, int],
        gives: tuple[DTypeLike, int],
        reads: Iterable[str] = (),
        writes: Iterable[str] = (),
    ) -> None:
        self.inputs, self.outputs = (_port("takes", takes),), (_port("gives", gives),)
        self.reads, self.writes = ((k,) if isinstance(k, str) else (*k,) for k in (reads, writes))
        self.__held: dict[str, Column] = {}  # the last tag of each key, moved to the next item
        # Behind some precoders G is not all that a receiver must know, so we read the rest for it.
        self.__unasked: tuple[str, ...] = ()
        if Key.EFFECTIVE_CHANNEL in self.reads and Key.EFFECTIVE_CHANNEL not in self.writes:
            others = Key.SYMBOL_MAP, Key.INTEGERS
            self.__unasked = tuple(key for key in others if key not in self.reads)
        self.reads += self.__unasked

    def __setattr__(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)  # a user's block may well keep its arguments

    def run(self, items: Array, tags: Iterable[Tag]) -> ArrayLike:
        """Return one row for each row of `items`, however many come at once.

        `tags` are those of the keys in `reads`, with offsets that count from `items[0]`.
        """
        raise NotImplementedError("a SyncBlock needs a method run(self, items, tags)")

    def state(self, key: str, shape: tuple[int, ...] = ()) -> Array:
        """Within `run`: for each item, the value of the last tag of this key at or before it.

        Give a matrix's shape, since GNU Radio carries it flat.
        """
        if key not in self.reads or key in self.__unasked:
            raise ValueError(f"add {key!r} to the keys that the block reads")
        columns = [column for column in self.__columns if column.key == key]
        if not columns or columns[0].offsets[0]:
            raise ValueError(f"no {key!r} tag has arrived. {HOW_TAGS_ARE_LOST}")
        offsets = np.concatenate([column.offsets for column in columns])
        values = np.concatenate([_stack(column, shape) for column in columns])
        return values.take(offsets.searchsorted(np.arange(self.__count), "right") - 1, axis=0)

    def add_tag(self, offset: int, key: str, value: Any) -> None:
        """Within `run`: tag the output's row `offset`."""
        if key not in self.writes:
            raise ValueError(f"add {key!r} to the keys that the block writes")
        self.__added.append(Tag(whole_number("offset", offset, 0, self.__count - 1), key, value))

    def compile(self) -> None:
        """A user's block sees only real input."""

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        (items,), (out,), role = inputs, outputs, f"{type(self).__name__}.run"
        self.__columns, self.__count = [*self.__held.values(), *columns], len(items)
        self.__added: list[Tag] = []
        arguments = items.copy(), Tags(c for c in columns if c.key not in self.__unasked)
        result = checked_call(role, self.run, arguments, items=len(out), size=out.shape[1])
        if result.dtype.kind == "c" and out.dtype.kind != "c":
            raise ItemError(0, f"run returned complex numbers, but the block gives {out.dtype}")
        out[:] = result
        if (unknown := self.__first_unknown()) and not np.array_equal(out, items, equal_nan=True):
            raise unknown
        self.__held |= {key: Column(key, np.zeros(1, np.int64), v[-1:]) for key, _, v in columns}
        return as_columns(self.__added, len(items))

    def __first_unknown(self) -> ItemError | None:
        """The refusal of a block that would undo the channel, but not what the precoder did."""
        for column in (c for c in self.__columns if c.key in self.__unasked):
            if column.key == Key.INTEGERS:
                item, cause = first_pre_inverted(column), "pre-inverts the symbols"
            else:
                names = np.asarray(column.values)
                index = (names != NO_MAP).argmax()
                item = None if names[index] == NO_MAP else column.offsets[index]
                cause = f"is {names[index]}, whose samples are not G times the QAM symbols"
            if item is not None:
                return ItemError(
                    item,
                    f"the precoder {cause}. Use another, or a FunctionReceiver. If the block allows"
                    f" for that, add {column.key!r} to the keys that it reads",
                )
        return None


def _port(name: str, form: Any) -> Port:
    try:
        dtype, size = form
        kind = np.dtype(dtype).type
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a type and a size, as in (numpy.complex64, 4)") from None
    return Port("values", kind, whole_number(f"the size that it {name}", size, 1, 1 << 24))


def _stack(column: Column, shape: tuple[int, ...]) -> Array:
    key, _, values = column
    wanted = math.prod(shape)
    for value in values[:1] if isinstance(values, np.ndarray) else values:
        if (size := np.size(value)) != wanted:
            problem = f"the {key!r} tag has {size} elements, which do not make the shape {shape}"
            if size == 4 * wanted:
                problem += (
                    ": behind a precoder that mixes I and Q, such as type2-iq, matrices are real"
                    " and of twice the size. Use another, or ask for that shape"
                )
            raise ValueError(problem)
    if isinstance(values, np.ndarray):
        return values.reshape(len(values), *shape)
    return np.array([np.reshape(value, shape) for value in values])
