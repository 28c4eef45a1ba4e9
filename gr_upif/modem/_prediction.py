"""How far above its threshold each rate would be, by mutual information (MIESM)."""

import functools

import numpy as np

from gr_upif._types import Array
from gr_upif.modem._rate import CODE_RATES, QAMS

_SNRS_DB = np.arange(-10.0, 45.0, 0.5)
# The information in each coded bit that a code needs on AWGN, and the dB more at which the modem
# loses a tenth of its 1,500-byte packets on TDL-A.
_THRESHOLDS = {"1/2": (0.595, 0.5), "2/3": (0.745, 0.55), "3/4": (0.82, 0.35), "5/6": (0.895, 0.25)}


def margins_db(layer_snrs: Array) -> Array:
    """As (QAMs, code rates), for codewords spread evenly over layers with these SNRs."""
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
