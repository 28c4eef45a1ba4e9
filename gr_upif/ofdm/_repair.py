"""One burst's samples without a radio's faults. It is slow, so only for bursts that need it."""

import functools
import math
from dataclasses import replace

import numpy as np
import scipy.fft

from gr_upif._types import Array
from gr_upif.ofdm._bursts import CEILING, EARLY, Bursts, Repair
from gr_upif.ofdm._grid import ResourceGrid
from gr_upif.ofdm._preamble import (
    LONG_FIRST,
    LONG_GRID,
    LONG_PAIRS,
    LONG_PERIOD,
    LONG_START,
    long_values,
    measure_offsets,
    preamble_grid,
)

READS_PAST = 64  # samples after the burst, where a drifting signal may end

_BEFORE = 256  # samples ahead of the burst, which help to measure a spur
_CLEAR_SNR = 10.0  # from which a repaired preamble gives the better CFO
_MOST_CFO_ERROR = 0.005  # beyond which it is an interferer's
_MOST_SPURS = 6
_BANDS = 64  # in each of which the spectrum's floor is measured
_SPUR_PROMINENCE = 20.0  # of a spur over that floor's median
_WEAKEST_SPUR = 1e-4  # of the burst's power
_STEADY = 2048  # samples over which a spur is taken to keep its amplitude and phase
_LTF_TIMES = np.arange(180, 180 + 2 * LONG_PERIOD)
_DELAYS = np.arange(-7, 11, 0.25)
_DOUBT = 12.0  # times the noise, that an image's energy must reach
_WEAKEST_IMAGE, _STRONGEST_IMAGE = 0.01, 0.6
_COHERENT = 0.6  # the correlation coefficient between antennas that shows one source
_PROMINENCE = 8.0  # of a subcarrier's interference over the median subcarrier's
_FADING = 4.0  # times the median, that a subcarrier's signal alone seldom reaches
_MOST_WINDOWS = 48
_WHOLE_BAND = preamble_grid(np.r_[: LONG_PERIOD // 2, -LONG_PERIOD // 2 : 0])
# Row k weighs the neighbours of subcarrier k.
_NEIGHBOURS = np.array([np.roll(np.pad([1, 2, 3, 2, 1], (0, 59)), k - 2) for k in range(64)]) / 9
_LEAST_STEP_DB = 0.7
_SETTLED = 4  # symbols to either side that give the step's size


def repaired(burst: Bursts, length: int) -> Bursts | None:
    """A burst of this length without spurs, I/Q images and interference, or None if it has none."""
    start, offsets = int(burst.starts[0]), burst.offsets
    first, starts = start - _BEFORE, np.array([_BEFORE])
    scales = np.sqrt(offsets.power[0]) * (offsets.noise[0] > 0)
    gains = np.divide(1, scales, out=np.zeros_like(scales), where=scales > 0)
    raw = burst.samples[:, first - burst.first : start + length + READS_PAST - burst.first]
    wide = (raw - offsets.dc[0][:, None]) * gains[:, None]
    samples = np.where(abs(wide) < CEILING**0.5, wide, 0).astype(np.complex64)
    cfos = offsets.cfo[0]
    spur_errors = cancel_spurs(samples)
    is_changed = cancel_images(samples, _BEFORE, cfos)
    cfo = np.median(cfos, keepdims=True)
    if np.ptp(cfos):  # antennas must turn together before they are mixed
        samples *= np.exp(1j * np.outer(cfo - cfos, np.arange(samples.shape[1]) - _BEFORE))
    unmixing = np.diag(scales).astype(np.complex64)
    if (rotation := separating_rotation(samples, _BEFORE, float(cfo[0]))) is not None:
        samples, unmixing, is_changed = rotation.conj().T @ samples, unmixing @ rotation, True
    offsets = measure_offsets(samples, starts, cfo)
    if offsets.snr[0] < _CLEAR_SNR or abs(offsets.cfo - cfo).max() > _MOST_CFO_ERROR:
        offsets = measure_offsets(samples, starts, cfo, True)
    better = Bursts(samples, first, first + samples.shape[1], burst.starts, offsets)
    weights = subcarrier_weights(better, length, spur_errors)
    if not is_changed and weights is None:
        return None
    return replace(better, repair=Repair(unmixing, weights))


def cancel_spurs(samples: Array) -> Array | None:
    """In place, on samples (antennas, time) of about unit power. After the FFT they would leak.

    Each fit also takes a little of the signal. Returns that error over the signal's power, on
    each subcarrier at the LTF's spacing, or None if there is no spur.
    """
    samples -= samples.mean(axis=1, keepdims=True)
    errors = None
    for _ in range(_MOST_SPURS):
        if (frequency := _strongest_spur(samples)) is None:
            break
        _subtract(samples, frequency)
        spread = np.square(abs(np.fft.fft(_carrier(frequency, LONG_PERIOD)))) / LONG_PERIOD
        errors = spread * (2 / min(samples.shape[1], _STEADY)) + (0 if errors is None else errors)
    return errors


def _strongest_spur(samples: Array) -> float | None:
    """Its frequency, in radians a sample."""
    length = samples.shape[1]
    size = _BANDS * scipy.fft.next_fast_len(2 * length // _BANDS + 1)
    spectrum = np.square(abs(scipy.fft.fft(samples, size))).sum(axis=0)
    bands = spectrum.reshape(_BANDS, -1)
    middle = bands.shape[1] // 2
    floors = np.partition(bands, middle)[:, middle]
    floors = np.maximum(floors, np.maximum(np.roll(floors, 1), np.roll(floors, -1)))
    least = np.maximum(_SPUR_PROMINENCE * floors, _WEAKEST_SPUR * length**2)
    peaks = bands * (bands > least[:, None])
    return 2 * np.pi * int(peaks.argmax()) / size if peaks.any() else None


def _subtract(samples: Array, frequency: float) -> None:
    length = samples.shape[1]
    time, half = np.arange(length), length // 2
    for _ in range(2):  # the turn between the halves refines the frequency
        carrier = _carrier(frequency, length).conj()
        early, late = (
            samples[:, part] @ carrier[part] for part in (np.s_[:half], np.s_[half : 2 * half])
        )
        frequency += float(np.angle(np.vdot(early, late))) / half
    carrier = _carrier(frequency, length)
    edges = np.linspace(0, length, max(length // _STEADY, 1) + 1).astype(int)
    means = np.add.reduceat(samples * carrier.conj(), edges[:-1], axis=1) / np.diff(edges)
    for row, amplitudes in zip(samples, means, strict=True):
        row -= np.interp(time, (edges[:-1] + edges[1:]) / 2, amplitudes) * carrier


def _carrier(frequency: float, length: int) -> Array:
    """exp(j·frequency·time), as products of two short tables."""
    coarse = np.exp(1j * frequency * np.arange(0, length, _BANDS))
    return np.outer(coarse, np.exp(1j * frequency * np.arange(_BANDS))).ravel()[:length]


def cancel_images(samples: Array, start: int, cfos: Array) -> bool:
    """Take from each antenna's y, in place, the image α·y* of I/Q imbalance. True if any had one.

    Whatever the multipath, the LTF arrives as a sum of delayed copies of itself. Its image does
    not, so α is the factor that leaves least outside their span.
    """
    span, turns = _ltf_span(), np.exp(-1j * np.outer(cfos, _LTF_TIMES))
    long = samples[:, start + _LTF_TIMES]
    parts = np.array([long * turns, long.conj() * turns, turns])  # the last is DC
    parts -= parts @ span.conj() @ span.T
    signal, image = parts[:2] - _factor(parts[:2], parts[2])[..., None] * parts[2]
    factors = _factor(signal, image)
    noise = np.square(abs(signal - factors[:, None] * image)).mean(axis=1)
    energies = np.square(abs(factors[:, None] * image)).sum(axis=1)
    is_plausible = (abs(factors) > _WEAKEST_IMAGE) & (abs(factors) < _STRONGEST_IMAGE)
    factors *= (energies > _DOUBT * noise) & is_plausible
    if factors.any():
        samples -= factors[:, None] * samples.conj()
    return bool(factors.any())


def _factor(values: Array, basis: Array) -> Array:
    """Least squares along the last axis."""
    factors: Array = (values * basis.conj()).sum(-1) / (np.square(abs(basis)).sum(-1) + 1e-9)
    return factors


@functools.cache
def _ltf_span() -> Array:
    spectra = long_values(LONG_GRID.data)[:, None] * LONG_GRID.delay_factors(_DELAYS)
    copies = LONG_GRID.periods(spectra[:, None])[0, (_LTF_TIMES - LONG_START) % LONG_PERIOD]
    vectors, sizes, _ = np.linalg.svd(copies.astype(np.complex128), full_matrices=False)
    span: Array = vectors[:, sizes > 0.003 * sizes[0]]
    return span


def separating_rotation(samples: Array, start: int, cfo: float) -> Array | None:
    """What gathers another transmitter on one row, or None if it has no direction.

    These are the eigenvectors of the covariance of the difference between the LTF's two periods.
    """
    long = samples[:, start + LONG_FIRST :][:, : LONG_PAIRS + LONG_PERIOD].astype(np.complex128)
    errors = long[:, LONG_PERIOD:] - long[:, :LONG_PAIRS] * np.exp(1j * LONG_PERIOD * cfo)
    errors -= errors.mean(axis=1, keepdims=True)
    covariance = errors @ errors.conj().T
    sizes = np.sqrt(covariance.diagonal().real)
    if not (abs(np.tril(covariance, -1)) > _COHERENT * np.outer(sizes, sizes)).any():
        return None
    return np.linalg.eigh(covariance)[1].astype(np.complex64)


def subcarrier_weights(burst: Bursts, length: int, spur_errors: Array | None) -> Array | None:
    """What brings each subcarrier's noise and interference to 1, or None if they are alike."""
    periods = (length - LONG_START) // LONG_PERIOD
    later = np.linspace(2, periods - 1, min(periods - 2, _MOST_WINDOWS)).astype(int)
    values = burst.demodulate(_WHOLE_BAND, LONG_START + LONG_PERIOD * np.r_[:2, later])[0]
    levels = _NEIGHBOURS @ np.square(abs(values[:, 0] - values[:, 1])) / 2
    floors = np.maximum(np.median(levels, axis=0), 1e-4)
    # Two periods are few, and an interferer may come later. So power beyond the signal's counts.
    totals = _NEIGHBOURS @ np.square(abs(values)).mean(axis=1)
    usual = np.median(totals, axis=0)
    is_hit = (levels.max(axis=0) > _PROMINENCE * floors) | (
        totals.max(axis=0) > _PROMINENCE * usual
    )
    if not is_hit.any() and spur_errors is None:
        return None
    levels = np.where(is_hit, np.maximum(np.maximum(levels, totals - _FADING * usual), floors), 1)
    if spur_errors is not None:
        levels += spur_errors[:, None] * totals
    return np.asarray(levels**-0.5, np.float32)


def without_gain_step(
    burst: Bursts, grid: ResourceGrid, times: Array, delay: float, corrections: Array
) -> Bursts | None:
    """The burst without each antenna's largest AGC step, given `Track.corrections`, or None.

    The pilots give the step's size and its symbol. Its very sample is the one from which undoing
    it leaves least on the empty subcarriers.
    """
    if np.ptp(abs(corrections)) < 1e-3:  # tracking saw no gain change
        return None
    empty = np.setdiff1d(np.r_[-grid.fft_size // 2 : 0, 1 : grid.fft_size // 2], grid.subcarriers)
    # Before the first symbol the gain is the training's.
    gains = np.pad(abs(corrections), ((_SETTLED, 0), (0, 0)), constant_values=1).clip(1e-3)
    gains = np.pad(gains, ((0, _SETTLED), (0, 0)), "edge")
    jumps = abs(20 * np.log10(gains[_SETTLED + 1 :] / gains[_SETTLED - 1 : -2]))[: len(times)]
    stepped = np.flatnonzero(jumps.max(axis=0) > _LEAST_STEP_DB)
    if not len(stepped) or not len(empty):
        return None
    start = int(burst.starts[0])
    first, end = max(start - grid.fft_size, burst.first), start + int(times[-1]) + grid.fft_size
    samples = burst.samples[:, first - burst.first : min(end + 32, burst.end) - burst.first].copy()
    opens = start - first + times + math.floor(delay - EARLY * grid.cyclic_prefix + 0.5)
    for antenna in stepped:
        symbol, row, dc = jumps[:, antenna].argmax(), samples[antenna], burst.offsets.dc[0, antenna]
        before = np.median(gains[symbol : symbol + _SETTLED - 1, antenna])
        factor = np.median(gains[symbol + _SETTLED + 1 :][:_SETTLED, antenna]) / before
        frequencies = burst.offsets.cfo[0, antenna] + empty * (2 * np.pi / grid.fft_size)
        near = opens[max(symbol - 1, 0) : symbol + 2].clip(0, len(row) - grid.fft_size)
        places = near[:, None] + np.arange(grid.fft_size)
        at = places.ravel()[_best_place(row[places] - dc, frequencies, factor)]
        with np.errstate(over="ignore"):
            row[at:] = np.nan_to_num((row[at:] - dc) * factor + dc)
    return replace(burst, samples=samples, first=first, end=first + samples.shape[1])


def _best_place(windows: Array, frequencies: Array, factor: float) -> int:
    """Among the samples (windows, time): from which one on `factor` leaves least at these."""
    waves = np.exp(-1j * np.outer(np.arange(windows.shape[1]), frequencies))
    terms = windows[:, :, None] * waves
    later = terms[:, ::-1].cumsum(axis=1)[:, ::-1]
    leaks = np.square(abs(later[:, :1] + (factor - 1) * later)).sum(axis=2)
    # Earlier windows stay as they are, and later ones are scaled whole.
    scaled, unscaled = leaks[:, 0], leaks[:, 0] / factor**2
    others = unscaled.cumsum() - unscaled + scaled.sum() - scaled.cumsum()
    return int((leaks + others[:, None]).argmin())
