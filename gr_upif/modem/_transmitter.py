"""A burst's fields as samples."""

import functools

import numpy as np

from gr_upif import ofdm
from gr_upif._types import Array
from gr_upif.modem._feedback import beamforming_of
from gr_upif.modem._header import coded_bits, pack_header
from gr_upif.modem._layout import (
    SIGNAL_GRID,
    BurstLayout,
    body_grid,
    layout_of,
    ldpc,
    message_bits,
    pilot_values,
    scrambler,
    signal_values,
    training_values,
)
from gr_upif.modem._sealing import Sealed
from gr_upif.phy.modulation import Constellation
from gr_upif.phy.precoding import Beamforming

_GAP = 32  # zeros after each burst, in which its multipath dies away
_DELAY_SPAN = 4  # samples, over which the antennas' cyclic delays spread before the body


def modulate_burst(burst: Sealed, number: int, feedback: Beamforming | None) -> Array:
    """The samples (time, antennas). The burst's number chooses its scrambling."""
    header, layout = burst.header, layout_of(burst.header)
    grid = body_grid(header.fft_size, header.cyclic_prefix)
    parts = (
        opening(pack_header(header), burst.control, layout.control_bits, header.antennas),
        grid.modulate(_body_values(grid, layout, burst.body, number, feedback)),
        np.zeros((_GAP, header.antennas), np.complex64),
    )
    return np.concatenate(parts)


def opening(header: bytes, control: bytes, control_bits: int, antennas: int) -> Array:
    """The preamble, the header and the control field."""
    preamble, beam = _preamble_and_beam(antennas)
    data = np.concatenate([signal_values(header, 1), signal_values(control, control_bits)])
    values = np.concatenate([data.T[:, :, None], pilot_values(SIGNAL_GRID, len(data), 1)])
    return np.concatenate([preamble, SIGNAL_GRID.modulate(values * beam)])


@functools.cache
def _preamble_and_beam(antennas: int) -> tuple[Array, Array]:
    delays = np.linspace(0, -_DELAY_SPAN, antennas)
    beam = SIGNAL_GRID.delay_factors(delays)[:, None] * np.float32(antennas**-0.5)
    return ofdm.preamble(delays.tolist()), beam


def _body_values(
    grid: ofdm.ResourceGrid,
    layout: BurstLayout,
    body: bytes,
    burst: int,
    feedback: Beamforming | None,
) -> Array:
    """(subcarriers, symbols, antennas)."""
    antennas, data = layout.header.antennas, len(grid.data)
    training = training_values(grid, antennas, layout.training) * np.float32(antennas**-0.5)
    shape = layout.intervals + 1, layout.training + layout.symbols, antennas
    values = np.empty((len(grid.subcarriers), *shape), np.complex64)
    values[:, :, : layout.training] = training[:, None]
    if body:
        precoded = _precoded(grid, layout, body, burst, feedback)
        values[:data, :-1, layout.training :] = precoded.reshape(data, shape[0] - 1, -1, antennas)
        values[data:, :-1, layout.training :] = pilot_values(grid, layout.symbols, antennas)[
            :, None
        ]
    return values.reshape(len(values), -1, antennas)[:, : shape[0] * shape[1] - layout.symbols]


def _precoded(
    grid: ofdm.ResourceGrid,
    layout: BurstLayout,
    body: bytes,
    burst: int,
    feedback: Beamforming | None,
) -> Array:
    """Scramble, encode, map, pre-invert and precode, as (data subcarriers, symbols, antennas)."""
    rate, size = layout.header.rate, layout.codewords * message_bits(layout.header)
    shape = layout.intervals * layout.symbols, len(grid.data), coded_bits(rate)
    octets = scrambler(burst, -(-size // 8)).copy()
    octets[: len(body)] ^= np.frombuffer(body, np.uint8)
    words = ldpc(rate.code_rate).encode(np.unpackbits(octets)[:size].reshape(layout.codewords, -1))
    spare = shape[0] * shape[1] * shape[2] - words.size
    bits = np.concatenate([words.ravel(), np.unpackbits(scrambler(0, spare // 8 + 1))[:spare]])
    symbols = np.empty((*shape[:2], rate.streams), np.complex64)
    Constellation(rate.qam).map(bits, symbols)
    beamforming = beamforming_of(grid, layout.header, feedback)
    return beamforming.apply(symbols.swapaxes(0, 1), rate.qam)
