"""The running sums of one point, and the limits that end it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gr_upif._settings import MAX_COUNT, whole_number
from gr_upif._types import Array
from gr_upif.experiments.trials._setup import Setup


@dataclass(frozen=True)
class Limits:
    """A point ends at either. Zero errors means no such limit."""

    codewords: int
    errors: int

    def __post_init__(self) -> None:
        vars(self).update(
            codewords=whole_number("codewords", self.codewords, 1, MAX_COUNT),
            errors=whole_number("errors", self.errors, 0, MAX_COUNT),
        )

    def reach(self, other: "Limits") -> bool:
        """Whether no point would end sooner than under the other limits."""
        as_many_errors = (self.errors or math.inf) >= (other.errors or math.inf)
        return self.codewords >= other.codewords and as_many_errors


class Tally(NamedTuple):
    """A burst is the codeword errors of one coherence interval."""

    codewords: int = 0
    codeword_errors: int = 0
    bit_errors: int = 0
    exhausted: int = 0
    bursts: int = 0  # intervals with an error
    burst_squares: int = 0  # the sum of their squared sizes
    open_burst: int = 0  # errors so far in an interval that has not ended
    # Under importance sampling, over the weights of the wrong codewords:
    weight_sum: float = 0.0
    weight_norm: float = 0.0  # the root of the sum of squares, which itself could underflow
    weight_max: float = 0.0
    bit_weight_sum: float = 0.0
    symbol_weight_sum: float = 0.0
    symbol_errors: int | None = 0  # None where they were not counted, as in format 1

    @property
    def effective_errors(self) -> float:
        """How many independent errors of equal weight the point is worth."""
        return (self.weight_sum / self.weight_norm) ** 2 if self.weight_norm else self.bursts

    def progress(self, limits: Limits) -> float:
        """The larger of its shares of the two limits."""
        by_errors = self.effective_errors / limits.errors if limits.errors else 0
        return max(self.codewords / limits.codewords, by_errors)

    def is_finished(self, setup: Setup, limits: Limits) -> bool:
        """Errors end a point only between batches and intervals, wherever a run was cut."""
        return self.codewords >= limits.codewords or (
            self.progress(limits) >= 1
            and self.codewords % setup.coherence == 0
            and setup.batch_at(self.codewords).start == self.codewords
        )

    def plus(self, new: "Tally", coherence: int) -> "Tally":
        """With the next codewords. If they begin inside an interval, they must not pass its end."""
        pairs: Any = zip(self, new, strict=True)
        sums: list[Any] = [None if a is None or b is None else a + b for a, b in pairs]
        total = Tally(*sums)
        is_still_open = self.codewords // coherence == total.codewords // coherence
        return total._replace(
            bursts=total.bursts - bool(self.open_burst and new.codeword_errors),
            burst_squares=total.burst_squares + 2 * self.open_burst * new.codeword_errors,
            open_burst=total.open_burst if is_still_open else new.open_burst,
            weight_norm=math.hypot(self.weight_norm, new.weight_norm),
            weight_max=max(self.weight_max, new.weight_max),
        )


class Outcome(NamedTuple):
    """For each codeword:"""

    bit_errors: Array
    exhausted: Array  # whether a search used up its budget
    weights: Array | None = None
    symbol_errors: Array | None = None


def summarize(outcome: Outcome, origin: int, span: range, coherence: int) -> Tally:
    """Tally the codewords `span` of an outcome whose first is number `origin`."""
    rows = slice(span.start - origin, span.stop - origin)
    wrong = np.flatnonzero(outcome.bit_errors[rows])
    bit_errors = outcome.bit_errors[rows][wrong]
    symbol_errors = None if outcome.symbol_errors is None else outcome.symbol_errors[rows][wrong]
    intervals = (span.start + wrong) // coherence
    _, sizes = np.unique(intervals, return_counts=True)
    tally = Tally(
        codewords=len(span),
        codeword_errors=len(wrong),
        bit_errors=int(bit_errors.sum()),
        exhausted=int(np.count_nonzero(outcome.exhausted[rows])),
        bursts=len(sizes),
        burst_squares=int(sizes @ sizes),
        open_burst=int(np.count_nonzero(intervals == span.stop // coherence)),
        symbol_errors=None if symbol_errors is None else int(symbol_errors.sum()),
    )
    if outcome.weights is None:
        return tally
    weights = outcome.weights[rows][wrong]
    return tally._replace(
        weight_sum=float(weights.sum()),
        weight_norm=math.hypot(*weights.tolist()),
        weight_max=float(weights.max(initial=0)),
        bit_weight_sum=float((weights * bit_errors).sum()),
        symbol_weight_sum=0.0 if symbol_errors is None else float(weights @ symbol_errors),
    )
