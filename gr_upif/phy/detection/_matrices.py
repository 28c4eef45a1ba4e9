"""Integer forcing's A and B, for those who pre-invert."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._accel import from_lanes
from gr_upif._settings import switch
from gr_upif._types import Array
from gr_upif.lattice import ReductionChoice, check_reduction, reduce
from gr_upif.phy.algebra import channel_models, in_real_form, integer_stack, variances_for
from gr_upif.phy.detection._design import ANY_GRID, design
from gr_upif.phy.detection._mmse import factorize
from gr_upif.phy.detection._real_vectors import in_one_form
from gr_upif.phy.detection._tables import SNR, Rule


class IntegerForcing(NamedTuple):
    """For each channel G, the paper's A and B, so that B·G is near A.

    Both are complex, and A holds Gaussian integers. Where I and Q need treating apart, both are
    real and of twice the size, and act on interleaved I and Q.
    """

    integers: Array
    """A, (..., streams, streams)."""
    filter: Array
    """B = A·(GʰG + σ²I)⁻¹·Gʰ, (..., streams, rx)."""
    noise: Array
    """(..., 2·streams): the noise of each real layer over the signal's power, as `layer_noise`."""


def integer_forcing(
    channel: ArrayLike,
    noise_variance: ArrayLike,
    *,
    reduction: ReductionChoice = "lll",
    successive: bool = False,
    integers: ArrayLike | None = None,
    mixes_iq: bool = False,
) -> IntegerForcing:
    """Choose A for effective channels (..., rx, streams), and give its filter and noise.

    Args:
        reduction: "lll" works over the Gaussian integers. "hkz" and "minkowski" take a complex
            channel in real form, as does a function of your own: see `IfReceiver`.
        successive: Choose A for, and give the noise left by, successive cancellation.
        integers: Your own A of full rank, one for all channels or one for each.
        mixes_iq: The channel is in real form.

    >>> forcing = integer_forcing([[1, 1], [1, 1.25]], 1e-4)
    >>> abs(forcing.integers).tolist(), (1 / forcing.noise).round().tolist()
    ([[1.0, 1.0], [4.0, 5.0]], [10041.0, 10041.0, 627.0, 627.0])
    """
    check_reduction(reduction)
    rule, groups = Rule(switch("successive", successive)), np.shape(channel)[:-2]
    mixes_iq = in_real_form(channel, mixes_iq)
    models = channel_models(channel, mixes_iq, np.float64)
    variances = variances_for(channel, noise_variance)
    streams = models.shape[2] // (1 + mixes_iq)
    if integers is None:
        chosen = choose_integers(models, variances, reduction, rule.successive)
    else:
        chosen = integer_stack(integers, groups, streams)
        if (np.linalg.matrix_rank(chosen) < chosen.shape[1]).any():
            raise ValueError("the rows of integers must be independent")
    models, chosen = in_one_form(models, chosen, streams)
    rx, snr = models.shape[1] * streams // models.shape[2], np.empty((len(models), 2 * streams))
    filters = np.empty((len(models), 2 * streams, 2 * rx))
    for part, batch in design(models, variances, ANY_GRID, chosen, rule):
        tables = from_lanes(batch.tables, part.stop - part.start)
        filters[part], snr[part] = tables[:, :, : 2 * rx], tables[:, :, SNR]
    if chosen.dtype.kind == "c":
        filters = filters[:, ::2, ::2] + 1j * filters[:, 1::2, ::2]
    fields = chosen.astype(filters.dtype), filters * ANY_GRID.step, 1 / snr
    return IntegerForcing(*(each.reshape(*groups, *each.shape[1:]) for each in fields))


def choose_integers(
    models: Array, variances: Array, reduction: ReductionChoice = "lll", successive: bool = False
) -> Array:
    """A for each of a stack of channels, in their form or, after a search, in real form."""
    if reduction != "lll":
        return reduce(factorize(models, variances).dual, reduction).transform
    count, _, n = models.shape
    chosen = np.empty((count, n, n), models.dtype)
    for part, batch in design(models, variances, ANY_GRID, "lll", Rule(successive)):
        chosen[part] = from_lanes(batch.transforms, part.stop - part.start)
    return chosen
