"""Orthogonal pilots, and estimates from them of the channel, the noise and a DC offset."""

import math

import numpy as np

from gr_upif._accel import kernel, routine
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


class _RunningFit:
    """Least squares fits of G to Y = G·pilots + Z, and their mean over about `average` items.

    Averaging starts afresh when a new fit is further from the mean than noise explains, `caution`
    times over. The pilots are orthogonal columns of one energy, and real if G mixes I and Q.
    """

    def __init__(self, pilots: Array, rx: int, average: int, caution: float = 1) -> None:
        self._single, self._pilots = pilots.dtype, pilots.astype(np.result_type(pilots, float))
        self._rx, self._average = rx, average
        self._shape = rows, columns = rx if np.iscomplexobj(pilots) else 2 * rx, pilots.shape[1]
        # Four standard deviations of the squared distance that noise alone puts between fits.
        usual = rows * columns / float(np.sum(abs(self._pilots[:, 0]) ** 2))
        self._limit = caution * usual * (1 + 4 / math.sqrt(rx * columns))
        self._mean, self._tally = np.zeros(2 * rx * (columns + rx)), np.zeros(3)

    def fit(self, received: Array) -> tuple[Array, Array, Array]:
        """The samples (items, uses, rows), and what each item shows by itself."""
        samples = np.ascontiguousarray(received).view(self._single)
        samples = samples.reshape(len(received), len(self._pilots), -1)
        channels = np.empty((len(received), *self._shape), self._pilots.dtype)
        variances = np.empty(len(received))
        _fit(samples, self._pilots, self._rx, channels, variances)
        return samples, channels, variances

    def _smooth(self, channels: Array, variances: Array, covariances: Array | None = None) -> Array:
        """Replace each by its running mean, and give the mean's error over a single fit's."""
        count = len(variances)
        fits, shares = channels.view(float).reshape(count, -1), np.empty(count)
        others = np.empty(0) if covariances is None else covariances.view(float)
        state = self._limit, self._average, self._mean, self._tally
        _smooth(fits, others.reshape(count, -1), variances, *state, shares)
        return shares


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
    fits: Array,
    others: Array,
    variances: Array,
    limit: float,
    average: int,
    mean: Array,
    tally: Array,
    shares: Array,
) -> None:
    """The `others` take the weights that the fits get, and follow them in `mean`."""
    count, share, variance = tally[0], tally[1], tally[2]
    for k in range(len(fits)):
        weight = 0.0  # spoilt pilots leave the estimate as it was
        if math.isfinite(variances[k]):
            distance = 0.0
            for i in range(fits.shape[1]):
                distance += (fits[k, i] - mean[i]) ** 2
            changed = distance > limit * (1 + share) * variance
            count = 1.0 if changed else min(count + 1, average)
            weight = 1 / count
            share = (1 - weight) ** 2 * share + weight**2
            variance = (1 - weight) * variance + weight * variances[k]
        _blend(weight, fits, k, mean, 0)
        _blend(weight, others, k, mean, fits.shape[1])
        variances[k], shares[k] = variance, share
    tally[0], tally[1], tally[2] = count, share, variance


@routine
def _blend(weight: float, values: Array, k: int, mean: Array, start: int) -> None:
    for i in range(values.shape[1]):
        if weight:
            mean[start + i] = (1 - weight) * mean[start + i] + weight * values[k, i]
        values[k, i] = mean[start + i]


class Estimator(_RunningFit):
    """A running estimate of the channel that `pilot_symbols` met."""

    def __init__(self, uses: int, rx: int, streams: int, average: int, mixes_iq: bool) -> None:
        pilots = pilot_symbols(uses, streams)
        super().__init__(pilots.view(np.float32) if mixes_iq else pilots, rx, average)

    def update(self, received: Array) -> tuple[Array, ...]:
        """From (items, uses·rx) samples, each item's channel and its noise variance.

        The variance includes the error of the channel's estimate, as data symbols meet it.
        """
        _, channels, variances = self.fit(received)
        shares = self._smooth(channels, variances)
        uses, columns = self._pilots.shape
        return channels.astype(self._single), variances * (1 + shares * columns / uses)


class OffsetEstimator(_RunningFit):
    """Each antenna's DC offset, which is the channel of a constant pilot."""

    def __init__(self, uses: int, rx: int, streams: int, mixes_iq: bool) -> None:
        pilots = pilot_symbols(uses, streams).astype(np.complex128)
        tones = np.hstack([pilots, pilots.conj()]) if mixes_iq else pilots
        # Only what lies outside the span of the pilots can tell an offset from a channel.
        self._basis = np.linalg.svd(tones)[0][:, tones.shape[1] :].conj().T.astype(np.complex64)
        # A false restart costs more than a late one, so it takes twice the evidence.
        super().__init__(self._basis.sum(axis=1, keepdims=True), rx, _OFFSET_AVERAGE, caution=2)

    def update(self, received: Array) -> Array:
        """From (items, uses·rx) samples, each item's offsets (items, rx)."""
        samples = received.reshape(len(received), -1, self._rx)
        with np.errstate(all="ignore"):
            outside = self._basis @ samples
        _, offsets, variances = self.fit(outside)
        self._smooth(offsets, variances)
        return offsets[:, :, 0].astype(np.complex64)


class CovarianceEstimator(Estimator):
    """An `Estimator` that also gives the covariance of the noise."""

    def update(self, received: Array) -> tuple[Array, ...]:
        """The channels, the variances, and covariances that likewise include the fit's error."""
        samples, channels, variances = self.fit(received)
        uses, columns = self._pilots.shape
        with np.errstate(invalid="ignore"):
            residual = samples - np.einsum("uj,kij->kui", self._pilots, channels)
            residual = np.ascontiguousarray(residual).view(np.complex128)
            covariances = np.einsum("kui,kuj->kij", residual, residual.conj(), order="C")
            covariances /= uses - columns
        shares = self._smooth(channels, variances, covariances)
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
