"""Other transmitters, as the difference between the LTF's two periods shows them.

A rotation gathers what comes from one direction on one row, which frees the others of it. On each
row, the subcarriers that are still hit then count for less.
"""

import numpy as np

from gr_upif._types import Array
from gr_upif.ofdm._bursts import Bursts
from gr_upif.ofdm._offsets import LONG_FIRST, LONG_PAIRS
from gr_upif.ofdm._preamble import LONG_PERIOD, LONG_START, preamble_grid

_COHERENT = 0.6  # the correlation coefficient between antennas that shows one source
_PROMINENCE = 8.0  # of a subcarrier's interference over the median subcarrier's
_FADING = 4.0  # times the median, that a subcarrier's signal alone seldom reaches
_MOST_WINDOWS = 48
_WHOLE_BAND = preamble_grid(np.r_[: LONG_PERIOD // 2, -LONG_PERIOD // 2 : 0])
# Row k weighs the neighbours of subcarrier k.
_NEIGHBOURS = np.array([np.roll(np.pad([1, 2, 3, 2, 1], (0, 59)), k - 2) for k in range(64)]) / 9


def separating_rotation(samples: Array, start: int, cfo: float) -> Array | None:
    """The eigenvectors of the interference's covariance, or None if it has no direction."""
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
