"""What a preamble tells of the radios: carrier offset, and each antenna's DC, power and noise."""

import cmath
from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array
from gr_upif.ofdm._preamble import PERIOD
from gr_upif.ofdm._symbols import SIZE
from gr_upif.ofdm._timing import correlation, power

# The stretches used, which leave a radio's gain control time to settle and echoes time to pass.
_SHORT_FIRST, _SHORT_PERIODS = 40, 7
_LONG_FIRST, _LONG_PAIRS = 172, 78

_LEAST_NOISE = 1e-5  # of an antenna's power
_LEAKAGE_RIDGE = 0.05


class Offsets(NamedTuple):
    carrier: float  # radians a sample
    dc: Array
    power: Array  # of signal and noise
    noise: Array  # zero on a dead antenna

    @property
    def snr(self) -> float:
        """Summed over the antennas."""
        levels = zip(self.power.tolist(), self.noise.tolist(), strict=True)
        return sum((level / noise - 1 for level, noise in levels if noise), 0.0)


def measure_offsets(samples: Array, start: int) -> Offsets:
    """Of the preamble at `start` in `samples` (antennas, time)."""
    dc, levels = np.empty(len(samples), np.complex128), np.empty((2, len(samples)))
    return Offsets(_measure(samples, start, dc, levels), dc, levels[0], levels[1])


@kernel
def _measure(samples: Array, start: int, dc: Array, levels: Array) -> float:
    coarse, fine = 0j, 0j
    for row in samples:
        short = correlation(row, start + _SHORT_FIRST, (_SHORT_PERIODS - 1) * PERIOD, PERIOD)
        weight = abs(short) / (1.01 - power(short))  # about the antenna's SNR
        coarse += weight * short
        fine += weight * correlation(row, start + _LONG_FIRST, _LONG_PAIRS, SIZE)
    carrier = cmath.phase(coarse) / PERIOD
    carrier += cmath.phase(fine * cmath.rect(1.0, -SIZE * carrier)) / SIZE
    turn = cmath.rect(1.0, SIZE * carrier)
    for antenna in range(len(samples)):
        row = samples[antenna, start + _LONG_FIRST :]
        mean = _dc(samples[antenna, start + _SHORT_FIRST :], carrier)
        level, noise = 0.0, 0.0
        for n in range(_LONG_PAIRS):
            early, late = row[n] - mean, row[n + SIZE] - mean
            level += (power(early) + power(late)) / (2 * _LONG_PAIRS)
            noise += power(late - early * turn) / (2 * _LONG_PAIRS)
        is_alive = level > 1e-12 * power(mean)
        dc[antenna], levels[0, antenna] = mean, level
        levels[1, antenna] = max(noise, _LEAST_NOISE * level) if is_alive else 0.0
    return carrier


@routine
def _dc(short: Array, carrier: float) -> complex:
    """Fit the means of the periods with the receiver's DC and a part that turns with the carrier.

    That part is the sequence itself and the sender's leakage. Without an offset all counts as DC.
    """
    step, turning = cmath.rect(1.0, PERIOD * carrier), 1 + 0j
    means, turnings, products = 0j, 0j, 0j
    for period in range(_SHORT_PERIODS):
        mean = 0j
        for n in range(PERIOD):
            mean += short[period * PERIOD + n]
        mean *= 1 / PERIOD
        means += mean
        turnings += turning
        products += mean * turning.conjugate()
        turning *= step
    share = 1 / _SHORT_PERIODS
    spread = _SHORT_PERIODS - power(turnings) * share + _LEAKAGE_RIDGE
    leakage = (products - means * turnings.conjugate() * share) * (1 / spread)
    return (means - leakage * turnings) * share
