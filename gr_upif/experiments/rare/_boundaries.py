"""The flat boundaries that noise must carry a received vector across, to cause an error.

They only aim the importance sampler. A missing or harmless one costs time, but adds no bias.
"""

import itertools
from typing import NamedTuple

import numpy as np

from gr_upif._types import Array
from gr_upif.experiments.trials import Scheme, Setup
from gr_upif.phy.channels import noise_variance
from gr_upif.phy.detection import Detector, Plan, detector
from gr_upif.phy.modulation import Grid, qam_grid

_MAX_SIZE_FOR_PAIRS = 4
_TINY = 1e-150


class Boundaries(NamedTuple):
    normals: Array  # (codeword, boundary, dimension), of unit length
    distances: Array  # (codeword, vector, boundary), from the noiseless vector


def has_boundaries(receiver: Detector) -> bool:
    return receiver.has_layers or receiver.is_ml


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
