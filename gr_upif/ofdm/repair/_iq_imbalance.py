"""A receiver's I/Q imbalance, which adds to each antenna's signal y an image α·y*.

Whatever the multipath, the LTF arrives as a sum of delayed copies of itself. Its image does not,
so α is the factor that leaves least outside their span.
"""

import functools

import numpy as np

from gr_upif._types import Array
from gr_upif.ofdm._preamble import LONG_GRID, LONG_PERIOD, LONG_START, long_values

_TIMES = np.arange(180, 180 + 2 * LONG_PERIOD)
_DELAYS = np.arange(-7, 11, 0.25)
_DOUBT = 12.0  # times the noise, that an image's energy must reach
_WEAKEST, _STRONGEST = 0.01, 0.6


def cancel_images(samples: Array, start: int, cfos: Array) -> bool:
    """In place, given each antenna's CFO. Returns whether any antenna had an image."""
    span, turns = _span(), np.exp(-1j * np.outer(cfos, _TIMES))
    long = samples[:, start + _TIMES]
    parts = np.array([long * turns, long.conj() * turns, turns])  # the last is DC
    parts -= parts @ span.conj() @ span.T
    signal, image = parts[:2] - _factor(parts[:2], parts[2])[..., None] * parts[2]
    factors = _factor(signal, image)
    noise = np.square(abs(signal - factors[:, None] * image)).mean(axis=1)
    energies = np.square(abs(factors[:, None] * image)).sum(axis=1)
    factors *= (energies > _DOUBT * noise) & (abs(factors) > _WEAKEST) & (abs(factors) < _STRONGEST)
    if factors.any():
        samples -= factors[:, None] * samples.conj()
    return bool(factors.any())


def _factor(values: Array, basis: Array) -> Array:
    """Least squares along the last axis."""
    factors: Array = (values * basis.conj()).sum(-1) / (np.square(abs(basis)).sum(-1) + 1e-9)
    return factors


@functools.cache
def _span() -> Array:
    spectra = long_values(LONG_GRID.data)[:, None] * LONG_GRID.delay_factors(_DELAYS)
    copies = LONG_GRID.periods(spectra[:, None])[0, (_TIMES - LONG_START) % LONG_PERIOD]
    vectors, sizes, _ = np.linalg.svd(copies.astype(np.complex128), full_matrices=False)
    span: Array = vectors[:, sizes > 0.003 * sizes[0]]
    return span
