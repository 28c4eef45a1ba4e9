"""How badly a channel suits each kind of receiver, for choosing among precoders.

Each takes a stack of channels and their noise variances, and gives a noise over the signal's power.
They read it from the tables that the receivers themselves would make.
"""

import numpy as np

from gr_upif._accel import WIDTH, kernel
from gr_upif._types import Array
from gr_upif.lattice import WORK_ROWS, dualize, minimum
from gr_upif.phy.detection._design import ANY_GRID, design, layer_snr
from gr_upif.phy.detection._tables import SNR, TERMS, Rule


def worst_layer(
    channels: Array, variances: Array, reduction: str | None = "lll", successive: bool = False
) -> Array:
    snr = layer_snr(channels, variances, reduction, successive)
    return np.asarray(1 / np.asfortranarray(snr).min(axis=1))  # NumPy is slow along short rows


def mean_layer(channels: Array, variances: Array) -> Array:
    """The geometric mean of MMSE's errors, which sets the rate of a code across the streams."""
    snr = layer_snr(channels, variances, None, successive=False)
    return np.asarray(np.exp(-np.log(np.asfortranarray(snr)).mean(axis=1)))


def closest_pair(channels: Array, variances: Array) -> Array:
    """Against the least squared distance in the received lattice."""
    distances, rule = np.empty(len(channels)), Rule(successive=True)
    for part, batch in design(channels, variances, ANY_GRID, "lll", rule):
        tables = batch.tables.reshape(*batch.tables.shape[:2], -1, WIDTH)
        _least_distances(tables, distances[part])
    return 1 / distances


@kernel
def _least_distances(tables: Array, distances: Array) -> None:
    """A successive table holds the form of the layers, whose dual is the received lattice."""
    n, first = tables.shape[1], tables.shape[2] - TERMS - tables.shape[1]
    layers_mu, layers_norms = np.empty((n, n)), np.empty(n)
    mu, norms = np.empty((n, n)), np.empty(n)
    origin, best, work = np.zeros(n), np.empty(n), np.empty((WORK_ROWS, n + 1))
    for k in range(len(distances)):
        table, t, least = tables[k // WIDTH], k % WIDTH, np.inf
        for i in range(n):
            least = min(least, table[i, SNR, t])
        # No point is nearer than the least SNR says, and the last layer's SNR is a point's.
        if least < table[n - 1, SNR, t]:
            for i in range(n):
                layers_norms[i] = 1.0 / table[i, SNR, t]
                for j in range(i):
                    layers_mu[i, j] = -table[i, first + j, t]
            dualize(layers_mu, layers_norms, mu, norms)
            least = minimum(mu, norms, origin, best, work)
        distances[k] = least
