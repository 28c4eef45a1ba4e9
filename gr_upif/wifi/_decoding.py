"""Frames' data: detect, decode and check, and try a frame again that fails."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.phy.detection import RECEIVERS, Detector
from gr_upif.wifi._headers import Header
from gr_upif.wifi._mac import Mpdu, check_fcs, split_aggregate
from gr_upif.wifi._modes import Mode
from gr_upif.wifi._values import decode_payloads, payload_values, pilots

_REFINEMENTS = 2
_LINEAR = RECEIVERS["soft-mmse"]
_LINEAR_MARGIN_DB = 15.0  # of SNR over Shannon's limit, from which that detector seldom fails
_MEAN_ANTENNA_DELAY = -2  # of several antennas, which makes L-LTF seem early


class Body(NamedTuple):
    header: Header
    symbols: int  # that arrived
    is_whole: bool


class Attempt(NamedTuple):
    psdu: bytes
    seed: int  # of the scrambler
    mpdus: tuple[Mpdu, ...]
    is_good: bool

    @property
    def good_mpdus(self) -> int:
        return sum(mpdu.fcs_ok for mpdu in self.mpdus)


def estimate_of(bursts: ofdm.Bursts, bodies: Sequence[Body]) -> ofdm.Estimate:
    """Of frames that differ only in size, from the shortest to the longest."""
    header, symbols, _ = bodies[-1]
    layout = _layout(header.mode, header.data_start, header.may_smooth, symbols)
    return ofdm.estimate(bursts, layout, np.array([body.symbols for body in bodies]))


@functools.lru_cache(256)
def _layout(mode: Mode, start: int, may_smooth: bool, symbols: int) -> ofdm.Layout:
    training = mode.grid, mode.training, mode.training_times
    data = pilots(mode, 0, symbols), mode.grid.times(start, symbols), mode.qam
    delay = -_MEAN_ANTENNA_DELAY if mode.streams > 1 else 0
    return ofdm.Layout(*training, *data, mode.shifts, may_smooth, delay)


def first_attempts(
    estimate: ofdm.Estimate, bodies: Sequence[Body], snrs: Array, detector: Detector
) -> list[Attempt]:
    """A strong frame tries the linear detector before a search. If the FCS holds, it was enough."""
    mode, done = bodies[0].header.mode, {}
    if mode.streams > 1 and detector.is_soft and detector.is_builtin and not detector.is_linear:
        limit = 2 ** (mode.bits * mode.data_bits / mode.coded_bits) - 1
        if rows := (snrs > limit * 10 ** (_LINEAR_MARGIN_DB / 10)).nonzero()[0].tolist():
            tried = attempts(estimate.take(rows), [bodies[row] for row in rows], _LINEAR)
            done = {row: each for row, each in zip(rows, tried, strict=True) if each.is_good}
    if rows := [row for row in range(len(bodies)) if row not in done]:
        tried = attempts(estimate.take(rows), [bodies[row] for row in rows], detector)
        done |= zip(rows, tried, strict=True)
    return [done[row] for row in range(len(bodies))]


def attempts(estimate: ofdm.Estimate, bodies: Sequence[Body], detector: Detector) -> list[Attempt]:
    """One for each frame of the estimate."""
    mode, results, at = bodies[0].header.mode, [], 0

    def detect(vectors: Array, channels: Array, bounds: Array) -> Array:
        return detector.llrs(vectors[:, None], channels, mode.qam, 1.0, None, bounds)

    llrs = estimate.detect_vectors(detect)
    for (header, symbols, _), alike in itertools.groupby(bodies):
        count = len(list(alike))
        theirs = llrs[at : (at := at + count * symbols * mode.coded_bits)].reshape(count, -1)
        for psdu, seed in decode_payloads(theirs, mode, header.size):
            if header.is_aggregate:
                results.append(Attempt(psdu, seed, *split_aggregate(psdu)))
            else:
                is_good = check_fcs(psdu)
                results.append(Attempt(psdu, seed, (Mpdu(psdu, is_good),), is_good))
    return results


def retried(
    estimate: ofdm.Estimate, first: Attempt, body: Body, detector: Detector
) -> tuple[ofdm.Estimate, Attempt]:
    """The best attempt at one frame. If none saves an MPDU, the estimate stays the first.

    Wrong decisions would pass for the transmitter's distortion.
    """
    best = first
    for other, attempt in _retries(estimate, first, body, detector):
        if attempt.is_good:
            return other, attempt
        if attempt.good_mpdus > best.good_mpdus:
            best = attempt
    return estimate, best


def _retries(
    estimate: ofdm.Estimate, first: Attempt, body: Body, detector: Detector
) -> Iterator[tuple[ofdm.Estimate, Attempt]]:
    """Each other estimate, and after each the same with the decoded data as more training.

    That needs a channel that holds still, and the convolutional code, whose failures are local.
    """
    mode, last = body.header.mode, first
    for other in itertools.chain([estimate], ofdm.other_estimates(estimate)):
        if other is not estimate:
            (last,) = attempts(other, [body], detector)
            yield other, last
        for _ in range(0 if mode.ldpc or other.segments is not None else _REFINEMENTS):
            other = ofdm.refined(other, payload_values(last.psdu, last.seed, mode))
            before, (last,) = last, attempts(other, [body], detector)
            yield other, last
            if last == before:
                break
