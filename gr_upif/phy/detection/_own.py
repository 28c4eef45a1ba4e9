"""A user's own function, as one more receiver."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gr_upif._functions import checked_call, name_of
from gr_upif._types import Array
from gr_upif.phy.detection._detector import ChannelStack, Detector, PreInverted, weighted_bits

_MAX_LLR = 1e30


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
            function = self.source
            if self.takes_integers:
                function = functools.partial(function, integers=_doubles(plan, chosen))
            known = plan.channels[chosen], plan.qam, plan.variances[chosen]
            result = self._call(function, samples, *known)
            outputs[0][rows] = result.reshape(len(rows), -1)

    def _call(
        self,
        function: Callable[..., Any],
        received: Array,
        channels: Array,
        qam: int,
        variances: Array,
    ) -> Array:
        role, (count, uses, rx) = f"the receiver {name_of(self.source)}", received.shape
        if channels.shape[1] != rx:
            raise ValueError(f"{role} takes complex channels, but the precoder mixes I and Q")
        samples = received.astype(np.complex128)
        samples[~np.isfinite(samples)] = 0
        arguments = samples, channels.astype(np.complex128), qam, variances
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


def function_detector(function: Callable[..., Any]) -> Detector:
    kind = PreInvertedFunction if _wants_integers(function) else FunctionDetector
    return kind(name_of(function), "", source=function)


def _wants_integers(function: Callable[..., Any]) -> bool:
    """An optional keyword-only argument, such as `detect_if` has, is not ours to fill."""
    try:
        argument = inspect.signature(function).parameters["integers"]
    except (KeyError, ValueError):  # compiled functions may have no signature
        return False
    return argument.kind != argument.KEYWORD_ONLY or argument.default is argument.empty


def _doubles(plan: ChannelStack, chosen: Array) -> Array:
    integers = plan.integers_or_identity[chosen]
    return np.asarray(integers, np.result_type(integers, np.float64))
