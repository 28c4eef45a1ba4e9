"""The receivers, as plain functions.

Each takes `received` vectors (..., uses, rx) and the effective `channel` (..., rx, streams) that
each group of them came through. A real channel (..., 2·rx, 2·streams) acts on interleaved I, Q.
"""

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import one_of, switch
from gr_upif._types import Array
from gr_upif.lattice import ReductionChoice
from gr_upif.phy.detection._detector import Detector, checked_arguments
from gr_upif.phy.detection._entries import RECEIVERS
from gr_upif.phy.detection._integer_forcing import IfDetector, SoftIfDetector
from gr_upif.phy.detection._matrices import integer_forcing
from gr_upif.phy.detection._sphere import DEFAULT_BUDGET, MlDetector
from gr_upif.phy.detection.soft import DEFAULT_CLIP, SEARCH_METHODS, SoftDetector
from gr_upif.phy.modulation import Constellation, qam_grid

SOFT_METHODS = (*SEARCH_METHODS, "if")


def detect_if(
    received: ArrayLike,
    channel: ArrayLike,
    qam: int,
    noise_variance: ArrayLike,
    *,
    reduction: ReductionChoice = "lll",
    successive: bool = True,
    wrap: bool = False,
    unbiased: bool = True,
    integers: ArrayLike | None = None,
    decide: bool = True,
) -> Array:
    """The symbols (..., uses, streams) that integer forcing decides: see `IfReceiver`.

    Args:
        integers: Your own unimodular A for each channel, as in `integer_forcing`.
        decide: False gives the undecided combinations B·y, which estimate A·x, for any A.

    >>> (detect_if([[0.8 + 2j, 0.1 + 1.5j]], [[2, 1], [1, 1]], 4, 0.01) * 2**0.5).round().tolist()
    [[(1+1j), (-1+1j)]]
    """
    detector = IfDetector(
        "if", "", reduction=reduction, successive=successive, wrap=wrap, unbiased=unbiased
    )
    if integers is not None:
        qam_grid(qam, "an A of your own")
    if switch("decide", decide):
        return detector.detect(received, channel, qam, noise_variance, integers)
    samples, stack = checked_arguments(received, channel, qam, noise_variance)
    mixes_iq = stack.channels.shape[2] != stack.streams
    filters = integer_forcing(
        channel, noise_variance, reduction=reduction, integers=integers, mixes_iq=mixes_iq
    ).filter
    vectors = samples.view(np.float32) if filters.shape[-2] != stack.streams else samples
    with np.errstate(invalid="ignore"):
        combined = vectors @ filters.swapaxes(-1, -2).astype(vectors.dtype)
    return np.asarray(combined).view(np.complex64)


def detect_linear(
    received: ArrayLike,
    channel: ArrayLike,
    qam: int,
    noise_variance: ArrayLike | None = None,
    *,
    successive: bool = False,
) -> Array:
    """The symbols that unbiased MMSE decides or, without a noise variance, zero forcing.

    `successive` decides the clearest stream first and cancels it, as V-BLAST does.

    >>> (detect_linear([[3 - 1j]], [[2j]], 4) * 2**0.5).round().tolist()
    [[(-1-1j)]]
    """
    name = "zf" if noise_variance is None else "mmse"
    detector = RECEIVERS["mmse-sic" if switch("successive", successive) else name]
    return detector.detect(received, channel, qam, 0 if noise_variance is None else noise_variance)


def detect_ml(
    received: ArrayLike, channel: ArrayLike, qam: int, *, budget: int = DEFAULT_BUDGET
) -> Array:
    """The symbols x that minimise ‖y − G·x‖: see `MlReceiver`. Warns if a search ran out.

    >>> (detect_ml([[0.8 + 2j]], [[2, 1]], 4) * 2**0.5).round().tolist()
    [[(1+1j), (-1+1j)]]
    """
    return MlDetector("ml", "", budget=budget).detect(received, channel, qam, 0)


def soft_bits(
    received: ArrayLike,
    channel: ArrayLike,
    qam: int,
    noise_variance: ArrayLike,
    *,
    clip: float = DEFAULT_CLIP,
    budget: int = DEFAULT_BUDGET,
    method: str = "exact",
    labels: ArrayLike | None = None,
    integers: ArrayLike | None = None,
) -> Array:
    """Max-log LLRs (..., uses, bits), positive for a 1: see `SoftReceiver`.

    The method "if" needs the `integers` A that the transmitter gave to `pre_invert`.

    >>> soft_bits([[(1 - 2j) / 8**0.5]], [[1]], 4, 1.0, method="fast").round(3).tolist()
    [[1.0, -2.0]]
    """
    detector = soft_detector(qam, method, labels, clip, budget)
    if detector.takes_integers != (integers is not None):
        raise ValueError("give method='if' and the transmitter's integers together, or neither")
    return detector.detect(received, channel, qam, noise_variance, integers)


def soft_detector(
    qam: int, method: str, labels: ArrayLike | None, clip: float, budget: int
) -> Detector:
    one_of("method", method, SOFT_METHODS)
    if method != "if":
        labelling = Constellation(qam, labels)
        return SoftDetector("soft", "", method=method, clip=clip, budget=budget, labels=labelling)
    if labels is not None:
        raise ValueError("the method 'if' needs Gray labels, which are cyclic: drop labels")
    return SoftIfDetector("soft-if", "", clip=clip)
