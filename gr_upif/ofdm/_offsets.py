"""What a preamble tells of the radios: each antenna's CFO, DC, power and noise."""

import cmath
import math

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array
from gr_upif.ofdm._arithmetic import power
from gr_upif.ofdm._bursts import Offsets
from gr_upif.ofdm._preamble import LONG_PERIOD, SHORT_PERIOD

# The stretches used, which leave a radio's AGC time to settle and multipath time to pass.
_SHORT_FIRST, _SHORT_PERIODS = 40, 7
LONG_FIRST, LONG_PAIRS = 172, 78

_LEAST_NOISE = 1e-5  # of an antenna's power
_LEAKAGE_RIDGE = 0.05
_SETTLED = 4.0  # a period whose energy is within this factor of the last one's has its gain
_DOUBT = 5.0  # standard errors by which an antenna's CFO must differ, to count as its own


def measure_offsets(samples: Array, starts: Array, cfos: Array, is_exact: bool = False) -> Offsets:
    """Of the preambles at `starts` in `samples` (antennas, time), given a rough or exact CFO."""
    levels = np.empty((3, len(starts), len(samples)))
    offsets = Offsets(levels[0], np.empty(levels.shape[1:], np.complex128), levels[1], levels[2])
    _measure(samples, starts, cfos, is_exact, *offsets)
    return offsets


@routine
def short_correlation(row: Array, first: int, pairs: int) -> complex:
    """The mean correlation coefficient of neighbouring short periods, whatever their gains."""
    total = 0j
    last_sum, last_energy = moments(row[first:], SHORT_PERIOD)
    for pair in range(pairs):
        now_sum, energy, product = _products(
            row[first + pair * SHORT_PERIOD :], SHORT_PERIOD, SHORT_PERIOD
        )
        product -= now_sum * last_sum.conjugate() * (1 / SHORT_PERIOD)
        total += product * (1 / math.sqrt(energy * last_energy + 1e-300))
        last_sum, last_energy = now_sum, energy
    return total * (1 / pairs)


@routine
def _products(row: Array, lag: int, count: int) -> tuple[complex, float, complex]:
    """Of the samples `lag` later: their sum, their energy about their mean, and Σ late·early*."""
    late, total, energy, product = row[lag:], 0j, 0.0, 0j
    for n in range(count):
        value = np.complex128(late[n])
        total += value
        energy += power(value)
        product += value * np.complex128(row[n]).conjugate()
    # The slight excess keeps the rounding errors of pure DC from counting as a signal.
    return total, energy * (1 + 1e-10) - power(total) / count, product


@routine
def moments(row: Array, count: int) -> tuple[complex, float]:
    """The sum of the first samples, and their energy about their mean."""
    total, energy, _ = _products(row, 0, count)
    return total, energy


@routine
def _long_correlation(row: Array) -> complex:
    early_sum, early = moments(row, LONG_PAIRS)
    late_sum, late, product = _products(row, LONG_PERIOD, LONG_PAIRS)
    product -= late_sum * early_sum.conjugate() * (1 / LONG_PAIRS)
    return product * (1 / math.sqrt(early * late + 1e-300))


@kernel
def _measure(
    samples: Array,
    starts: Array,
    given: Array,
    is_exact: bool,
    cfos: Array,
    dcs: Array,
    powers: Array,
    noises: Array,
) -> None:
    longs = np.zeros(len(samples), np.complex128)
    for b in range(len(starts)):
        coarse, fine, cfo = 0j, 0j, given[b]
        for a in range(0 if is_exact else len(samples)):
            short = short_correlation(samples[a], starts[b] + _SHORT_FIRST, _SHORT_PERIODS - 1)
            longs[a] = _long_correlation(samples[a, starts[b] + LONG_FIRST :])
            weight = abs(short) / (1.01 - power(short))  # about the antenna's SNR
            coarse += weight * short
            fine += weight * longs[a]
        cfo += _excess(coarse, cfo, SHORT_PERIOD)
        cfo += _excess(fine, cfo, LONG_PERIOD)
        for a in range(len(samples)):
            own, likeness = _excess(longs[a], cfo, LONG_PERIOD), power(longs[a])
            variance = max(1 - likeness, _LEAST_NOISE) / (
                2 * LONG_PAIRS * LONG_PERIOD * LONG_PERIOD
            )
            is_apart = likeness > 0.5 and own * own * likeness > _DOUBT * _DOUBT * variance
            cfos[b, a] = cfo + own if is_apart else cfo
            dcs[b, a] = dc = _dc(samples[a, starts[b] + _SHORT_FIRST :], cfos[b, a])
            level, noise = _levels(samples[a, starts[b] + LONG_FIRST :], dc, cfos[b, a])
            powers[b, a] = level
            noises[b, a] = max(noise, _LEAST_NOISE * level) if level > 1e-12 * power(dc) else 0.0


@routine
def _excess(correlation: complex, cfo: float, lag: int) -> float:
    """By how much the CFO that a correlation at this lag shows is above `cfo`."""
    if not correlation:
        return 0.0
    return cmath.phase(correlation * cmath.rect(1.0, -lag * cfo)) / lag


@routine
def _levels(long: Array, dc: complex, cfo: float) -> tuple[float, float]:
    level, noise, turn = 0.0, 0.0, cmath.rect(1.0, LONG_PERIOD * cfo)
    for n in range(LONG_PAIRS):
        early, late = long[n] - dc, long[n + LONG_PERIOD] - dc
        level += power(early) + power(late)
        noise += power(late - early * turn)
    return level / (2 * LONG_PAIRS), noise / (2 * LONG_PAIRS)


@routine
def _dc(short: Array, cfo: float) -> complex:
    """Fit the means of the periods with the receiver's DC and a part that turns with the carrier.

    That part is the STF itself and the transmitter's leakage. Without a CFO all counts as DC.
    """
    step, turning = cmath.rect(1.0, -SHORT_PERIOD * cfo), 1 + 0j
    means, turnings, products, count, settled = 0j, 0j, 0j, 0, 0.0
    for period in range(_SHORT_PERIODS - 1, -1, -1):
        total, energy = moments(short[period * SHORT_PERIOD :], SHORT_PERIOD)
        settled = settled if count else energy
        if settled <= _SETTLED * energy <= _SETTLED * _SETTLED * settled or not count:
            means += total * (1 / SHORT_PERIOD)
            turnings += turning
            products += total * (1 / SHORT_PERIOD) * turning.conjugate()
            count += 1
        turning *= step
    share = 1 / count
    spread = count - power(turnings) * share + _LEAKAGE_RIDGE
    leakage = (products - means * turnings.conjugate() * share) * (1 / spread)
    return (means - leakage * turnings) * share
