"""Link adaptation: which rate and feedback a receiver asks for, and how its peer complies.

Each rate's margin is predicted from the layers' SNRs, less what the channel's ageing may cost.
An outer loop then corrects the prediction by the losses that follow, other than those to pulses
and gaps. A count of streams that keeps failing outright is trusted less and less.
"""

import math
from contextlib import suppress

import numpy as np

from gr_upif._types import Array
from gr_upif.modem._feedback import MAX_GROUPS, Scheme, parse_feedback
from gr_upif.modem._fields import (
    FEEDBACK_BITS,
    FFT_SIZES,
    LOWEST,
    MAX_ANTENNAS,
    QAMS,
    RATES,
    Header,
    Offer,
    Rate,
    Request,
)
from gr_upif.modem._grid_choice import GridChoice
from gr_upif.modem._prediction import Ageing, margins_db
from gr_upif.modem._receiver import OUTRIGHT, Reception
from gr_upif.modem._waveform import LONGEST_BURST, MAX_LENGTH, open_loop_precoders
from gr_upif.ofdm import Malformed
from gr_upif.phy.detection import layer_snr
from gr_upif.phy.precoding import Beamforming, group_bounds, group_of_each

_RATES = [rate for rate in RATES if rate]
_LOG_EFFICIENCIES = np.log([rate.efficiency for rate in _RATES])
# These match a smaller constellation's efficiency, and do worse than their information promises.
_LOG_EFFICIENCIES[[rate.qam >= 256 and rate.code_rate == "1/2" for rate in _RATES]] = -np.inf
_KEPT = 64  # feedback messages that a late burst may still name
_REFRESH = 16  # full bursts, after which even a still channel is judged again
_MAX_LIFETIME = 0.5  # seconds
_LEAST_SYMBOLS, _AMPLE_SYMBOLS, _AMPLE_SECONDS = 48, 240, 0.007  # of a full burst
_AMPLE_MOST = MAX_LENGTH // 2

_OPEN_LOOP_DB = 0.8  # by which `soft-fast` falls short of integer forcing's layers
_STALE_DB = 30.0  # what a stale A costs, for each unit of the channel that is new
_WATERFALL_DB, _FADING_DB = 0.34, 2.0  # the spread of a margin, and what a new channel adds
_TARGET_LOSS, _STEP_DB, _MEMORY = 0.05, 0.6, 0.99
_CORRECTION_DB = (-12.0, 1.0)
_PATIENCE, _DISTRUST_DB, _GRUDGE = 3, 6.0, 0.995  # bursts; what each more costs; and its memory


class Adaptation:
    """Follows one peer's bursts.

    Attributes:
        request: For the next reply's control field.
        unconfirmed: The feedback that the request names, until a burst shows it in force.
        issued: Recent feedback by its number.
    """

    def __init__(self, sample_rate: float, scheme: Scheme) -> None:
        self.request, self.ageing = Request(), Ageing()
        self.unconfirmed: Beamforming | None = None
        self.issued: dict[int, Beamforming] = {}
        self._sample_rate, self._scheme, self._number = sample_rate, scheme, 0
        self._corrections = np.zeros(2)  # in dB, without feedback and with it
        self._failures = np.zeros((2, MAX_ANTENNAS), int)  # in a row, with each count of streams
        self._distrust = np.zeros((2, MAX_ANTENNAS))  # in dB
        self._grids = GridChoice()
        self._margins = np.full((2, len(_RATES)), -np.inf)
        self._usual, self._spread_db = self._margins[0].copy(), _WATERFALL_DB
        self._planned_at, self._planned_level, self._had_feedback = -math.inf, math.nan, False
        self._age = LONGEST_BURST

    def observe(self, burst: Reception, loss: float | None, age: int, gives_feedback: bool) -> None:
        """Update the request.

        Args:
            loss: The burst's `weak_loss`, or None if it had no data.
            age: In samples, of the request by which it was sent.
        """
        if loss is not None:
            self._age = age + burst.length
        if self.unconfirmed and burst.header.feedback == self.unconfirmed.number:
            self.unconfirmed = None
        seen, wants_reply = burst.channel, burst.control.link.wants_reply
        waited = burst.start - self._planned_at
        refresh = _REFRESH * max(LONGEST_BURST, burst.length)
        # Replies alone earn no feedback, so a link that is idle one way spends nothing on it.
        gives_feedback &= burst.control.offer.takes_feedback and wants_reply
        is_due = (
            self._grids.observe(burst)
            or waited > min(refresh, self.ageing.time_until(0.003))
            or not 0.8 < seen.level / self._planned_level < 1.25
            or (waited > self._age and (loss or 0) > 0.5)
            or (gives_feedback != self._had_feedback and wants_reply)
        )
        # A long burst that shows no change and no loss spares the comparison with earlier ones.
        if is_due or seen.change or loss or burst.length < LONGEST_BURST // 2:
            is_due |= self.ageing.observe(seen, burst.start + burst.length, self._age)
        if is_due:
            self._plan(burst, gives_feedback)
            self._choose()
        if loss is not None:
            self._correct(burst, loss)

    def _plan(self, burst: Reception, gives_feedback: bool) -> None:
        self._planned_at, self._planned_level = burst.start, burst.channel.level
        self._had_feedback = gives_feedback
        channel = burst.channel.in_unit_noise()
        subcarriers = np.sort(burst.channel.intervals.layout.grid.data)
        tx = channel.shape[2]
        fixed = min(burst.control.offer.streams, tx)
        counts = [fixed] if fixed else list(range(1, _rank(channel[:: len(channel) // 8]) + 1))
        new = self.ageing.after(self._age)
        step = -(-len(channel) // MAX_GROUPS)
        self._margins[:] = -np.inf
        for streams in counts:
            precoders = open_loop_precoders(subcarriers[::step], tx, streams)
            self._predict(0, channel[::step] @ precoders, _OPEN_LOOP_DB if streams > 1 else 0)
        shifts = self._foresee(new)
        self._margins[0] += shifts
        self.unconfirmed = None
        if gives_feedback and tx > 1:
            self._plan_feedback(channel, counts, _STALE_DB * new, shifts)
        number = self.unconfirmed.number if self.unconfirmed else 0
        grid = self._grids.choose(burst, float(np.square(abs(channel)).mean()), self.ageing.rate)
        wanted = grid._asdict()
        if burst.control.offer.fixes_prefix:  # which may have no code, and needs none
            del wanted["cyclic_prefix"]
        self.request = self.request._replace(feedback=number, lifetime=self._lifetime(), **wanted)

    def _foresee(self, new: float) -> Array:
        """As far as the channel will be new, margins spread, and tend to just under the usual."""
        now = np.maximum(self._margins[0], -1000)
        self._usual = np.where(abs(self._usual - now) < 100, 0.9 * self._usual + 0.1 * now, now)
        # Fading seldom lifts a channel that far, so the usual came from a disturbed burst.
        self._usual = np.maximum(self._usual, now - 3 * _FADING_DB)
        self._spread_db = math.hypot(_WATERFALL_DB, _FADING_DB * math.sqrt(1 - (1 - new) ** 2))
        return np.asarray(new * (self._usual - now - _FADING_DB / 2))

    def _plan_feedback(
        self, channel: Array, counts: list[int], penalty_db: float, shifts: Array
    ) -> None:
        if penalty_db > 6:
            return
        roots = _group_roots(channel)
        for streams in counts:
            self._predict(1, self._scheme.precoded(roots, streams), penalty_db)
        self._margins[1] += shifts
        open_loop, closed_loop = self._goodputs()
        if closed_loop.max() < open_loop.max() - 0.001:
            self._corrections[1] *= 0.9  # or one bad spell would rule feedback out for good
            return
        streams, qam, _ = _RATES[closed_loop.argmax()]
        self._margins[1, [rate.streams != streams for rate in _RATES]] = -np.inf
        self._number = self._number % ((1 << FEEDBACK_BITS) - 1) + 1
        self.unconfirmed = self._scheme.design(self._number, roots, streams, qam)
        self.issued[self._number] = self.unconfirmed
        if len(self.issued) > _KEPT:
            del self.issued[next(iter(self.issued))]

    def _predict(self, loop: int, channels: Array, penalty_db: float) -> None:
        streams = channels.shape[2]
        models = np.ascontiguousarray(channels, np.complex64)
        snrs = layer_snr(models, np.full(len(models), float(streams)), "lll", successive=False) - 1
        margins = margins_db(snrs * 10 ** (-penalty_db / 10))
        self._margins[loop].reshape(MAX_ANTENNAS, -1)[streams - 1] = margins.ravel()

    def _goodputs(self) -> Array:
        """The logarithm of each rate's. Nine tenths arrive at a margin of 0."""
        margins = self._margins + self._corrections[:, None] + 1.3 * _WATERFALL_DB
        margins -= self._distrust.repeat(len(_RATES) // MAX_ANTENNAS, axis=1)
        return np.asarray(_LOG_EFFICIENCIES - np.logaddexp(0, margins * (-1.7 / self._spread_db)))

    def _choose(self) -> None:
        open_loop, closed_loop = (_RATES[n] for n in self._goodputs().argmax(axis=1))
        self.request = self.request._replace(open_loop=open_loop, closed_loop=closed_loop)

    def _correct(self, burst: Reception, loss: float) -> None:
        """Only a burst sent as it would be asked for now says that the choice is wrong."""
        header, request = burst.header, self.request
        loop = int(bool(header.feedback))
        rate = request.closed_loop if loop else request.open_loop
        is_as_asked = header.rate == rate and header.training_interval <= request.training_interval
        self._distrust *= _GRUDGE
        if not is_as_asked or (loss and rate == LOWEST):
            return
        kind = loop, rate.streams - 1
        self._failures[kind] = self._failures[kind] + 1 if loss > OUTRIGHT else 0
        if self._failures[kind] >= _PATIENCE and rate.streams > 1:
            self._distrust[kind] += _DISTRUST_DB
            self._planned_at = -math.inf  # for other streams need other feedback
        else:
            target = _TARGET_LOSS * math.sqrt(self._spread_db / _WATERFALL_DB)
            correction = self._corrections[loop] * _MEMORY + _STEP_DB * (target - loss)
            self._corrections[loop] = min(max(correction, _CORRECTION_DB[0]), _CORRECTION_DB[1])
        self._choose()

    def _lifetime(self) -> int:
        samples = min(self.ageing.time_until(0.1), _MAX_LIFETIME * self._sample_rate, 1 << 31)
        return 1 << int(max(samples, 4 * LONGEST_BURST)).bit_length() - 1


def _group_roots(channel: Array) -> Array:
    """Σ·Vʰ of the mean of Hʰ·H over each group of subcarriers."""
    groups = min(len(channel) // 2, MAX_GROUPS)
    bounds = group_bounds(group_of_each(len(channel), groups))
    grams = channel.conj().transpose(0, 2, 1) @ channel
    sums = np.add.reduceat(grams, bounds[:-1])
    values, vectors = np.linalg.eigh(sums / np.diff(bounds)[:, None, None])
    roots = np.sqrt(np.maximum(values, 0))[:, :, None] * vectors.conj().transpose(0, 2, 1)
    return np.ascontiguousarray(roots[:, ::-1], np.complex64)


def _rank(channels: Array) -> int:
    """In noise of 1. A dead antenna's errors of estimation must not pass for a weak stream."""
    powers = np.square(np.linalg.svd(channels, compute_uv=False)).mean(axis=0)
    return int((powers >= min(1.0, 0.03 * powers[0])).sum())


class RateControl:
    """How a transmitter acts on the peer's request while it is fresh. Times are in its samples.

    `rate`, `fft_size` and `cyclic_prefix` are what the user has fixed, or None.
    """

    def __init__(
        self, antennas: int, rate: Rate | None, fft_size: int | None, cyclic_prefix: int | None
    ) -> None:
        self._antennas, self._fixed, self._settled_at = antennas, rate, 0
        self._fft_size, self._prefix = fft_size, cyclic_prefix
        self.restart()

    def restart(self) -> None:
        self._request, self._expiry = Request(), 0
        self._feedback: Beamforming | None = None

    def update(self, request: Request, messages: list[bytes], now: int, is_losing: bool) -> None:
        """Feedback is held only while the latest request names it."""
        before = self._settings()
        self._request, self._expiry = request, now + request.lifetime
        if is_losing or self._settings() != before:
            self._settled_at = now
        if self._feedback and self._feedback.number != request.feedback:
            self._feedback = None
        if messages and not self._feedback:
            with suppress(Malformed):
                feedback = parse_feedback(messages[-1], self._antennas)
                self._feedback = feedback if feedback.number == request.feedback else None

    @property
    def failing_rate(self) -> Rate | None:
        """The fixed rate, if the peer loses every burst of it."""
        return self._fixed if self._request.is_failing else None

    def offer(self, has_data: bool, takes_feedback: bool) -> Offer:
        streams = self._fixed.streams if self._fixed else 0
        return Offer(has_data, takes_feedback, streams, bool(self._fft_size), bool(self._prefix))

    def header(self, now: int, offer: Offer) -> tuple[Header, Beamforming | None]:
        """Without its sizes, and with the feedback that it names."""
        rate, feedback = self._mode(now < self._expiry, offer)
        interval, number = self._request.training_interval, feedback.number if feedback else 0
        return Header(*self._grid(), self._antennas, rate, interval, number, 0, 0), feedback

    def longest_burst(self, now: int, sample_rate: float) -> int:
        """Much of a receiver's work is once a burst for each subcarrier, which many symbols repay.

        But a sudden change takes the two bursts under way. So they are a small share of the time
        for which grid, rate and channel have held still, and most packets have arrived.
        """
        symbol, since = sum(self._grid()), now - self._settled_at
        still = min(since // 8, self._request.lifetime // 16)
        ample = min(_AMPLE_SYMBOLS * symbol, int(_AMPLE_SECONDS * sample_rate), still, _AMPLE_MOST)
        return max(LONGEST_BURST, _LEAST_SYMBOLS * symbol, ample)

    def _settings(self) -> tuple[object, ...]:
        """A new grid or rate may fail outright, so it is tried with short bursts."""
        return self._grid(), self._fixed or (self._request.open_loop, self._request.closed_loop)

    def _grid(self) -> tuple[int, int]:
        """The one asked for, as far as it is not fixed. A stale request is the best guess."""
        request, least = self._request, 2 * (self._prefix or 0)
        size = self._fft_size or next(n for n in FFT_SIZES if n >= max(least, request.fft_size))
        is_as_asked = self._expiry and size == request.fft_size
        prefix = min(request.cyclic_prefix, size // 2) if is_as_asked else size // 4
        return size, self._prefix or prefix

    def _mode(self, is_fresh: bool, offer: Offer) -> tuple[Rate, Beamforming | None]:
        """A burst without data holds feedback at most, which is short and should not be lost."""
        request = self._request
        rate = request.open_loop if request.open_loop.streams <= self._antennas else LOWEST
        if not offer.has_data:
            return _safer(rate) if is_fresh else LOWEST, None
        if is_fresh and offer.takes_feedback and self._feedback:
            closed_loop = self._fixed or request.closed_loop
            if closed_loop.streams == self._feedback.precoders.shape[2]:
                return closed_loop, self._feedback
        return self._fixed or (rate if is_fresh else _safer(rate)), None


def _safer(rate: Rate) -> Rate:
    """The next smaller constellation, which is worth about 6 dB."""
    return rate._replace(qam=QAMS[QAMS.index(rate.qam) - 1]) if rate.qam > QAMS[0] else LOWEST
