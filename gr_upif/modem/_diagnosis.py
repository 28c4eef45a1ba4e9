"""What is wrong with a link, and what to change."""

import numpy as np

from gr_upif.modem._reception import OUTRIGHT, Reception
from gr_upif.modem._statistics import Statistics

_CFO_RANGE = 0.08  # of the sample rate: beyond it, a radio's filter cuts into the band
_PATIENCE = 8  # bursts in a row that must show a fault
_DEAD = 0.01  # of the strongest antenna's signal


class Diagnosis:
    """Follows the bursts that one end accepts."""

    def __init__(self, sample_rate: float) -> None:
        self._max_cfo_hz = _CFO_RANGE * sample_rate
        self._last: Reception | None = None
        self._failures = 0

    @property
    def is_failing(self) -> bool:
        return self._failures >= _PATIENCE

    def observe(self, burst: Reception) -> None:
        self._last = burst
        if burst.control.offer.has_data:
            self._failures = self._failures + 1 if burst.loss > OUTRIGHT else 0

    def problem(self, counts: Statistics) -> str | None:
        if self._last is None:
            if counts.bad_headers < _PATIENCE:
                return None
            return (
                "bursts are heard but none can be read: check that both ends have the same sample"
                " rate, and that the signal is neither too weak nor clipped"
            )
        if abs(counts.cfo_hz) > self._max_cfo_hz:
            return (
                f"the peer's carrier is {counts.cfo_hz / 1e3:+.4g} kHz off, beyond the range of"
                f" ±{self._max_cfo_hz / 1e3:g} kHz: tune this receiver by that much"
            )
        if self.is_failing:
            return (
                f"the peer's data at {counts.receive_rate} do not decode, at an SNR of"
                f" {counts.snr_db:.0f} dB: if that rate is fixed, lower it"
            )
        # In noise of 1, so only a strong signal can show one.
        powers = np.square(abs(self._last.channel.in_unit_noise())).mean(axis=0)
        for whose, each in ("this end's", powers.mean(axis=1)), ("the peer's", powers.mean(axis=0)):
            if each.min() < min(1.0, _DEAD * each.max()):
                return f"{whose} antenna {each.argmin()} carries no signal: check its cable"
        return None
