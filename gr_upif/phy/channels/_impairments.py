"""What else the pilots show: a DC offset, and noise that differs from direction to direction."""

import numpy as np

from gr_upif._accel import kernel
from gr_upif._types import Array
from gr_upif.phy.channels._estimation import Estimator, Smoother, pilot_symbols

# An offset outlasts any channel, so it is averaged for longer.
_OFFSET_AVERAGE = 256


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
        return (
            channels.astype(self._single),
            variances * growth,
            covariances * growth[:, None, None],
        )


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
