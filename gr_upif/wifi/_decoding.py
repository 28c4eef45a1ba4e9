"""Frames' data: detect, decode and check, and try a frame again that fails."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.phy.detection import Detector
from gr_upif.wifi._headers import Header
from gr_upif.wifi._mac import Mpdu, check_fcs, split_aggregate
from gr_upif.wifi._values import Payload, decode_payloads, payload_values, pilots

_REFINEMENTS = 2
_MEAN_ANTENNA_DELAY = -2  # of several antennas, which makes L-LTF seem early


class Attempt(NamedTuple):
    payload: Payload
    mpdus: tuple[Mpdu, ...]
    is_good: bool

    @property
    def good_mpdus(self) -> int:
        return sum(mpdu.fcs_ok for mpdu in self.mpdus)


@functools.lru_cache(64)
def layout_of(header: Header, symbols: int) -> ofdm.Layout:
    mode = header.mode
    return ofdm.Layout(
        mode.grid,
        mode.training,
        mode.training_times,
        pilots(mode, 0, symbols),
        mode.grid.times(header.data_start, symbols),
        mode.qam,
        mode.shifts,
        header.may_smooth,
        -_MEAN_ANTENNA_DELAY * (mode.streams > 1),
    )


def attempts(estimate: ofdm.Estimate, header: Header, detector: Detector) -> list[Attempt]:
    """One for each frame of the estimate."""

    def llrs(received: Array, channels: Array, variances: Array) -> Array:
        return detector.llrs(received, channels, header.mode.qam, variances)

    payloads = decode_payloads(estimate.detect(llrs), header.mode, header.size)
    if header.is_aggregate:
        return [Attempt(payload, *split_aggregate(payload.psdu)) for payload in payloads]
    checks = ((payload, check_fcs(payload.psdu)) for payload in payloads)
    return [Attempt(payload, (Mpdu(payload.psdu, ok),), ok) for payload, ok in checks]


def retried(
    estimate: ofdm.Estimate, first: Attempt, header: Header, detector: Detector
) -> tuple[ofdm.Estimate, Attempt]:
    """The best attempt at one frame. If none saves an MPDU, the estimate stays the first.

    Wrong decisions would pass for the transmitter's distortion.
    """
    best = estimate, first
    for other, attempt in _retries(estimate, first, header, detector):
        if attempt.is_good:
            return other, attempt
        if attempt.good_mpdus > best[1].good_mpdus:
            best = estimate, attempt
    return best


def _retries(
    estimate: ofdm.Estimate, first: Attempt, header: Header, detector: Detector
) -> Iterator[tuple[ofdm.Estimate, Attempt]]:
    yield from _refinements(estimate, first, header, detector)
    for other in ofdm.other_estimates(estimate):
        (attempt,) = attempts(other, header, detector)
        yield other, attempt
        yield from _refinements(other, attempt, header, detector)


def _refinements(
    estimate: ofdm.Estimate, last: Attempt, header: Header, detector: Detector
) -> Iterator[tuple[ofdm.Estimate, Attempt]]:
    """The decoded data serve as more training, of a channel that holds still."""
    if not header.mode.code.fails_locally or estimate.segments is not None:
        return
    for _ in range(_REFINEMENTS):
        before = last.payload
        estimate = ofdm.refined(estimate, payload_values(before, header.mode))
        (last,) = attempts(estimate, header, detector)
        yield estimate, last
        if last.payload == before:
            break
