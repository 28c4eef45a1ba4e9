"""802.11a's preamble, which opens every burst, its training, and what it tells of the radios."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gr_upif._accel import kernel, routine
from gr_upif._types import Array
from gr_upif.ofdm._arithmetic import power
from gr_upif.ofdm._grid import SAMPLE_RATE, ResourceGrid

SHORT_PERIOD, LONG_PERIOD = 16, 64
SHORT_LENGTH = 160
LONG_START = 192  # of the LTF's first whole period
PREAMBLE_LENGTH = 320
LONG_TIMES = LONG_START + LONG_PERIOD * np.arange(2)

SHORT_SUBCARRIERS = np.array([-24, -20, -16, -12, -8, -4, 4, 8, 12, 16, 20, 24])
SHORT_VALUES = np.array([1, -1, 1, -1, -1, 1, -1, -1, 1, 1, 1, 1]) * (1 + 1j) / np.sqrt(2)

_LONG_SIGNS = "++" + "++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++" + "--"
_LONG_VALUES = np.zeros(LONG_PERIOD, np.float32)
_LONG_VALUES[np.r_[-28:0, 1:29]] = [1 if sign == "+" else -1 for sign in _LONG_SIGNS]

_STREAM_SIGNS = np.array([[1, -1, 1, 1], [1, 1, -1, 1], [1, 1, 1, -1], [-1, 1, 1, 1]], np.complex64)

# The stretches used, which leave a radio's AGC time to settle and multipath time to pass.
_SHORT_FIRST, _SHORT_PERIODS = 40, 7
LONG_FIRST, LONG_PAIRS = 172, 78

_LEAST_NOISE = 1e-5  # of an antenna's power
_LEAKAGE_RIDGE = 0.05
_SETTLED = 4.0  # a period whose energy is within this factor of the last one's has its gain
_DOUBT = 5.0  # standard errors by which an antenna's CFO must differ, to count as its own


def preamble_grid(subcarriers: Array) -> ResourceGrid:
    """These subcarriers at the preamble's spacing."""
    return ResourceGrid(LONG_PERIOD, SHORT_PERIOD, SAMPLE_RATE, subcarriers, subcarriers[:0])


LONG_GRID = preamble_grid(np.r_[-26:0, 1:27])


def long_values(subcarriers: Array) -> Array:
    """The LTF, ±1 on each subcarrier from −28 to 28 but 0."""
    values: Array = _LONG_VALUES[subcarriers]
    return values


def preamble(delays: Sequence[float]) -> Array:
    """The samples (time, antennas), of unit power in all, with each antenna's cyclic delay."""
    parts = []
    for values, grid, time in (
        (SHORT_VALUES, preamble_grid(SHORT_SUBCARRIERS), np.arange(SHORT_LENGTH)),
        (long_values(LONG_GRID.data), LONG_GRID, np.arange(SHORT_LENGTH, PREAMBLE_LENGTH)),
    ):
        shifted = values[:, None] * grid.delay_factors(delays) / np.sqrt(len(delays))
        parts.append(grid.periods(shifted[:, None])[0, (time - LONG_START) % LONG_PERIOD])
    return np.concatenate(parts)


def training_symbols(streams: int) -> int:
    return 4 if streams == 3 else streams


def training(grid: ResourceGrid, streams: int) -> Array:
    """Values (subcarriers, symbols, streams) for up to 4 streams, orthogonal on each subcarrier.

    They are 802.11n's where the grid has no other subcarriers. Elsewhere they are a Golay
    sequence, whose peaks in time are low.
    """
    used = grid.subcarriers
    values = long_values(used % LONG_PERIOD)
    if grid.fft_size > LONG_PERIOD or not values.all():
        places = (used + grid.fft_size // 2).tolist()
        values = np.array([(-1) ** (n & n >> 1).bit_count() for n in places], np.float32)
    signs = _STREAM_SIGNS[:streams, : training_symbols(streams)]
    return np.ascontiguousarray(values[:, None, None] * signs.T)


class Offsets(NamedTuple):
    """What preambles tell of the radios, each as (bursts, antennas)."""

    cfo: Array  # radians a sample
    dc: Array
    power: Array  # of signal and noise
    noise: Array  # zero on a dead antenna

    @property
    def snrs(self) -> Array:
        return np.asarray((self.power - self.noise) / (self.noise + 1e-300))

    @property
    def snr(self) -> Array:
        """Of each burst, summed over the antennas."""
        return np.asarray(self.snrs.sum(axis=1))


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
