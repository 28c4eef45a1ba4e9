"""Orthogonal pilots, and least-squares estimates of the channel and noise from them."""

import math

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array


def pilot_symbols(uses: int, streams: int) -> Array:
    """(uses, streams) of unit modulus: stream s sends the tone exp(2πj·(s + ½)·u/uses).

    The half keeps each tone orthogonal to the conjugates too, given 2·streams uses, so the
    same pilots also measure a channel that mixes I and Q.
    """
    phases = 2 * np.pi * np.outer(np.arange(uses), np.arange(streams) + 0.5) / max(uses, 1)
    return np.asarray(np.exp(1j * phases), np.complex64)


class Smoother:
    """A running mean of fits to pilots of this `energy`, over about `average` items.

    Averaging starts afresh when a new fit is further from the mean than noise explains.
    """

    def __init__(self, energy: float, rx: int, zeros: Array, average: int) -> None:
        self._settings = float(energy), rx, average
        self._mean, self._tally = zeros, np.zeros(3)

    def update(self, fits: Array, variances: Array) -> tuple[Array, Array]:
        """Replace both by their running means.

        Returns the weight that each item had, and the mean's error over a single fit's.
        """
        record = np.zeros((2, len(fits)))
        _smooth(fits, variances, *self._settings, self._mean, self._tally, record)
        return record[0], record[1]


class Estimator:
    """A running estimate of G from Y = G·pilots + Z, over about `average` items."""

    def __init__(self, uses: int, rx: int, streams: int, average: int, mixes_iq: bool) -> None:
        self._single = np.float32 if mixes_iq else np.complex64
        pilots = pilot_symbols(uses, streams).view(self._single)
        self._pilots = pilots.astype(np.float64 if mixes_iq else np.complex128)
        self._rx, self._shape = rx, (rx * (1 + mixes_iq), pilots.shape[1])
        self._smoother = Smoother(uses, rx, np.zeros(self._shape, self._pilots.dtype), average)

    def update(self, received: Array) -> tuple[Array, ...]:
        """From (items, uses·rx) samples, each item's channel and its noise variance.

        The variance includes the error of the channel's estimate, as data symbols meet it.
        """
        _, channels, variances = self.fit(received)
        _, shares = self._smoother.update(channels, variances)
        uses, columns = self._pilots.shape
        return channels.astype(self._single), variances * (1 + shares * columns / uses)

    def fit(self, received: Array) -> tuple[Array, Array, Array]:
        """The samples (items, uses, rows), and what each item shows by itself."""
        samples = np.ascontiguousarray(received).view(self._single)
        samples = samples.reshape(len(received), len(self._pilots), -1)
        channels = np.empty((len(received), *self._shape), self._pilots.dtype)
        variances = np.empty(len(received))
        _fit(samples, self._pilots, self._rx, channels, variances)
        return samples, channels, variances


@kernel
def _fit(samples: Array, pilots: Array, rx: int, channels: Array, variances: Array) -> None:
    uses, columns = pilots.shape
    energy = 0.0
    for u in range(uses):
        energy += abs(pilots[u, 0]) ** 2
    for k in range(len(samples)):
        residual = 0.0
        for i in range(samples.shape[2]):
            for j in range(columns):
                total = samples[k, 0, i] * np.conj(pilots[0, j])
                for u in range(1, uses):
                    total += samples[k, u, i] * np.conj(pilots[u, j])
                channels[k, i, j] = total * (1 / energy)
            for u in range(uses):
                error = samples[k, u, i] - channels[k, i, 0] * pilots[u, 0]
                for j in range(1, columns):
                    error -= channels[k, i, j] * pilots[u, j]
                residual += error.real**2 + error.imag**2
        variances[k] = residual / (rx * max(uses - columns, 1))


@kernel
def _smooth(
    channels: Array,
    variances: Array,
    energy: float,
    rx: int,
    average: int,
    mean: Array,
    tally: Array,
    record: Array,
) -> None:
    count, share, variance = tally[0], tally[1], tally[2]
    rows, columns = mean.shape
    # Four standard deviations of the squared distance that noise alone puts between estimates.
    limit = (1 + 4 / math.sqrt(rx * columns)) * rx * columns * (rows / rx) / energy
    for k in range(len(channels)):
        if math.isfinite(variances[k]):  # spoilt pilots leave the estimate as it was
            distance = 0.0
            for i in range(rows):
                for j in range(columns):
                    change = channels[k, i, j] - mean[i, j]
                    distance += change.real**2 + change.imag**2
            changed = distance > limit * (1 + share) * variance
            count = 1.0 if changed else min(count + 1, average)
            weight = record[0, k] = 1 / count
            share = (1 - weight) ** 2 * share + weight**2
            variance = (1 - weight) * variance + weight * variances[k]
            for i in range(rows):
                for j in range(columns):
                    mean[i, j] = (1 - weight) * mean[i, j] + weight * channels[k, i, j]
        for i in range(rows):
            for j in range(columns):
                channels[k, i, j] = mean[i, j]
        variances[k], record[1, k] = variance, share
    tally[0], tally[1], tally[2] = count, share, variance
