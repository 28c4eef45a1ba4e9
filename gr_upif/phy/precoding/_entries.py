"""Every precoder by name, and a user's own function, matrix or codebook as one more entry."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._functions import checked_call, name_of
from gr_upif._settings import Link, one_of
from gr_upif._types import Array
from gr_upif.phy.algebra import matrix_stack, variances_for
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.phy.modulation import qam_grid
from gr_upif.phy.precoding._codebooks import (
    CODEBOOKS,
    NR_CODEBOOK,
    cheapest,
    codebook_entry,
    entry_costs,
)
from gr_upif.phy.precoding._downlink import IF_DOWNLINK
from gr_upif.phy.precoding._entry import Knowledge, Precoder
from gr_upif.phy.precoding._pairs import LOADED_PAIRS, X_CODES
from gr_upif.phy.precoding._space_time import NO_PRECODER, SPACE_TIME_CODES
from gr_upif.phy.precoding._subchannels import (
    BIT_LOADING,
    POWER_LOADINGS,
    SVD,
    TYPE2,
    TYPE2_IQ,
    at_full_power,
    fixed_rotation,
)
from gr_upif.phy.precoding._type1 import TYPE1

PrecoderChoice = str | ArrayLike | Callable[..., Any] | Precoder

_UNITARY = NO_PRECODER, SVD, TYPE1, TYPE2, TYPE2_IQ, *X_CODES, *CODEBOOKS, NR_CODEBOOK
_ENTRIES = *_UNITARY, *SPACE_TIME_CODES, *LOADED_PAIRS, *POWER_LOADINGS, IF_DOWNLINK, BIT_LOADING
PRECODERS = {entry.name: replace(entry, is_builtin=True) for entry in _ENTRIES}
# Loose enough for a matrix typed to four decimals.
TOLERANCE = 1e-3
MAX_ENTRIES = 4096  # of a codebook


def precoder_entry(choice: PrecoderChoice, link: Link) -> Precoder:
    """The entry of a name, or one for a user's function or matrix, checked against the link."""
    if isinstance(choice, str):
        one_of("precoder", choice, PRECODERS)
        choice = PRECODERS[choice]
    elif callable(choice):
        design = partial(_called, choice)
        choice = Precoder(name_of(choice), "", design, diagonalizes=False, source=choice)
    elif not isinstance(choice, Precoder):
        is_stack = np.ndim(choice) == 3
        choice = _stack_entry(choice, link) if is_stack else _matrix_entry(choice, link.streams)
    if choice.check:
        choice.check(link)
    if not choice.takes_bpsk:
        qam_grid(link.qam, choice.name)
    return choice


def codebook_of(choice: PrecoderChoice, link: Link) -> Array:
    """The matrices of a codebook's name or stack."""
    entry = precoder_entry(choice, link)
    if entry.codebook is None:
        raise ValueError(
            f"{entry.name} is no codebook: give codebook-1 to codebook-8, nr-codebook, or a stack"
            " of matrices"
        )
    return entry.codebook(link)


def best_index(
    channel: ArrayLike,
    codebook: str | ArrayLike,
    noise_variance: ArrayLike,
    receiver: ReceiverChoice = "if",
    *,
    streams: int | None = None,
) -> Array:
    """For channels (..., rx, tx), the index of the codebook's entry that suits a receiver best.

    Integer forcing takes the least noise in its worst layer, a linear receiver that in its
    worst stream, soft MMSE the greatest sum rate, and ML and its LLRs the largest minimum
    distance.

    Args:
        codebook: A codebook's name, or matrices (entries, tx, streams) with orthonormal columns.

    >>> int(best_index([[0.1, 2]], [[[1], [0]], [[0], [1]]], noise_variance=0.01))
    1
    """
    channels = matrix_stack("channel", channel, np.complex64)
    if streams is None and np.ndim(codebook) == 3:
        streams = np.shape(codebook)[2]
    matrices = codebook_of(codebook, Link(channels.shape[2], channels.shape[1], streams=streams))
    variances = variances_for(channel, noise_variance)
    costs = entry_costs(channels, matrices, variances, detector(receiver))
    return cheapest(costs).reshape(np.shape(channel)[:-2])


def _matrix_entry(precoder: ArrayLike, n: int) -> Precoder:
    """U = V·P, for a P of the user's. One that is not unitary is scaled to the same power."""
    matrix = np.asarray(precoder)
    mixes_iq = matrix.shape == (2 * n, 2 * n) and matrix.dtype.kind in "biuf"
    if not mixes_iq and (matrix.shape != (n, n) or matrix.dtype.kind not in "biufc"):
        raise ValueError(
            f"precoder must be one of {', '.join(PRECODERS)}, a function, a {n}×{n} matrix or a"
            f" real {2 * n}×{2 * n} one, not {matrix.dtype} of shape {matrix.shape}"
        )
    matrix = np.array(matrix, np.float64 if mixes_iq else np.complex128, order="C")
    if not (is_unitary := _unitary_error(matrix) <= TOLERANCE):
        if not 1e-100 < np.abs(matrix).max() < 1e100:
            raise ValueError("the precoder is not unitary, and has no finite power to scale")
        matrix = at_full_power(matrix)
    traits = {"mixes_iq": mixes_iq, "is_unitary": is_unitary, "is_builtin": True, "source": matrix}
    return fixed_rotation("matrix", "", lambda _: matrix, **traits)


def _stack_entry(matrices: ArrayLike, link: Link) -> Precoder:
    """A codebook of the user's."""
    stack = matrix_stack("the codebook", matrices, np.complex128)
    if stack.shape[1:] != (link.tx, link.streams) or not 1 <= len(stack) <= MAX_ENTRIES:
        raise ValueError(
            f"a codebook has 1 to {MAX_ENTRIES} matrices of {link.tx} antennas by {link.streams}"
            f" streams, not shape {np.shape(matrices)}"
        )
    if (error := _unitary_error(stack)) > TOLERANCE:
        raise ValueError(
            f"the precoder is not unitary: PʰP is {error:.2g} from the identity."
            " Orthonormalise it, as with numpy.linalg.qr"
        )
    return codebook_entry("codebook", "", lambda _: stack, is_builtin=True, source=stack)


def _unitary_error(matrices: Array) -> float:
    if not np.abs(matrices).max() < 1e100:
        return math.inf
    products = matrices.conj().swapaxes(-1, -2) @ matrices
    return float(np.abs(products - np.eye(matrices.shape[-1])).max())


def _called(function: Callable[..., Any], known: Knowledge) -> Array:
    role, link = f"the precoder {name_of(function)}", known.link
    arguments = known.channels.astype(np.complex128), link.streams, known.noise_variance
    shape = {"count": len(known.channels), "tx": link.tx, "streams": link.streams}
    with np.errstate(over="ignore", invalid="ignore"):
        precoders = checked_call(role, function, arguments, **shape).astype(np.complex64, order="C")
        powers = np.square(precoders.view(np.float32), dtype=np.float64).sum(axis=(1, 2))
    if not np.isfinite(powers).all():
        raise ValueError(f"{role} returned NaN or infinity")
    worst = powers[np.abs(powers - link.streams).argmax()]
    if abs(worst - link.streams) > TOLERANCE * link.streams:
        raise ValueError(
            f"{role} returned a matrix of power {worst:.4g}, but the squares of each one's entries"
            f" must add up to the number of streams, {link.streams}, for a fair comparison"
        )
    return precoders
