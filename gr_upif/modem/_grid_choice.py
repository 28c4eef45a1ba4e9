"""Which FFT size, cyclic prefix and training interval suit what a receiver sees.

A larger FFT spends less time on prefixes and pilots, and dilutes the paths that outlast a prefix.
But Doppler, SFO and phase noise then cause more ICI, and each training takes longer.
"""

import math
from typing import NamedTuple

import numpy as np

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.modem._fields import FFT_SIZES, PREFIXES, TRAINING_INTERVALS
from gr_upif.modem._interpolation import delay_profile, noise_floor
from gr_upif.modem._receiver import Reception
from gr_upif.modem._waveform import LONGEST_BURST, data_subcarriers, training_length

_GAP = 8.0  # by which a stream falls short of the capacity at the antennas' SNR
_AMPLE_SNR = 2e4  # for the highest rate
_CFO_VARIANCE = 1 / (78 * 64**2)  # in (radians a sample)², by one antenna's LTF at 0 dB
_JITTER = 2  # samples at each end of a prefix that timing errors and the symbols' joins take
_LOYALTY = 1.01  # what another grid must gain
_SHORTEST_BURST = 4096  # samples, for which a lightly loaded link's grid is chosen
_BREAKS_STEP = 0.1  # so that about ten bursts are remembered
_ENOUGH_SYMBOLS = 16  # to measure the SFO and the phase noise


class Grid(NamedTuple):
    fft_size: int
    cyclic_prefix: int
    training_interval: int


class GridChoice:
    """Follows one peer's bursts."""

    def __init__(self) -> None:
        self._drift = self._phase_noise = 0.0  # in samples, and in radians², for each sample
        self._span = self._chosen_span = float(_SHORTEST_BURST)
        self._breaks = self._chosen_breaks = 0.0  # in each of the longest bursts

    def observe(self, burst: Reception) -> bool:
        """Whether bursts have become much longer, shorter or more broken since the last choice."""
        self._span = min(max(burst.length, 0.98 * self._span, _SHORTEST_BURST), LONGEST_BURST)
        # What seems one long break is mostly several, with nothing to read between them.
        erased = sum(map(len, burst.breaks)) / max(burst.header.body_size, 1)
        expected = self._breaks * burst.length / LONGEST_BURST
        self._breaks += _BREAKS_STEP * (len(burst.breaks) + 3 * erased - expected)
        is_broken = self._breaks > 1.5 * self._chosen_breaks + 0.5
        return is_broken or not 0.5 < self._span / self._chosen_span < 2

    def choose(self, burst: Reception, snr: float, ageing_rate: float) -> Grid:
        """`snr` is an antenna's in this burst, and so has the interference of the burst's grid."""
        header, offer, seen = burst.header, burst.control.offer, burst.channel
        self._measure_clocks(seen.intervals)
        self._chosen_span, self._chosen_breaks = self._span, self._breaks
        paths, rate = _paths(seen.intervals), max(ageing_rate, seen.change / seen.period**2)
        # Interpolating over T samples errs by (rate·T²)²/80: keep that well under the noise.
        spacing = math.sqrt(math.sqrt(8 / max(seen.preamble_snr, 100)) / (rate + 1e-30))
        # What lies between two gaps is lost, unless a training does too.
        spacing = min(spacing, 0.7 * LONGEST_BURST / (self._breaks + 1e-30))
        present = Grid(header.fft_size, header.cyclic_prefix, header.training_interval)
        noise = 1 / (snr + 1e-30)
        noise = max(noise - self._interference(present, paths, rate), noise / 4, 1 / _AMPLE_SNR)
        cfo_variance = _CFO_VARIANCE * noise * (1 + noise / 2) / seen.latest.shape[1]

        def goodput(grid: Grid) -> float:
            # The pilots mend the preamble's CFO, unless it turns each symbol too far.
            unmended = (cfo_variance * (grid.fft_size + grid.cyclic_prefix) ** 2) ** 2
            total = noise + unmended + self._interference(grid, paths, rate)
            bits = math.log2(1 + 1 / (_GAP * total))
            worth = bits * self._efficiency(grid, header.antennas)
            return worth * _LOYALTY if grid[:2] == present[:2] else worth

        grids = [
            Grid(size, prefix, _interval(spacing / (size + prefix)))
            for size in ([header.fft_size] if offer.fixes_fft_size else FFT_SIZES)
            for prefix in ([header.cyclic_prefix] if offer.fixes_prefix else PREFIXES)
            if prefix <= size // 2
        ]
        return max(grids, key=goodput)

    def _measure_clocks(self, found: ofdm.Estimate) -> None:
        corrections, drifts, _ = found.track
        if corrections.shape[1] >= _ENOUGH_SYMBOLS:
            grid, turns = found.layout.grid, corrections[:, 1:] * corrections[:, :-1].conj()
            bends = np.angle(turns[:, 1:] * turns[:, :-1].conj())  # which a CFO leaves alone
            self._phase_noise = np.square(bends).mean() / (grid.fft_size + 2 * grid.cyclic_prefix)
            self._drift = float(drifts.mean())

    def _interference(self, grid: Grid, paths: tuple[Array, Array], rate: float) -> float:
        """Over the signal. Each term has what its cause adds to the channel estimate's error."""
        size, prefix, interval = grid
        delays, powers = paths
        early = ofdm.EARLY * prefix
        beyond = np.maximum(-early - delays, delays - (prefix - early)) + _JITTER
        isi = 2 * float(powers @ beyond.clip(0, size / 2)) / size
        length = size + prefix
        fading = rate * length**2 / 3 + (rate * (interval * length) ** 2) ** 2 / 80
        return isi + fading + 0.5 * (self._drift * size) ** 2 + self._phase_noise * size / 4

    def _efficiency(self, grid: Grid, antennas: int) -> float:
        """Data symbols for each sample."""
        size, prefix, interval = grid
        symbols = self._span / (size + prefix)
        training = training_length(antennas, min(interval, int(symbols)))
        trainings = 1 + max(symbols / (interval + training), 1)
        whole = math.exp(-2 * self._breaks * (size + prefix) / LONGEST_BURST)
        share = whole * (1 - trainings * training / symbols)
        return share * data_subcarriers(size) / (size + prefix)


def _interval(symbols: float) -> int:
    return max([n for n in TRAINING_INTERVALS if n <= symbols], default=TRAINING_INTERVALS[0])


def _paths(found: ofdm.Estimate) -> tuple[Array, Array]:
    """The delays that stand out of the noise, from their mean, and their shares of the power."""
    size = found.layout.grid.fft_size
    profile = delay_profile(found.training.measured[-1:], found.layout.grid)
    powers = profile[0].mean(axis=(1, 2))
    taps = np.flatnonzero(powers > 5 * noise_floor(profile).mean())
    before = ofdm.EARLY * size
    delays = (taps - found.training.delays[-1] + before) % size - before
    return delays, powers[taps] / (powers[taps].sum() + 1e-30)
