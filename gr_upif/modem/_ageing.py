"""How fast the channel changes. After t samples, a share of about `rate`·t² of its power is new."""

import math
from collections import deque

import numpy as np

from gr_upif._types import Array
from gr_upif.modem._interpolation import Channel

_NOTICEABLE = 0.03  # a share that is measured well, and still grows as t²
_SATURATING = 0.3


class Ageing:
    """Compares each burst's channel with an earlier one.

    Attributes:
        rate: The median of the last three measurements, so that one abrupt change does not count.
    """

    def __init__(self) -> None:
        self.rate = 0.0
        self._reference: tuple[Array, int] | None = None
        self._rates = deque([0.0] * 3, 3)

    def observe(self, seen: Channel, time: int, horizon: int) -> bool:
        """Whether the channel has noticeably changed. `horizon` is how far ahead `rate` must hold.

        Bursts too far apart cannot show how fast it is, but the change within each one does.
        """
        channel, error = seen.in_stream_scale(), seen.error
        within = seen.change / seen.period**2
        if seen.change > _SATURATING:  # so the truth may be worse, and cannot wait
            self._rates.extend([within * (1 + 4 * min(seen.change, 1) ** 2)] * 2)
        if self._reference is None or self._reference[0].shape != channel.shape:
            self._reference = channel, time
            return True
        elapsed = max(time - self._reference[1], 1)
        change = max(new_share(self._reference[0], channel) - 2 * error, 0.0)
        has_changed = change > (noticeable := max(_NOTICEABLE, 2 * error))
        if has_changed or elapsed > 8 * horizon or self.after(elapsed) > 4 * noticeable:
            self._reference = channel, time
            self._rates.append(max(change / elapsed**2, within))
        self.rate = sorted(self._rates)[1]
        return has_changed

    def after(self, samples: float) -> float:
        return min(self.rate * samples**2, 1.0)

    def time_until(self, share: float) -> float:
        return math.sqrt(share / self.rate) if self.rate else math.inf

    def doppler_hz(self, sample_rate: float) -> float:
        """By Jakes's model, in which the share is 1 − J₀²(2π·f·t)."""
        return math.sqrt(2 * self.rate) / (2 * math.pi) * sample_rate


def new_share(old: Array, new: Array) -> float:
    """1 − |correlation|² of channels on rising subcarriers, at any gain, phase and delay."""
    products = (new * old.conj()).reshape(len(old), -1).sum(axis=1)
    strongest = abs(np.fft.fft(products, 64 * 2 ** len(old).bit_length())).max()
    powers = np.vdot(old, old).real * np.vdot(new, new).real
    return float(1 - strongest**2 / powers) if powers else 1.0
