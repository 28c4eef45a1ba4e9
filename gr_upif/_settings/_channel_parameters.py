"""Every parameter of the channel models. One declared here reaches blocks, sweeps and flags.

One that is added after a release takes the next format of results files as its `since`.
"""

# ruff: noqa: RUF009 - `parameter` makes a field

from dataclasses import dataclass
from typing import Any

from gr_upif._settings._checks import one_of, real_number
from gr_upif._settings._parameters import (
    CODEWORDS,
    FRAMES,
    PACKETS,
    STATE,
    Matrix,
    Parameters,
    Values,
    as_matrix,
    choice,
    count,
    is_array,
    level,
    number,
    parameter,
)

PROFILES = ("tdl-a", "flat", "cable", "tdl-b", "tdl-c", "tdl-d", "tdl-e")
DELAY_SPREAD_NS = 50.0
MAX_DELAY_NS = 25_000
_MAX_HZ = 125_000_000
_SWEEPS = CODEWORDS, PACKETS, FRAMES


def _profile(name: str, value: Any) -> str | Matrix:
    if not is_array(value):
        one_of(name, value, PROFILES)
        return str(value)
    paths = as_matrix(name, value)
    if len(paths[0]) != 2 or any(entry.imag for path in paths for entry in path):
        raise ValueError(f"{name} must have a row for each path: its delay in ns and power in dB")
    for delay, power in paths:
        real_number(f"{name} has a delay in ns that", delay.real, 0, MAX_DELAY_NS)
        real_number(f"{name} has a power in dB that", power.real, -200, 200)
    return paths


def _correlation(name: str, value: Any) -> float | Matrix:
    return as_matrix(name, value) if is_array(value) else real_number(name, value, 0, 1)


def _powers(name: str, value: Any) -> tuple[float, ...]:
    powers, *others = as_matrix(name, value)
    if others or any(power.imag for power in powers):
        raise ValueError(f"{name} must be one row of real numbers, as in [0 -6]")
    return tuple(real_number(name, power.real, -100, 100) for power in powers)


@dataclass(frozen=True, kw_only=True)
class Propagation(Parameters):
    """What lies between the antennas."""

    profile: str | Matrix | None = parameter(
        None,
        Values(str, _profile, rank=2),
        "Profile",
        "flat, tdl-a to tdl-e, or your own power delay profile as rows of ns and dB",
        *_SWEEPS,
    )
    delay_spread_ns: float | None = parameter(
        None,
        number(0, 1000),
        "Delay spread (ns)",
        "the RMS delay spread of a TDL profile, 50 ns unless given",
        *(PACKETS, FRAMES),
        flags="--delay-spread",
        since=2,
    )
    k_factor: float = parameter(
        0.0,
        number(0),
        "Rician K",
        "Rician K, not in dB: the direct path's power over the scattered",
        *(*_SWEEPS, STATE),
        since=1,
    )
    direct_path: str = parameter(
        "ones",
        choice("ones", "random-angles", "random-phases"),
        "Direct path",
        "the direct path: ones; random-angles, between half-wavelength linear arrays; or"
        " random-phases, a phase for each pair of antennas",
        *(*_SWEEPS, STATE),
    )
    tx_correlation: float | Matrix = parameter(
        0.0,
        Values(float, _correlation, rank=2),
        "Transmit correlation",
        "the transmit antennas' correlation matrix, or r for R[i, j] = r^abs(i - j)",
        *(*_SWEEPS, STATE),
        since=1,
    )
    rx_correlation: float | Matrix = parameter(
        0.0,
        Values(float, _correlation, rank=2),
        "Receive correlation",
        "the same for the receive antennas",
        *(*_SWEEPS, STATE),
        since=1,
    )
    time_correlation: float = parameter(
        0.0,
        number(0, 1),
        "Time correlation",
        "the correlation of each channel with the one before, 0 to 1",
        *(CODEWORDS, PACKETS, STATE),
        since=1,
    )
    doppler_hz: float = parameter(
        0.0,
        number(0, 10_000),
        "Doppler shift (Hz)",
        "the largest Doppler shift",
        *_SWEEPS,
        flags="--doppler",
        since=2,
    )
    user_power_db: tuple[float, ...] | None = parameter(
        None,
        Values(str, _powers, rank=1),
        "Users' powers (dB)",
        "a gain in dB for each transmit antenna, as for an uplink's users",
        *(*_SWEEPS, STATE),
        flags="--user-power",
    )


@dataclass(frozen=True, kw_only=True)
class Impairments(Parameters):
    """What real radios add. Levels are against the mean signal at a receive antenna."""

    carrier_offset_hz: float = parameter(
        0.0,
        number(-_MAX_HZ, _MAX_HZ),
        "CFO (Hz)",
        "the CFO: how far the transmitter's carrier is above the receiver's",
        FRAMES,
        flags="--cfo",
        since=2,
    )
    clock_ppm: float = parameter(
        0.0,
        number(-1000, 1000),
        "SFO (ppm)",
        "the SFO: how fast the transmitter's sample clock runs",
        FRAMES,
        flags="--sfo",
        since=2,
    )
    antenna_cfo_hz: float = parameter(
        0.0,
        number(-1_000_000, 1_000_000),
        "CFO between antennas (Hz)",
        "each receive antenna's CFO over that of the one before",
        FRAMES,
        flags="--antenna-cfo",
    )
    phase_noise_hz: float = parameter(
        0.0,
        number(0, 1_000_000),
        "Oscillator linewidth (Hz)",
        "Wiener phase noise on all antennas alike, as the carrier's 3 dB linewidth",
        FRAMES,
        flags="--phase-noise",
    )
    evm_db: float | None = parameter(
        None,
        level(0),
        "Transmitter EVM (dB)",
        "the transmitter's distortion against its signal, such as -25",
        *_SWEEPS,
        flags="--evm",
        since=2,
    )
    dc_db: float | None = parameter(
        None,
        level(100),
        "DC (dB)",
        "the receiver's DC offset against the signal, such as -30",
        FRAMES,
        flags="--dc",
        since=2,
    )
    spur_db: float | None = parameter(
        None, level(100), "Spur (dB)", "a steady carrier against the signal", FRAMES, flags="--spur"
    )
    spur_hz: float = parameter(
        3.3e6, number(-_MAX_HZ, _MAX_HZ), "Spur's frequency (Hz)", "the spur's frequency", FRAMES
    )
    interferer_db: float | None = parameter(
        None,
        level(40),  # single-precision samples could not hold the noise beside a stronger one
        "Interferer (dB)",
        "one Gaussian interferer against the signal or, for codewords and packets, a stream",
        *_SWEEPS,
        flags="--interferer",
        since=2,
    )
    interferer_hz: float = parameter(
        4e6,
        number(-_MAX_HZ, _MAX_HZ),
        "Interferer's frequency (Hz)",
        "the centre of the interferer's band",
        FRAMES,
    )
    interferer_width_hz: float = parameter(
        1e6, number(1, 2 * _MAX_HZ), "Interferer's width (Hz)", "the width of that band", FRAMES
    )
    agc_step_db: float = parameter(
        0.0,
        number(-100, 100),
        "AGC step (dB)",
        "how far the receiver's gain falls in each frame, as under an AGC",
        FRAMES,
        flags="--agc-step",
    )
    agc_sample: int = parameter(
        56,
        count(0, 10**9),
        "Sample of the AGC step",
        "the frame's sample at which it falls",
        FRAMES,
    )
    iq_image_db: float | None = parameter(
        None,
        level(0),
        "I/Q image (dB)",
        "the image that the receiver's I/Q imbalance makes, such as -25",
        FRAMES,
        flags="--iq-image",
    )
    clip_db: float | None = parameter(
        None,
        number(-100, 100),
        "Clipping level (dB)",
        "where the receiver clips I and Q, above the signal's RMS in each",
        FRAMES,
        flags="--clip",
    )


@dataclass(frozen=True, kw_only=True)
class ChannelParameters(Impairments, Propagation):
    pass
