"""Frames' data: detect, decode and check, try a frame again that fails, and report."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.ofdm import Estimate, Measurements
from gr_upif.phy.detection import RECEIVERS, Detector
from gr_upif.wifi._frame import Frame
from gr_upif.wifi._headers import Header, read_headers
from gr_upif.wifi._mac import Mpdu, check_fcs, split_aggregate
from gr_upif.wifi._modes import HT_SHORT_START, LONG_PREFIX, Mode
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


@dataclass(frozen=True)
class WifiFormat:
    """802.11a/n as a front end's `FrameFormat`."""

    detector: Detector
    keep_symbols: bool

    sample_rate = ofdm.SAMPLE_RATE
    max_cfo_hz = 0.0  # the STF's range is ample
    header_length = HT_SHORT_START
    read_headers = staticmethod(read_headers)

    def decode(self, job: ofdm.Job[Header]) -> list[Frame | None]:
        """Frames of one rate and a like length go as a batch, but singly to a user's detector."""
        batches = defaultdict(list)
        for row, (header, length) in enumerate(zip(job.headers, job.lengths, strict=True)):
            symbols, is_whole = header.symbols_in(length), length == header.length
            # The MPDUs that came before a cut can still be saved.
            if is_whole or (header.is_aggregate and header.mode.bytes_in(symbols) > 0):
                scale = max(symbols.bit_length() // 2, 3) if self.detector.is_builtin else row
                key = header.mode, header.extension_symbols, header.may_smooth, scale
                batches[key].append((symbols, header.size, row, Body(header, symbols, is_whole)))
        frames: list[Frame | None] = [None] * len(job.headers)
        for batch in map(sorted, batches.values()):
            _, _, rows, bodies = map(list, zip(*batch, strict=True))
            decoded = self._frames(job.bursts.take(rows), bodies, job.may_retry)
            for row, frame in zip(rows, decoded, strict=True):
                frames[row] = frame
        return frames

    def _frames(self, bursts: ofdm.Bursts, bodies: list[Body], may_retry: bool) -> list[Frame]:
        """Of frames that differ only in size, from the shortest to the longest."""
        header, symbols, _ = bodies[-1]
        layout = _layout(header.mode, header.data_start, header.may_smooth, symbols)
        estimate = ofdm.estimate(bursts, layout, np.array([body.symbols for body in bodies]))
        measured = estimate.measurements()
        firsts = self._first_attempts(estimate, bodies, measured.snr)
        frames = self._reports(estimate, measured, bodies, firsts)
        for row, (first, body) in enumerate(zip(firsts, bodies, strict=True)):
            if not first.is_good and may_retry and body.is_whole:
                used, attempt = self._retried(estimate.take([row]), first, body)
                if attempt is not first:
                    (frames[row],) = self._reports(used, used.measurements(), [body], [attempt])
        return frames

    def _first_attempts(self, estimate: Estimate, bodies: list[Body], snrs: Array) -> list[Attempt]:
        """A strong frame tries the linear detector before a search, which a good FCS saves."""
        mode, detector, done = bodies[0].header.mode, self.detector, {}
        if mode.streams > 1 and detector.is_soft and detector.is_builtin and not detector.is_linear:
            limit = 2 ** (mode.bits * mode.data_bits / mode.coded_bits) - 1
            if rows := (snrs > limit * 10 ** (_LINEAR_MARGIN_DB / 10)).nonzero()[0].tolist():
                tried = _attempts(estimate.take(rows), [bodies[row] for row in rows], _LINEAR)
                done = {row: each for row, each in zip(rows, tried, strict=True) if each.is_good}
        if rows := [row for row in range(len(bodies)) if row not in done]:
            tried = _attempts(estimate.take(rows), [bodies[row] for row in rows], detector)
            done |= zip(rows, tried, strict=True)
        return [done[row] for row in range(len(bodies))]

    def _retried(self, estimate: Estimate, first: Attempt, body: Body) -> tuple[Estimate, Attempt]:
        """The best attempt at one frame. If none saves an MPDU, the estimate stays the first.

        Wrong decisions would pass for the transmitter's distortion.
        """
        best = first
        for other, attempt in self._retries(estimate, first, body):
            if attempt.is_good:
                return other, attempt
            if attempt.good_mpdus > best.good_mpdus:
                best = attempt
        return estimate, best

    def _retries(
        self, estimate: Estimate, last: Attempt, body: Body
    ) -> Iterator[tuple[Estimate, Attempt]]:
        """Each other estimate, and after each the same with the decoded data as more training.

        That needs a channel that holds still, and the convolutional code, which fails locally.
        """
        mode = body.header.mode
        for other in itertools.chain([estimate], ofdm.other_estimates(estimate)):
            if other is not estimate:
                (last,) = _attempts(other, [body], self.detector)
                yield other, last
            for _ in range(0 if mode.ldpc or other.segments is not None else _REFINEMENTS):
                other = ofdm.refined(other, payload_values(last.psdu, last.seed, mode))
                before, (last,) = last, _attempts(other, [body], self.detector)
                yield other, last
                if last == before:
                    break

    def _reports(
        self,
        estimate: Estimate,
        measured: Measurements,
        bodies: list[Body],
        attempts: list[Attempt],
    ) -> list[Frame]:
        mode, lateness = bodies[0].header.mode, np.rint(measured.delay).astype(int)
        channels = measured.channel.take(mode.grid.subcarriers.argsort(), axis=1)
        with np.errstate(all="ignore"):  # samples near float32's largest
            channels *= _undoing(mode)[lateness + LONG_PREFIX]
        numbers = (each.tolist() for each in (estimate.bursts.starts + lateness, *measured[:4]))
        frames = []
        rows = enumerate(zip(bodies, attempts, channels, *numbers, strict=True))
        for row, (body, attempt, channel, start, cfo, sfo, snr, distortion) in rows:
            header = body.header
            length = header.data_start + body.symbols * mode.grid.symbol_length
            frame = object.__new__(Frame)  # a frozen class's own __init__ takes four times as long
            vars(frame).update(
                psdu=attempt.psdu,
                fcs_ok=attempt.is_good and body.is_whole,
                mpdus=attempt.mpdus,
                mcs=mode.mcs,
                legacy_mbps=mode.legacy_mbps,
                short_guard=mode.short_guard,
                aggregate=header.is_aggregate,
                steered=not header.may_smooth,
                streams=mode.streams,
                mbps=mode.mbps,
                start=start,
                end=start + round(length * (1 - 1e-6 * sfo)),
                carrier_offset_hz=cfo,
                clock_offset_ppm=sfo,
                snr_db=_decibels(snr),
                evm_db=_decibels(distortion),
                tones=mode.tones,
                channel=channel,
                symbols=_equalised(estimate.take([row])) if self.keep_symbols else None,
                ldpc=mode.ldpc,
                scrambler_seed=attempt.seed,
            )
            frames.append(frame)
        return frames


@functools.lru_cache(256)
def _layout(mode: Mode, start: int, may_smooth: bool, symbols: int) -> ofdm.Layout:
    training = mode.grid, mode.training, mode.training_times
    data = pilots(mode, 0, symbols), mode.grid.times(start, symbols), mode.qam
    delay = -_MEAN_ANTENNA_DELAY if mode.streams > 1 else 0
    return ofdm.Layout(*training, *data, mode.shifts, may_smooth, delay)


def _attempts(estimate: Estimate, bodies: list[Body], detector: Detector) -> list[Attempt]:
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


@functools.cache
def _undoing(mode: Mode) -> Array:
    """For each lateness, what undoes it and the streams' delays on the rising subcarriers."""
    delays = np.add.outer(np.arange(-LONG_PREFIX, LONG_PREFIX + 1), mode.shifts)
    factors = mode.grid.delay_factors(-delays)[mode.grid.subcarriers.argsort()]
    return np.ascontiguousarray(factors.swapaxes(0, 1)[:, :, None])


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def _equalised(estimate: Estimate) -> Array:
    """What zero forcing makes of one frame, for display."""
    return np.ascontiguousarray(estimate.detect(_zero_forced)[0].swapaxes(0, 1))


def _zero_forced(received: Array, channels: Array, _: Array) -> Array:
    values = received @ np.linalg.pinv(channels.astype(np.complex128), 1e-6).transpose(0, 2, 1)
    with np.errstate(over="ignore"):  # where a channel has all but vanished
        return np.asarray(values, np.complex64)
