"""A burst's fields as samples."""

import functools

import numpy as np

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.modem._fields import coded_bits, pack_header
from gr_upif.modem._layout import (
    SIGNAL_GRID,
    BurstLayout,
    ldpc,
    pilot_values,
    scrambler,
    signal_values,
)
from gr_upif.modem._sealing import Sealed
from gr_upif.phy.modulation import Constellation
from gr_upif.phy.precoding import Beamforming

_GAP = 32  # zeros after each burst, in which its multipath dies away
_DELAY_SPAN = 4  # samples, over which the antennas' cyclic delays spread before the body


def modulate_burst(burst: Sealed, number: int, feedback: Beamforming | None) -> Array:
    """The samples (time, antennas). The burst's number chooses its scrambling."""
    header, layout = burst.header, BurstLayout(burst.header, feedback)
    preamble, beam = _preamble_and_beam(header.antennas)
    control = signal_values(burst.control, layout.control_bits)
    data = np.concatenate([signal_values(pack_header(header), 1), control]).T[:, :, None]
    values = np.concatenate([data, pilot_values(SIGNAL_GRID, data.shape[1], 1)])
    body = layout.grid.modulate(_body_values(layout, burst.body, number))
    gap = np.zeros((_GAP, header.antennas), np.complex64)
    return np.concatenate([preamble, SIGNAL_GRID.modulate(values * beam), body, gap])


@functools.cache
def _preamble_and_beam(antennas: int) -> tuple[Array, Array]:
    delays = np.linspace(0, -_DELAY_SPAN, antennas)
    beam = SIGNAL_GRID.delay_factors(delays)[:, None] * np.float32(antennas**-0.5)
    return ofdm.preamble(delays.tolist()), beam


def _body_values(layout: BurstLayout, body: bytes, burst: int) -> Array:
    """(subcarriers, symbols, antennas)."""
    antennas, data = layout.header.antennas, len(layout.grid.data)
    training = layout.training_values * np.float32(antennas**-0.5)
    shape = layout.intervals + 1, layout.training + layout.symbols, antennas
    values = np.empty((len(layout.grid.subcarriers), *shape), np.complex64)
    values[:, :, : layout.training] = training[:, None]
    if body:
        precoded = _precoded(layout, body, burst)
        values[:data, :-1, layout.training :] = precoded.reshape(data, shape[0] - 1, -1, antennas)
        values[data:, :-1, layout.training :] = layout.pilots[:, None]
    return values.reshape(len(values), -1, antennas)[:, : shape[0] * shape[1] - layout.symbols]


def _precoded(layout: BurstLayout, body: bytes, burst: int) -> Array:
    """Scramble, encode, map, pre-invert and precode, as (data subcarriers, symbols, antennas)."""
    rate, size = layout.header.rate, layout.codewords * layout.message_bits
    shape = layout.intervals * layout.symbols, len(layout.grid.data), coded_bits(rate)
    octets = scrambler(burst, -(-size // 8)).copy()
    octets[: len(body)] ^= np.frombuffer(body, np.uint8)
    words = ldpc(rate.code_rate).encode(np.unpackbits(octets)[:size].reshape(layout.codewords, -1))
    spare = shape[0] * shape[1] * shape[2] - words.size
    bits = np.concatenate([words.ravel(), np.unpackbits(scrambler(0, spare // 8 + 1))[:spare]])
    symbols = np.empty((*shape[:2], rate.streams), np.complex64)
    Constellation(rate.qam).map(bits, symbols)
    return layout.beamforming.apply(symbols.swapaxes(0, 1), rate.qam)
