"""Precoders and the effective channel, as plain functions."""

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.phy.algebra import (
    BlockChannel,
    integer_stack,
    matrix_stack,
    through_channel,
    variances_for,
)
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.phy.precoding._beamforming import Beamforming
from gr_upif.phy.precoding._codebooks import cheapest, entry_costs
from gr_upif.phy.precoding._entries import PrecoderChoice
from gr_upif.phy.precoding._precoding import Precoding, codebook_of, spread


def precoding_matrix(
    channel: ArrayLike,
    precoder: PrecoderChoice = "type2",
    es_n0_db: float | None = None,
    *,
    streams: int | None = None,
    qam: int = 16,
) -> Array:
    """U = V·P for channels (..., rx, tx), as `UnitaryPrecoder` or `PowerPrecoder` does it.

    U is complex (..., tx, streams) or, if P mixes I and Q, real and of twice the size.
    `qam` matters to the precoders that pair subchannels. A space-time code of n uses gives its
    whole map (..., n·tx, n·streams), with the antenna running fastest. A Y-code's U is for the
    points that `PowerPrecoder` maps QAM symbols to.

    >>> precoding_matrix([[1, 0], [0, 2]], "svd").real.tolist()
    [[0.0, 1.0], [1.0, 0.0]]
    """
    channels = matrix_stack("channel", channel, np.complex64)
    _, rx, tx = channels.shape
    link = Link(tx, rx, qam, streams, length=tx)  # a space-time code takes a use for each antenna
    precoding = Precoding(link, precoder, es_n0_db)
    precoders = precoding.matrices(channels, len(channels))
    if precoding.entry.spreading:
        precoders = spread(precoders, precoding.entry.spreading(link.streams))
    return precoders.reshape(*np.shape(channel)[:-2], *precoders.shape[1:])


def pre_invert(symbols: ArrayLike, integers: ArrayLike, qam: int) -> Array:
    """The QAM symbols (..., uses, streams) whose integer combinations are these, modulo √QAM.

    The map is one to one, so the power stays the same. `soft_bits` undoes it with the method "if".

    Args:
        symbols: Points of Gray-labelled square QAM, as `modulate` gives them.
        integers: The A of `integer_forcing`, for each group of uses or one for all. Only its
            residues modulo √QAM matter, and its determinant must be odd.

    >>> symbols = np.array([[1 + 1j, -1 - 1j]]) / 2**0.5  # the levels 1 and 0, on I and on Q
    >>> (pre_invert(symbols, [[1, 0], [1, 1]], qam=4) * 2**0.5).round().tolist()
    [[(1+1j), (1+1j)]]
    """
    symbols = np.asarray(symbols, np.complex64)
    if symbols.ndim < 2:
        raise ValueError(f"symbols must have shape (..., uses, streams), not {symbols.shape}")
    *groups, uses, streams = symbols.shape
    stack = integer_stack(integers, tuple(groups), streams)
    unprecoded = Beamforming(np.broadcast_to(np.eye(stack.shape[1]), stack.shape), stack)
    return unprecoded.pre_inverted(symbols, qam, np.arange(len(stack) + 1) * uses)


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


def effective_channel(channel: ArrayLike, precoder: ArrayLike, diagonalize: bool = True) -> Array:
    """G = Wʰ·H·U, or H·U if not `diagonalize`, as `SvdChannel` computes it.

    For the map of a space-time code, G is that of all its channel uses: (I ⊗ Wʰ·H)·U. Such a G,
    and one in real form, remembers that for `achievable_rate` and the other analyses.

    >>> channel = [[1, 0], [0, 2j]]
    >>> effective_channel(channel, precoding_matrix(channel, "svd")).real.tolist()
    [[2.0, 0.0], [0.0, 1.0]]
    """
    channels, shape = matrix_stack("channel", channel, np.complex64), np.shape(precoder)
    tx = channels.shape[2]
    # A map has a row for each antenna in each of its channel uses, or two if it is in real form.
    mixes_iq = not np.iscomplexobj(precoder) and len(shape) > 1 and shape[-2] % (2 * tx) == 0
    precoders = matrix_stack("precoder", precoder, np.float32 if mixes_iq else np.complex64)
    uses, spare = divmod(shape[-2], 2 * tx if mixes_iq else tx)
    if shape[:-2] != np.shape(channel)[:-2] or spare or uses not in (1, tx):
        raise ValueError(f"each channel needs a precoder of {tx} rows, but they have shape {shape}")
    by_use = precoders.reshape(len(precoders) * uses, shape[-2] // uses, shape[-1])
    product = through_channel(channels.repeat(uses, axis=0), by_use, diagonalize)[1]
    product = product.reshape(len(precoders), uses * product.shape[1], product.shape[2])
    product = product.reshape(*shape[:-2], *product.shape[1:])
    return BlockChannel.of(product, uses, mixes_iq) if mixes_iq or uses > 1 else product
