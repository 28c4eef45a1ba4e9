"""The lattice code, as plain functions."""

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.coding import checked_bits
from gr_upif.phy.algebra import real_form
from gr_upif.phy.coded_modulation._lattice import LatticeCode
from gr_upif.phy.coded_modulation._lattice_decoder import decode_layers
from gr_upif.phy.detection import IfDetector, checked_arguments


def encode_lattice(bits: ArrayLike, link: Link, rate: str = "1/2") -> Array:
    """The symbols (..., length, streams) of each message (..., bits): see `LatticeEncoder`.

    >>> symbols = encode_lattice([1, 0], Link(tx=1, rx=1, qam=4, length=14))
    >>> (symbols.real > 0).astype(int).ravel().tolist()
    [1, 1, 0, 1, 1, 1, 1, 1, 0, 0, 1, 0, 1, 1]
    """
    code, messages = LatticeCode(link, rate), checked_bits(bits)
    if messages.shape[-1] != code.bits:
        raise ValueError(
            f"at rate {rate} a codeword of this link takes {code.bits} bits,"
            f" not {messages.shape[-1]}: bits must have shape (..., {code.bits})"
        )
    symbols = code.encode(messages.reshape(-1, code.bits))
    return symbols.reshape(*messages.shape[:-1], link.length, link.streams)


def decode_lattice(
    received: ArrayLike,
    channel: ArrayLike,
    qam: int,
    noise_variance: ArrayLike,
    rate: str = "1/2",
    *,
    reduction: str = "lll",
    successive: bool = True,
) -> Array:
    """The message (..., bits) of each codeword (..., length, rx): see `LatticeReceiver`.

    As in `detect_if`, each came through its own effective `channel` (..., rx, streams).

    >>> symbols = encode_lattice([1, 0], Link(tx=1, rx=1, qam=4, length=14))
    >>> symbols[3] *= -1
    >>> decode_lattice(2j * symbols, [[2j]], 4, 0.1).tolist()
    [1, 0]
    """
    forcing = IfDetector("if", "", reduction=reduction, successive=successive, unbiased=False)
    samples, (channels, variances, streams, *_) = checked_arguments(
        received, channel, qam, noise_variance
    )
    code = LatticeCode(Link(streams, streams, qam, length=samples.shape[-2]), rate)
    models = real_form(channels) if channels.dtype.kind == "c" else channels
    plan = forcing.layers(models, variances, code.grid)
    messages = np.empty((len(models), code.bits), np.uint8)
    decode_layers(code, plan, np.arange(len(models) + 1), samples, messages)
    return messages.reshape(*samples.shape[:-2], code.bits)
