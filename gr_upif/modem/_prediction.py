"""How fast the channel changes, and how far above its threshold each rate would be."""

import functools
import math
from collections import deque

import numpy as np

from gr_upif._types import Array
from gr_upif.modem._fields import CODE_RATES, QAMS
from gr_upif.modem._interpolation import Channel

_NOTICEABLE = 0.03  # a share that is measured well, and still grows as t²
_SATURATING = 0.3
_SNRS_DB = np.arange(-10.0, 45.0, 0.5)
# The information in each coded bit that a code needs on AWGN, and the dB more at which the modem
# loses a tenth of its 1,500-byte packets on TDL-A.
_THRESHOLDS = {"1/2": (0.595, 0.5), "2/3": (0.745, 0.55), "3/4": (0.82, 0.35), "5/6": (0.895, 0.25)}


class Ageing:
    """After t samples, a share of about `rate`·t² of the channel's power is new.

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


def margins_db(layer_snrs: Array) -> Array:
    """As (QAMs, code rates), by the mutual information (MIESM) of layers with these SNRs."""
    levels = 10 * np.log10(np.maximum(layer_snrs.ravel(), 1e-3))
    curves, needed = _curves()
    means = [np.interp(levels, _SNRS_DB, curve).mean() for curve in curves]
    effective = [np.interp(mean, c, _SNRS_DB) for mean, c in zip(means, curves, strict=True)]
    return np.asarray(np.array(effective)[:, None] - needed)


@functools.cache
def _curves() -> tuple[Array, Array]:
    curves = np.array([bit_information(qam, _SNRS_DB) for qam in QAMS])
    curves += 1e-9 * np.arange(len(_SNRS_DB))  # so that they rise to the end, and can be inverted
    thresholds, losses = np.transpose([_THRESHOLDS[rate] for rate in CODE_RATES])
    return curves, np.array([np.interp(thresholds, curve, _SNRS_DB) + losses for curve in curves])


def bit_information(qam: int, snrs_db: Array) -> Array:
    """The BICM capacity of Gray-labelled QAM on AWGN, for each coded bit.

    >>> bit_information(4, np.array([0.19])).round(2).tolist()
    [0.5]
    """
    side = round(qam**0.5)
    levels = np.arange(side)
    labels = (levels ^ levels >> 1)[:, None] >> np.arange(side.bit_length() - 1) & 1
    nodes, weights = np.polynomial.hermite.hermgauss(12)
    steps = np.sqrt(6 / (qam - 1) * 10 ** (snrs_db / 10))[:, None, None, None]
    # Axes: SNR, the level sent, the noise, and the level supposed.
    likelihoods = np.exp(-np.square(steps * (levels[:, None, None] - levels) + nodes[:, None]))
    ones, zeros = likelihoods @ labels, likelihoods @ (1 - labels)
    losses = np.log2((ones + zeros) / np.where(labels[:, None], ones, zeros)).mean(axis=(1, 3))
    return np.asarray(1 - losses @ weights / weights.sum())
