"""The state tags: their keys, and the checks that their values must pass."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.channels import first_improper
from gr_upif.phy.precoding import Precoder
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


class Variance:
    """E|z|² per complex sample."""

    key = Key.NOISE_VARIANCE

    def examples(self) -> Sequence[Any]:
        return [1.0]

    def parse(self, column: Column) -> list[Column]:
        runs = []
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
            runs.append(Column(self.key, offsets, stack))
        return runs


class OpenLoop:
    """Whether A = I stands for want of feedback. Each change starts a stack of its own."""

    key = Key.OPEN_LOOP

    def examples(self) -> Sequence[Any]:
        return [False, True]

    def parse(self, column: Column) -> list[Column]:
        flags = np.array([bool(np.all(value)) for value in column.values])
        cuts = itertools.pairwise([0, *np.flatnonzero(np.diff(flags)) + 1, len(flags)])
        return [Column(self.key, column.offsets[a:b], flags[a:b]) for a, b in cuts]


class Matrix:
    """A complex matrix or, with `mixes_iq`, a real one of twice the size. Either may be flat.

    A complex one may have `or_columns` instead, as where Alamouti's one stream takes two.
    """

    def __init__(
        self, key: str, rows: int, columns: int, mixes_iq: bool = False, or_columns: int = 0
    ) -> None:
        self.key, self._shape, self._mixes_iq = key, (rows, columns), mixes_iq
        self._or_columns = or_columns

    def examples(self) -> Sequence[Any]:
        identity = np.eye(*self._shape)
        # A receiver designs so faint a channel in single precision, and then in double.
        imaginary = (1e-16j if self.key == Key.EFFECTIVE_CHANNEL else 1j) * identity
        return [identity, imaginary, np.kron(identity, np.eye(2))][: 2 + self._mixes_iq]

    def parse(self, column: Column) -> list[Column]:
        return [
            Column(self.key, offsets, self._checked(offsets, stack))
            for offsets, stack in _stacks(column)
        ]

    def _checked(self, offsets: Array, stack: Array) -> Array:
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
                offsets[0],
                f"the {self.key!r} tag has shape {shape}, but this Link needs a complex"
                f" {rows}×{columns} matrix{other}, whole or flat by rows",
            )
        # Single precision, as in GNU Radio, so that both schedulers give the same bits.
        if stack.dtype != dtype or not stack.flags.carray:
            with np.errstate(over="ignore"):
                stack = stack.astype(dtype, order="C")
        stack = stack.reshape(-1, rows, columns)
        if not np.isfinite(stack.view(np.float32)).all():
            raise ItemError(
                offsets[np.isfinite(stack).all(axis=(1, 2)).argmin()],
                f"the {self.key!r} tag holds NaN or a number beyond 3e38: mend its source",
            )
        return stack


class EffectiveChannel(Matrix):
    """The effective channel for receivers: its real part if that is all, and else complex."""

    def __init__(self, rows: int, columns: int) -> None:
        super().__init__(Key.EFFECTIVE_CHANNEL, rows, columns, mixes_iq=True)

    def parse(self, column: Column) -> list[Column]:
        runs = []
        for key, offsets, values in super().parse(column):
            stack = np.asarray(values)
            if stack.dtype.kind != "c" or stack[:, -1, -1].imag.all():  # a quick look mostly does
                runs.append(Column(key, offsets, stack))
            elif not stack.imag.any():
                runs.append(Column(key, offsets, np.ascontiguousarray(stack.real)))
            else:
                is_complex = np.asarray(stack.imag.any(axis=(1, 2)))
                cuts = [0, *np.flatnonzero(np.diff(is_complex)) + 1, len(stack)]
                for start, stop in itertools.pairwise(cuts):
                    part = stack[start:stop]
                    model = part if is_complex[start] else part.real.copy()
                    runs.append(Column(key, offsets[start:stop], model))
        return runs


class Integers(Matrix):
    """The A that the transmitter pre-inverted: Gaussian integers, or integers in real form."""

    def __init__(self, streams: int) -> None:
        super().__init__(Key.INTEGERS, streams, streams, mixes_iq=True)

    def _checked(self, offsets: Array, stack: Array) -> Array:
        stack = super()._checked(offsets, stack)
        if not (is_whole := np.asarray((stack == np.rint(stack)).all(axis=(1, 2)))).all():
            raise ItemError(offsets[is_whole.argmin()], f"the {self.key!r} tag must be whole")
        return stack


class Covariance(Matrix):
    """E[z·zʰ] across the antennas, or only its diagonal."""

    def __init__(self, rx: int) -> None:
        super().__init__(Key.NOISE_COVARIANCE, rx, rx)

    def examples(self) -> Sequence[Any]:
        return [np.eye(*self._shape)]

    def _checked(self, offsets: Array, stack: Array) -> Array:
        if stack.shape[1:] == self._shape[:1]:
            stack = np.where(np.eye(*self._shape), stack[:, np.newaxis], 0)
        stack = super()._checked(offsets, stack)
        if (index := first_improper(stack)) is not None:
            problem = "must be Hermitian, with no eigenvalue below zero: powers, not dB"
            raise ItemError(offsets[index], f"the {self.key!r} tag {problem}")
        return stack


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
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.dtype.kind not in "iufc":
        raise ItemError(offset, f"the {key!r} tag must hold numbers, not {value!r:.60}")
    return array
