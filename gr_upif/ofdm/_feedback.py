"""Feedback for groups of neighbouring data subcarriers, at the receiver and at the transmitter."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import Link, whole_number
from gr_upif._types import Array, as_array
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.phy.precoding import (
    cheapest,
    codebook_of,
    entry_costs,
    group_bounds,
    group_middles,
    group_of_each,
)

_LEAST_NOISE = 1e-10  # of the strongest path's power
_USUAL_SUBCARRIERS = 52  # 802.11n's


def subcarriers_of(link: Link) -> int:
    """The data subcarriers that feedback covers."""
    return link.subcarriers or _USUAL_SUBCARRIERS


class FeedbackReporter:
    """What a receiver feeds back: for each group a channel, or an index into a codebook."""

    def __init__(
        self, link: Link, groups: int, codebook: str | ArrayLike | None, receiver: ReceiverChoice
    ) -> None:
        self._link, self._subcarriers = link, subcarriers_of(link)
        groups = whole_number("groups", groups, 1, self._subcarriers)
        self._group_of = group_of_each(self._subcarriers, groups)
        self._codebook = None if codebook is None else codebook_of(codebook, link)
        entry = detector(receiver)
        self._uses_noise, self._receiver = entry.uses_noise, replace(entry, uses_noise=True)

    def compile(self) -> None:
        self.message(np.ones((self._subcarriers, self._link.rx, self._link.tx), np.complex64), 1.0)

    def message(self, channels: Array, variance: float) -> Array:
        """Of each group, its middle channel, or the entry that suits its worst subcarrier best."""
        if self._codebook is None:
            return np.asarray(channels[group_middles(self._group_of)])
        # Costs compare across subcarriers only in one noise, even if the receiver assumes none.
        least = _LEAST_NOISE * float(abs(channels).max()) ** 2
        variances = np.full(len(channels), max(variance * self._uses_noise, least))
        costs = entry_costs(channels, self._codebook, variances, self._receiver)
        indices = cheapest(np.maximum.reduceat(costs, group_bounds(self._group_of)[:-1]))
        return np.asarray(indices, np.min_scalar_type(len(self._codebook) - 1))


class FeedbackHolder:
    """A transmitter's last good message, of up to `most` groups.

    Attributes:
        last: Channels (groups, rx, tx), indices (groups,), what else its owner keeps, or None.
    """

    def __init__(self, link: Link, most: int) -> None:
        self.last: Array | None = None
        self._link, self._most = link, most
        self._codebook: Array | None = None
        self._has_warned = False

    def change_codebook(self, codebook: Array | None) -> bool:
        """Returns whether it dropped indices, which mean nothing in another codebook."""
        old, self._codebook = self._codebook, codebook
        if old is None or old is codebook or self.last is None or self.last.dtype.kind != "i":
            return False
        if codebook is not None and np.array_equal(old, codebook):
            return False
        self.last = None
        return True

    def adopt(self, messages: Any) -> Array:
        """As `read_feedback`, and keep the last."""
        entries = 0 if self._codebook is None else len(self._codebook)
        stack = read_feedback(messages, self._link, entries, self._most)
        self.last = stack[-1].copy()
        return stack

    def offer(self, messages: Any) -> Array | None:
        """As `adopt`, but what is malformed is dropped, with one warning."""
        try:
            return self.adopt(messages)
        except ValueError as error:
            self.ignore(error)
            return None

    def ignore(self, error: ValueError) -> None:
        if not self._has_warned:
            self._has_warned = True
            logging.getLogger("gr_upif").warning("Ignoring bad feedback: %s", str(error))


def read_feedback(messages: Any, link: Link, entries: int, most: int) -> Array:
    """Messages of one form as indices (messages, groups), or channels (messages, groups, rx, tx).

    Whole numbers are indices if the codebook has `entries`, and they are not shaped as matrices.
    """
    values = as_array(messages)
    if values.dtype.kind not in "iufc":
        raise ValueError(f"feedback must hold numbers, not {messages[0]!r:.60}")
    count, shape, size = len(values), values.shape[1:], values[0].size
    if entries and values.dtype.kind in "iu" and len(shape) < 2:
        if not 1 <= size <= most or values.min() < 0 or values.max() >= entries:
            raise ValueError(
                f"feedback must be 1 to {most} indices from 0 to {entries - 1}: give both ends"
                " one codebook"
            )
        return values.reshape(count, size).astype(np.int64)
    matrix = link.rx, link.tx
    groups, rest = divmod(size, link.rx * link.tx)
    is_shaped = len(shape) < 2 or shape in (matrix, (groups, *matrix))
    if rest or not is_shaped or not 1 <= groups <= most or _looks_like_indices(values):
        raise ValueError(
            f"feedback is {values.dtype} of shape {shape}, but must be 1 to {most} complex"
            f" {link.rx}×{link.tx} matrices, whole or flat by rows. Indices need the same codebook"
            " at both ends"
        )
    with np.errstate(all="ignore"):
        channels = values.astype(np.complex64, order="C").reshape(count, groups, *matrix)
    if not np.isfinite(channels).all():
        raise ValueError("feedback holds NaN or a number beyond 3e38")
    return channels


def _looks_like_indices(values: Array) -> bool:
    return values.dtype.kind == "u" and values.ndim < 3
