"""Gaussian noise that is aimed at the decision boundaries, with its likelihood ratio.

The boundaries are those that noise must carry a received vector across, to cause an error. They
only aim the noise, so a missing or harmless one costs time, but adds no bias.

Each codeword gets one of three kinds: noise with one vector's mean moved onto a boundary; noise
with one vector amplified, for boundaries that are not listed; and plain noise, which bounds the
weights. The ratio is that of the whole mixture.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from gr_upif._types import Array
from gr_upif.experiments.trials._setup import Setup
from gr_upif.experiments.trials._trial import Scheme
from gr_upif.phy.channels import noise_variance
from gr_upif.phy.detection import Plan, detector
from gr_upif.phy.modulation import Grid, qam_grid

_MAX_SIZE_FOR_PAIRS = 4
_TINY = 1e-150
_SHIFTED, _AMPLIFIED, _PLAIN = 0.75, 0.2, 0.05
# In standard deviations. Nothing further off has a probability in double precision.
_MAX_DISTANCE = 40


class Boundaries(NamedTuple):
    normals: Array  # (codeword, boundary, dimension), of unit length
    distances: Array  # (codeword, vector, boundary), from the noiseless vector


def decision_boundaries(setup: Setup, scheme: Scheme, models: Array, sent: Array) -> Boundaries:
    """For real models G (codeword, n, n) and the vectors x sent (codeword, vector, n)."""
    if points := scheme.precoder.points:
        steps, edges = points.neighbours(setup.link)
        return _halfway(steps[np.newaxis], edges, models, sent)
    grid = qam_grid(setup.link.qam)
    variances = np.full(len(models), noise_variance(scheme.es_n0_db))
    forcing = detector("if") if scheme.receiver.is_ml else scheme.receiver
    options = {"reduction": setup.reduction, "unbiased": setup.unbiased, "wrap": setup.wrap}
    plan = forcing.with_options(False, **options).layers(models, variances, grid)
    if scheme.receiver.is_ml:
        return _between_neighbours(plan, grid, models, sent)
    return _between_integers(plan, grid, models, sent)


def _between_integers(plan: Plan, grid: Grid, models: Array, sent: Array) -> Boundaries:
    """A layer is rounded wrongly once noise and the filter's own bias add up to ±½."""
    filters, leaks = plan.filters, plan.filters @ models - plan.layers.transform / grid.step
    if plan.successive:
        cancelling = np.linalg.inv(np.tril(plan.layers.mu, -1) + np.eye(models.shape[1]))
        filters, leaks = cancelling @ filters, cancelling @ leaks
    unbiasing = plan.gains[:, :, np.newaxis]
    filters = unbiasing * filters
    leaks = unbiasing * leaks + (unbiasing - 1) * plan.layers.transform / grid.step
    filters, leaks = np.hstack([filters, -filters]), np.hstack([leaks, -leaks])
    gains = np.linalg.norm(filters, axis=2, keepdims=True) + _TINY
    distances = (0.5 - sent @ leaks.swapaxes(1, 2)) / gains.swapaxes(1, 2)
    return Boundaries(filters / gains, distances)


def _between_neighbours(plan: Plan, grid: Grid, models: Array, sent: Array) -> Boundaries:
    """ML errs halfway to another constellation point. The reduced basis leads to the near ones."""
    basis = np.eye(models.shape[1])
    pairs = itertools.combinations(basis, 2) if len(basis) <= _MAX_SIZE_FOR_PAIRS else ()
    sums = np.array([*basis, *(a + sign * b for a, b in pairs for sign in (1, -1))])
    steps = grid.step * np.vstack([sums, -sums]) @ plan.layers.inverse.swapaxes(1, 2)
    return _halfway(steps, np.full(len(basis), grid.step * (grid.center + 0.5)), models, sent)


def _halfway(steps: Array, edges: Array, models: Array, sent: Array) -> Boundaries:
    """Along each step (codeword, step, n) that stays within the constellation's edges."""
    images = steps @ models.swapaxes(1, 2)
    lengths = np.linalg.norm(images, axis=2, keepdims=True) + _TINY
    distances = np.repeat(lengths.swapaxes(1, 2) / 2, sent.shape[1], axis=1)
    for i, edge in enumerate(edges):
        distances[np.abs(sent[:, :, np.newaxis, i] + steps[:, np.newaxis, :, i]) > edge] = np.inf
    return Boundaries(images / lengths, distances)


class AimedNoise:
    """`values` has shape (codeword, vector, dimension), and stands for unit variance."""

    def __init__(self, rng: np.random.Generator, boundaries: Boundaries, deviation: float) -> None:
        self._normals = boundaries.normals
        self._shifts = shifts = np.clip(boundaries.distances / deviation, 0, _MAX_DISTANCE)
        count, vectors, sides = shifts.shape
        size = self._normals.shape[2]
        nearest = shifts.min(axis=(1, 2), keepdims=True)
        # Flatter than the chance of crossing, in case the nearest boundary is harmless.
        self._shares = np.exp(0.35 * (nearest**2 - shifts**2))
        self._shares /= self._shares.sum(axis=(1, 2), keepdims=True)
        self._power = 1 + nearest[:, 0] ** 2 / size

        self.values = rng.standard_normal((count, vectors, size))
        kinds, picks = rng.random((2, count))
        rows = np.flatnonzero(kinds < _SHIFTED)
        ladder = self._shares.reshape(count, -1)[rows, :-1].cumsum(axis=1)
        vector, side = np.divmod((ladder < picks[rows, np.newaxis]).sum(axis=1), sides)
        self.values[rows, vector] += shifts[rows, vector, side, None] * self._normals[rows, side]
        rows = np.flatnonzero(kinds >= _SHIFTED + _PLAIN)
        self.values[rows, (picks[rows] * vectors).astype(int)] *= np.sqrt(self._power[rows])

    def log_weights(self, rows: Array) -> Array:
        """The log of the true density over the mixture's, for some of the codewords."""
        noise, shifts, power = self.values[rows], self._shifts[rows], self._power[rows]
        along = noise @ self._normals[rows].swapaxes(1, 2)
        energies = np.square(noise).sum(axis=2)
        # No exponent exceeds half the largest energy, so that is taken out of them all.
        peak = energies.max(axis=1, keepdims=True) / 2
        shifted = self._shares[rows] * np.exp(shifts * (along - shifts / 2) - peak[:, np.newaxis])
        amplified = np.exp(energies * (1 - 1 / power) / 2 - peak) / power ** (noise.shape[2] / 2)
        aimed = _SHIFTED * shifted.sum(axis=(1, 2)) + _AMPLIFIED * amplified.mean(axis=1)
        with np.errstate(divide="ignore"):
            return np.asarray(-np.logaddexp(math.log(_PLAIN), np.log(aimed) + peak[:, 0]))
