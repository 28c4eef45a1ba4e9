"""The state tags: their keys, and the checks that their values must pass."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array, as_array
from gr_upif.phy.channels import first_improper
from gr_upif.phy.precoding import PRECODERS, Precoder
from gr_upif.stream import Column, ItemError


class Key:
    """The keys of the link's tags, and the name of its message port."""

    CHANNEL = "channel"
    PRECODER = "precoder"
    INTEGERS = "integers"
    SYMBOL_MAP = "symbol_map"
    EFFECTIVE_CHANNEL = "effective_channel"
    NOISE_VARIANCE = "noise_variance"
    NOISE_COVARIANCE = "noise_covariance"
    EFFECTIVE_SNR = "effective_snr"
    SEARCH_EXHAUSTED = "search_exhausted"
    MISMATCH = "mismatch"
    FEEDBACK = "feedback"
    BURST = "burst"
    LOST_BURST = "lost_burst"
    BURST_VERSION = "burst_version"
    FEEDBACK_NUMBER = "feedback_number"
    OPEN_LOOP = "open_loop"
    SUBCARRIERS = "subcarriers"
    FAILED = "failed"


NO_MAP = "none"  # the `symbol_map` of plain QAM
_MAPS = (NO_MAP, *(name for name, entry in PRECODERS.items() if entry.maps_symbols))
# What a link tells its own blocks of the signal. It ends where that is decided.
CHANNEL_STATE = (
    Key.CHANNEL,
    Key.PRECODER,
    Key.INTEGERS,
    Key.SYMBOL_MAP,
    Key.EFFECTIVE_CHANNEL,
    Key.NOISE_VARIANCE,
    Key.NOISE_COVARIANCE,
    Key.EFFECTIVE_SNR,
    Key.FEEDBACK_NUMBER,
    Key.OPEN_LOOP,
    Key.SUBCARRIERS,
)
LINK_KEYS = (*CHANNEL_STATE, Key.SEARCH_EXHAUSTED)

_REMEDIES = {
    Key.CHANNEL: "put a ChannelState upstream, or tag the first item with H",
    Key.EFFECTIVE_CHANNEL: "put an SvdChannel, Channel or ChannelEstimator upstream, or tag item 0",
    Key.INTEGERS: (
        "give the precoder block receiver='soft-if'. Over the air, give the link sounding and"
        " subcarriers, and ChannelEstimator that receiver and the precoder. Or tag item 0 with A"
    ),
    Key.NOISE_VARIANCE: "put an Awgn upstream, tag the first item, or give the receiver es_n0_db",
    Key.NOISE_COVARIANCE: "tag item 0 with it or with 'noise_variance', or give it yourself",
}
HOW_TAGS_ARE_LOST = (
    "If it was tagged, the usual causes are a plain file (record with File Meta Sink, or"
    " Output.save), a Delay, whose first items have no tag, ZeroMQ without Pass Tags, and a block"
    " that drops items"
)


def required(key: str, stack: Array | None) -> Array:
    if stack is None:
        raise ItemError(0, f"no {key!r} tag has arrived: {_REMEDIES[key]}. {HOW_TAGS_ARE_LOST}")
    return stack


def coded_columns(link: Link) -> int:
    """The columns of U under Alamouti's code, or 0 for a link that cannot have it."""
    return 2 if (link.tx, link.streams) == (2, 1) else 0


def map_names(precoder: Precoder, count: int) -> Array:
    """Values for the `symbol_map` tag, of one type whatever the name."""
    return np.full(count, precoder.name if precoder.maps_symbols else NO_MAP, "U16")


def first_pre_inverted(integers: Column) -> int | None:
    """The first item whose `integers` tag is not the identity."""
    for offset, value in zip(integers.offsets, integers.values, strict=True):
        flat = np.ravel(value)
        if not np.array_equal(flat, np.eye(math.isqrt(flat.size)).ravel()):
            return int(offset)
    return None


class Variance:
    """E|z|² per complex sample."""

    key = Key.NOISE_VARIANCE
    examples = (1.0,)

    def parse(self, column: Column) -> Iterator[Column]:
        for offsets, stack in _stacks(column):
            if stack.size != len(stack) or stack.dtype.kind == "c":
                raise ItemError(offsets[0], f"the {self.key!r} tag must be one real number")
            stack = stack.reshape(-1).astype(np.float64)
            is_valid = (stack >= 0) & (stack < np.inf)
            if not is_valid.all():
                raise ItemError(
                    offsets[is_valid.argmin()],
                    f"the {self.key!r} tag is {stack[is_valid.argmin()]}: it must be a finite"
                    " power of zero or more, not in dB",
                )
            yield Column(self.key, offsets, stack)


class OpenLoop:
    """Whether A = I stands for want of feedback. Each change starts a stack of its own."""

    key = Key.OPEN_LOOP
    examples = (False, True)

    def parse(self, column: Column) -> list[Column]:
        flags = np.array([bool(np.all(value)) for value in column.values])
        return column._replace(values=flags).runs(flags)


class SymbolMap:
    """The name of a space-time code or a Y-code. Each change starts a stack of its own."""

    key = Key.SYMBOL_MAP
    examples = (NO_MAP,)

    def parse(self, column: Column) -> Iterator[Column]:
        values = column.values
        is_text = isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind == "U"
        names = np.asarray(values if is_text else [str(value) for value in values])
        for run in column._replace(values=names).runs(names):
            if (name := str(run.values[0])) not in _MAPS:
                problem = f"must be one of {', '.join(_MAPS)}, not {name!r:.60}"
                raise ItemError(run.offsets[0], f"the {self.key!r} tag {problem}")
            yield run


class Matrix:
    """A complex matrix or, with `mixes_iq`, a real one of twice the size. Either may be flat.

    A complex one may have `or_columns` instead, as where Alamouti's one stream takes two.
    """

    def __init__(
        self, key: str, rows: int, columns: int, mixes_iq: bool = False, or_columns: int = 0
    ) -> None:
        self.key, self._shape, self._mixes_iq = key, (rows, columns), mixes_iq
        self._or_columns = or_columns
        identity = np.eye(rows, columns)
        self.examples = [identity, 1j * identity]
        if mixes_iq:
            self.examples.append(np.eye(2 * rows, 2 * columns))

    def parse(self, column: Column) -> Iterator[Column]:
        for offsets, given in _stacks(column):
            stack = self.shaped(given, offsets[0])
            if not np.isfinite(stack.view(np.float32)).all():
                raise ItemError(
                    offsets[np.isfinite(stack).all(axis=(1, 2)).argmin()],
                    f"the {self.key!r} tag holds NaN or a number beyond 3e38: mend its source",
                )
            yield from self._runs(offsets, stack)

    def shaped(self, stack: Array, item: int = 0) -> Array:
        """The values, of which the first is on this item, as a stack of matrices."""
        (rows, columns), shape = self._shape, stack.shape[1:]
        may_be_real_form = self._mixes_iq and stack.dtype.kind != "c"
        dtype: type[np.generic]
        if (shape or (1,)) in (self._shape, (rows * columns,)):
            dtype = np.complex64
        elif self._or_columns and shape in ((rows, self._or_columns), (rows * self._or_columns,)):
            dtype, columns = np.complex64, self._or_columns
        elif may_be_real_form and shape in ((2 * rows, 2 * columns), (4 * rows * columns,)):
            dtype, rows, columns = np.float32, 2 * rows, 2 * columns
        else:
            other = f", or a real {2 * rows}×{2 * columns} one" if self._mixes_iq else ""
            raise ItemError(
                item,
                f"the {self.key!r} tag has shape {shape}, but this Link needs a complex"
                f" {rows}×{columns} matrix{other}, whole or flat by rows",
            )
        # Single precision, as in GNU Radio, so that both schedulers give the same bits.
        if stack.dtype != dtype or not stack.flags.carray:
            with np.errstate(over="ignore"):
                stack = stack.astype(dtype, order="C")
        return stack.reshape(-1, rows, columns)

    def _runs(self, offsets: Array, stack: Array) -> list[Column]:
        return [Column(self.key, offsets, stack)]


class EffectiveChannel(Matrix):
    """The effective channel for receivers: its real part if that is all, and else complex."""

    def __init__(self, rows: int, columns: int, or_columns: int = 0) -> None:
        super().__init__(Key.EFFECTIVE_CHANNEL, rows, columns, True, or_columns)
        self.examples[1] *= 1e-16  # so faint that it is designed in single precision, then double

    def _runs(self, offsets: Array, stack: Array) -> list[Column]:
        column = Column(self.key, offsets, stack)
        if stack.dtype.kind != "c" or stack[:, -1, -1].imag.all():  # a quick look mostly does
            return [column]
        if not stack.imag.any():
            return [column._replace(values=stack.real.copy())]
        return [
            run if np.imag(run.values[0]).any() else run._replace(values=np.real(run.values).copy())
            for run in column.runs(np.asarray(stack.imag.any(axis=(1, 2))))
        ]


class Integers:
    """The A that the transmitter pre-inverted. Its size depends on the `symbol_map` in force."""

    key = Key.INTEGERS

    def __init__(self, streams: int) -> None:
        self.examples = Matrix(self.key, streams, streams, mixes_iq=True).examples

    def parse(self, column: Column) -> Iterator[Column]:
        for offsets, stack in _stacks(column):
            is_whole = np.isfinite(stack) & (stack == np.rint(stack))
            if not is_whole.all():
                item = offsets[np.argwhere(~is_whole)[0, 0]]
                raise ItemError(item, f"the {self.key!r} tag must be whole")
            yield Column(self.key, offsets, stack)


class Covariance(Matrix):
    """E[z·zʰ] across the antennas, or only its diagonal."""

    def __init__(self, rx: int) -> None:
        super().__init__(Key.NOISE_COVARIANCE, rx, rx)
        self.examples = [np.eye(rx)]

    def shaped(self, stack: Array, item: int = 0) -> Array:
        if stack.shape[1:] == self._shape[:1]:
            stack = np.where(np.eye(*self._shape), stack[:, np.newaxis], 0)
        return super().shaped(stack, item)

    def _runs(self, offsets: Array, stack: Array) -> list[Column]:
        if (index := first_improper(stack)) is not None:
            problem = "must be Hermitian, with no eigenvalue below zero: powers, not dB"
            raise ItemError(offsets[index], f"the {self.key!r} tag {problem}")
        return super()._runs(offsets, stack)


def _stacks(column: Column) -> Iterator[tuple[Array, Array]]:
    """The column as runs of numeric values of one shape."""
    if isinstance(column.values, np.ndarray):
        yield column.offsets, column.values
        return
    arrays = [
        _numbers(column.key, *pair) for pair in zip(column.offsets, column.values, strict=True)
    ]
    start = 0
    for _, group in itertools.groupby(arrays, key=lambda array: (array.shape, array.dtype)):
        stack = np.array(list(group))
        yield column.offsets[start : start + len(stack)], stack
        start += len(stack)


def _numbers(key: str, offset: int, value: Any) -> Array:
    array = as_array(value)
    if array.dtype.kind not in "iufc":
        raise ItemError(offset, f"the {key!r} tag must hold numbers, not {value!r:.60}")
    return array
