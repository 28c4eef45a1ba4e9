"""Orthogonal pilots, and estimates from them of the channel, the noise and a DC offset."""

import math

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array

# An offset outlasts any channel, so it is averaged for longer.
_OFFSET_AVERAGE = 256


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


class OffsetEstimator:
    """Each antenna's DC offset, by least squares together with the channel."""

    def __init__(self, uses: int, rx: int, streams: int, mixes_iq: bool) -> None:
        pilots = pilot_symbols(uses, streams).astype(np.complex128)
        tones = np.hstack([pilots, pilots.conj()]) if mixes_iq else pilots
        # Only what lies outside the span of the pilots can tell an offset from a channel.
        basis = np.linalg.svd(tones)[0][:, tones.shape[1] :].conj().T
        self._basis, self._constant = basis, basis.sum(axis=1)
        self._energy, self._rx = float(np.sum(np.abs(self._constant) ** 2)), rx
        # A false restart costs more than a late one, so it takes twice the evidence.
        self._smoother = Smoother(self._energy / 2, rx, np.zeros((rx, 1), complex), _OFFSET_AVERAGE)

    def update(self, received: Array) -> Array:
        """From (items, uses·rx) samples, each item's offsets (items, rx)."""
        samples = received.reshape(len(received), -1, self._rx)
        with np.errstate(invalid="ignore"):
            outside = np.einsum("bu,kui->kib", self._basis, samples)
            fits = np.einsum("kib,b->ki", outside, self._constant.conj()) / self._energy
            offsets = np.ascontiguousarray(fits[:, :, np.newaxis])
            residual = np.abs(outside - offsets * self._constant) ** 2
        variances = residual.sum(axis=(1, 2)) / (self._rx * (len(self._constant) - 1))
        self._smoother.update(offsets, variances)
        return offsets[:, :, 0].astype(np.complex64)


class CovarianceEstimator(Estimator):
    """An `Estimator` that also gives the covariance of the noise."""

    def __init__(self, uses: int, rx: int, streams: int, average: int, mixes_iq: bool) -> None:
        super().__init__(uses, rx, streams, average, mixes_iq)
        self._covariance = np.zeros((rx, rx), np.complex128)

    def update(self, received: Array) -> tuple[Array, ...]:
        """The channels, the variances, and covariances that likewise include the fit's error."""
        samples, channels, variances = self.fit(received)
        uses, columns = self._pilots.shape
        with np.errstate(invalid="ignore"):
            residual = samples - np.einsum("uj,kij->kui", self._pilots, channels)
            residual = np.ascontiguousarray(residual).view(np.complex128)
            covariances = np.einsum("kui,kuj->kij", residual, residual.conj()) / (uses - columns)
        weights, shares = self._smoother.update(channels, variances)
        _blend(weights, self._covariance, covariances := np.ascontiguousarray(covariances))
        growth = 1 + shares * columns / uses
        covariances = _with_even_floor(covariances, (uses - columns) / np.where(shares, shares, 1))
        covariances *= growth[:, None, None]
        return channels.astype(self._single), variances * growth, covariances


def _with_even_floor(covariances: Array, samples: Array) -> Array:
    """Replace the eigenvalues that chance alone could have spread by their mean.

    Whitening by their chance spread would cost more than it gains. How many stand out is
    decided by the minimum description length, after Wax and Kailath.
    """
    values, vectors = np.linalg.eigh(covariances)
    values = np.maximum(values, 1e-12 * values[:, -1:] + np.finfo(float).tiny)
    rx, samples = values.shape[1], samples[:, np.newaxis]
    even = np.arange(1, rx + 1)  # how many of the smallest are taken as equal
    means = values.cumsum(axis=1) / even
    misfit = samples * (even * np.log(means) - np.log(values).cumsum(axis=1))
    chosen = (misfit + (rx**2 - even**2) * np.log(samples + 1) / 2).argmin(axis=1)[:, np.newaxis]
    values = np.where(even <= chosen + 1, np.take_along_axis(means, chosen, axis=1), values)
    return np.asarray(np.einsum("kia,ka,kja->kij", vectors, values, vectors.conj()))


@kernel
def _blend(weights: Array, mean: Array, values: Array) -> None:
    for k in range(len(values)):
        for i in range(len(mean)):
            for j in range(len(mean)):
                if weights[k]:
                    mean[i, j] = (1 - weights[k]) * mean[i, j] + weights[k] * values[k, i, j]
                values[k, i, j] = mean[i, j]
