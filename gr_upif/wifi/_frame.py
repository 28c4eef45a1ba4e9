"""What the receiver reports."""

from dataclasses import dataclass, field

from gr_upif._types import Array
from gr_upif.wifi._mac import Mpdu


@dataclass(frozen=True)
class Frame:
    """One frame whose header was read, whether or not its data came through.

    Frames are equal if all but their arrays are.

    Attributes:
        psdu: The bytes as they were on the air, with the FCS.
        fcs_ok: Whether the FCS holds. In an aggregate every MPDU's must, with none missed.
        mpdus: The MAC frames found in an aggregate, or else the PSDU as the only one.
        mcs: None for a legacy frame.
        legacy_mbps: None for an HT frame.
        mbps: The rate of the data symbols.
        steered: Whether the header forbids smoothing, as a transmitter's does that beamforms
            each subcarrier.
        start: The place in the stream of the preamble's first sample, at the paths' mean delay.
        end: One past the last sample.
        carrier_offset_hz: The CFO.
        clock_offset_ppm: The SFO: how fast the transmitter's sample clock runs.
            Short frames say little of it.
        snr_db: An antenna's signal over its noise and distortion in 20 MHz, averaged as a ratio
            over the antennas that are alive.
        evm_db: The transmitter's distortion over its signal, or −inf if the noise hides it.
        tones: The subcarriers in use, rising: 56 for HT, and 52 for legacy.
        channel: (subcarriers, rx, streams), with any beamforming but without the streams' cyclic
            shifts. A row's squares add up, on average, to the antenna's signal power.
        symbols: With `keep_symbols`, the equalised values (symbols, data subcarriers, streams).
        scrambler_seed: With which `transmit` gives this frame again.
    """

    psdu: bytes = field(repr=False)
    fcs_ok: bool
    mpdus: tuple[Mpdu, ...] = field(repr=False)
    mcs: int | None
    legacy_mbps: int | None
    short_guard: bool
    aggregate: bool
    steered: bool
    streams: int
    mbps: float
    start: int
    end: int
    carrier_offset_hz: float
    clock_offset_ppm: float
    snr_db: float
    evm_db: float
    tones: Array = field(repr=False, compare=False)
    channel: Array = field(repr=False, compare=False)
    symbols: Array | None = field(repr=False, compare=False)
    ldpc: bool = False
    scrambler_seed: int = field(default=93, repr=False)
