"""When a radio is to send each burst."""

from collections.abc import Callable

TX_TIME = "tx_time"
LEAD_SECONDS = 0.05  # for a burst to reach the radio before its time
_LEAST_LEAD_SECONDS = 0.015


class BurstTimer:
    """Gives bursts their times: 8 samples apart while they come fast enough, else 50 ms ahead.

    Args:
        clock: A function that gives the radio's time in seconds.
        sample_rate: In Hz.

    >>> timer = BurstTimer(lambda: 7.2, 1000)
    >>> timer.next_time(492), timer.next_time(492)
    ((7, 0.25), (7, 0.75))
    """

    # A B2x0 goes idle after a burst, and takes one that is timed to the very next sample for late.
    GUARD_SAMPLES = 8

    def __init__(self, clock: Callable[[], float], sample_rate: float) -> None:
        if not callable(clock):
            raise ValueError(f"clock must be a function that gives the radio's time, not {clock!r}")
        self._clock, self._sample_rate = clock, sample_rate
        # Counted from the start of a run, since a float of Unix time resolves only five samples.
        self._seconds, self._fraction, self._samples = 0, 0.0, 0

    def next_time(self, samples: int) -> tuple[int, float]:
        """The `tx_time` of a burst of this length, as whole seconds and a fraction."""
        now, start = self._clock(), self._fraction + self._samples / self._sample_rate
        if self._seconds + start < now + _LEAST_LEAD_SECONDS:
            self._seconds, self._samples = int(now), 0
            self._fraction = start = round(now % 1 + LEAD_SECONDS, 9)
        self._samples += samples + self.GUARD_SAMPLES
        return self._seconds + int(start), start % 1
