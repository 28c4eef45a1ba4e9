"""Every receiver by name, and a user's own function as one more.

A new one needs its class, an entry here and its Companion option.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gr_upif._functions import checked_call, name_of
from gr_upif._settings import one_of
from gr_upif._types import Array
from gr_upif.phy.detection._design import SORTED
from gr_upif.phy.detection._detector import ChannelStack, Detector, PreInverted, weighted_bits
from gr_upif.phy.detection._integer_forcing import (
    IfDetector,
    LinearDetector,
    PerUserDetector,
    RoundingDetector,
    SoftIfDetector,
)
from gr_upif.phy.detection._sphere import MlDetector
from gr_upif.phy.detection.soft import SoftDetector

ReceiverChoice = str | Callable[..., Any] | Detector

_ENTRIES = (
    IfDetector("if", "integer forcing"),
    IfDetector("successive-if", "the same, cancelling noise", successive=True),
    MlDetector("ml", "exact maximum likelihood"),
    LinearDetector("zf", "zero forcing", uses_noise=False),
    LinearDetector("mmse", "the unbiased linear MMSE filter"),
    # V-BLAST is successive integer forcing whose A only puts the streams in order.
    RoundingDetector(
        "mmse-sic", "the same with ordered cancellation, V-BLAST", reduction=SORTED, successive=True
    ),
    SoftDetector("soft", "exact max-log LLRs"),
    SoftDetector("soft-fast", "the same at a fixed cost", method="fast"),
    SoftDetector("soft-mmse", "LLRs after MMSE", method="mmse"),
    SoftIfDetector("soft-if", "LLRs by pre-inverted integer forcing"),
    PerUserDetector("per-user", "each antenna alone, for a downlink"),
)
RECEIVERS = {entry.name: entry for entry in _ENTRIES}
_MAX_LLR = 1e30


def detector(choice: ReceiverChoice) -> Detector:
    """The entry of a name, or one for a user's function."""
    if isinstance(choice, Detector):
        return choice
    if callable(choice):
        kind = PreInvertedFunction if _wants_integers(choice) else FunctionDetector
        return kind(name_of(choice), "", source=choice)
    one_of("receiver", choice, RECEIVERS)
    return RECEIVERS[choice]


@dataclass(frozen=True)
class FunctionDetector(Detector):
    """The function gets copies, always complex and with one leading axis, and never a NaN."""

    options: ClassVar[tuple[str, ...]] = ("is_soft",)
    takes_real_form = False

    def decide(
        self, plan: ChannelStack, bounds: Array, received: Array, outputs: Sequence[Array]
    ) -> None:
        lengths = np.diff(bounds)
        # The function takes as many uses for each channel, so intervals go by their length.
        for length in np.unique(lengths[lengths > 0]):
            chosen = np.flatnonzero(lengths == length)
            rows = (bounds[chosen, np.newaxis] + np.arange(length)).ravel()
            samples = received[rows].reshape(len(chosen), length, -1)
            result = self._call(samples, plan, chosen)
            outputs[0][rows] = result.reshape(len(rows), -1)

    def _call(self, received: Array, plan: ChannelStack, chosen: Array) -> Array:
        function, channels, qam = self.source, plan.channels[chosen], plan.qam
        if self.takes_integers:
            integers = plan.integers_or_identity[chosen]
            doubles = np.asarray(integers, np.result_type(integers, np.float64))
            function = functools.partial(function, integers=doubles)
        role, (count, uses, rx) = f"the receiver {name_of(self.source)}", received.shape
        if channels.shape[1] != rx:
            raise ValueError(f"{role} takes complex channels, but the precoder mixes I and Q")
        samples = received.astype(np.complex128)
        samples[~np.isfinite(samples)] = 0
        arguments = samples, channels.astype(np.complex128), qam, plan.variances[chosen]
        symbols = {"count": count, "uses": uses, "streams": channels.shape[2]}
        llrs = {"count": count, "uses": uses, "bits": channels.shape[2] * (qam.bit_length() - 1)}
        result = checked_call(role, function, arguments, llrs, **symbols)
        # For BPSK the shapes agree, and real symbols do as LLRs.
        is_llrs = result.shape[2] == llrs["bits"] and result.dtype.kind != "c"
        if np.isnan(result).any() or not (is_llrs or np.isfinite(result).all()):
            raise ValueError(f"{role} returned NaN or infinity")
        if self.is_soft and is_llrs:
            return np.clip(result, -_MAX_LLR, _MAX_LLR)
        if result.shape[2] != symbols["streams"]:
            raise ValueError(
                f"{role} returned a value for each bit. LLRs must be real, and need a code, such"
                " as fec='ldpc-3/4', or soft=True in FunctionReceiver"
            )
        with np.errstate(over="ignore"):
            decided = result.astype(np.complex64)
        return weighted_bits(decided, channels, qam) if self.is_soft else decided


@dataclass(frozen=True)
class PreInvertedFunction(FunctionDetector, PreInverted):
    options = ("is_soft", "reduction")


def _wants_integers(function: Callable[..., Any]) -> bool:
    """An optional keyword-only argument, such as `detect_if` has, is not ours to fill."""
    try:
        argument = inspect.signature(function).parameters["integers"]
    except (KeyError, ValueError):  # compiled functions may have no signature
        return False
    return argument.kind != argument.KEYWORD_ONLY or argument.default is argument.empty
