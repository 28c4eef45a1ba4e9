"""Complex samples and symbols as the real vectors that the kernels take.

BPSK is √2 times the I of 4-QAM, so receivers take it as that: one real unknown a stream. Both I
and Q of each antenna tell of it, which a receiver that also solved for Q would waste.
"""

from collections.abc import Sequence

import numpy as np

from gr_upif._types import Array
from gr_upif.phy.algebra import real_form


def real_vectors(models: Array, rx: int, received: Array, *outputs: Array) -> list[Array]:
    """Views (vectors, size, rails) of complex64 samples and outputs, as these models act on them.

    A real G acts on I and Q alike, which are then two rails of one model. Any other has one rail.
    """
    parts = 2 if models.dtype.kind == "c" else 1
    m, n = parts * models.shape[1], parts * models.shape[2]
    rails = 2 * rx // m
    vectors = received.view(np.float32).reshape(-1, m, rails)
    views = (out.view(np.float32).reshape(-1, n, rails)[: len(vectors)] for out in outputs)
    return [vectors, *views]


def bpsk_models(channels: Array, streams: int) -> Array:
    """From channels in any form, the real models (count, 2·rx, streams) of one rail."""
    in_real_form = real_form(channels) if channels.shape[2] == streams else channels
    return np.multiply(in_real_form[:, :, ::2], 2**0.5, order="C")


def spread_bpsk(outputs: Sequence[Array]) -> None:
    """Fill complex64 symbols from the decisions, which take the first half of their memory."""
    for symbols in outputs:
        flat = symbols.reshape(-1)
        flat[:] = flat.view(np.float32)[: len(flat)] / np.float32(0.5**0.5)


def in_one_form(channels: Array, integers: Array, streams: int) -> tuple[Array, Array]:
    """G and A, both complex or else both in real form."""
    if channels.shape[2] == integers.shape[2] == streams:
        kind = np.result_type(channels, np.complex64)
        return channels.astype(kind, copy=False), np.ascontiguousarray(integers, np.complex64)
    forms = [real_form(m) if m.shape[2] == streams else m for m in (channels, integers)]
    return forms[0], np.ascontiguousarray(forms[1], np.float32)
