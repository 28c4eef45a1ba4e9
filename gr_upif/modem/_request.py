"""How a receiver wants the next bursts, and how a transmitter acts on that while it is fresh."""

from contextlib import suppress
from typing import NamedTuple

from gr_upif.modem._feedback import parse_feedback
from gr_upif.modem._header import FFT_SIZES, LOWEST, QAMS, Rate
from gr_upif.ofdm import Malformed
from gr_upif.phy.precoding import Beamforming


class Request(NamedTuple):
    open_loop: Rate = LOWEST
    closed_loop: Rate = LOWEST  # for a transmitter that holds the feedback named here
    feedback: int = 0
    training_interval: int = 32
    lifetime: int = 1  # in samples, a power of two
    fft_size: int = 64
    cyclic_prefix: int = 16
    is_failing: bool = False  # whether burst after burst of data is lost whole


class Mode(NamedTuple):
    rate: Rate
    training_interval: int
    feedback: Beamforming | None = None


class RateControl:
    """Times are in samples of this end's transmitter. `fixed` overrides the rate of data."""

    def __init__(self, antennas: int, fixed: Rate | None) -> None:
        self._antennas, self._fixed = antennas, fixed
        self._request, self._expiry = Request(), 0
        self._feedback: Beamforming | None = None

    def update(self, request: Request, messages: list[bytes], now: int) -> None:
        """Feedback is held only while the latest request names it."""
        self._request, self._expiry = request, now + request.lifetime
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

    def grid(self, fft_size: int | None, cyclic_prefix: int | None) -> tuple[int, int]:
        """The one asked for, as far as it is not fixed. A stale request is the best guess."""
        least = 2 * cyclic_prefix if cyclic_prefix else self._request.fft_size
        size = fft_size or next(n for n in FFT_SIZES if n >= max(least, self._request.fft_size))
        if cyclic_prefix:
            return size, cyclic_prefix
        is_as_asked = self._expiry and size == self._request.fft_size
        return size, min(self._request.cyclic_prefix, size // 2) if is_as_asked else size // 4

    def mode(self, now: int, has_data: bool, takes_feedback: bool) -> Mode:
        """A burst without data holds feedback at most, which is short and should not be lost."""
        request, is_fresh = self._request, now < self._expiry
        rate = request.open_loop if request.open_loop.streams <= self._antennas else LOWEST
        if not has_data:
            return Mode(_safer(rate) if is_fresh else LOWEST, request.training_interval)
        if is_fresh and takes_feedback and self._feedback:
            closed_loop = self._fixed or request.closed_loop
            if closed_loop.streams == self._feedback.precoders.shape[2]:
                return Mode(closed_loop, request.training_interval, self._feedback)
        return Mode(self._fixed or (rate if is_fresh else _safer(rate)), request.training_interval)


def _safer(rate: Rate) -> Rate:
    """The next smaller constellation, which is worth about 6 dB."""
    return rate._replace(qam=QAMS[QAMS.index(rate.qam) - 1]) if rate.qam > QAMS[0] else LOWEST
