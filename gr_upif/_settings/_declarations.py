"""Every parameter of channels and sweeps. One declared here reaches blocks, sweeps and flags.

One that is added after a release takes the next format of results files as its `since`.
"""

# ruff: noqa: RUF009 - `parameter` makes a field

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

from gr_upif._settings._checks import one_of, real_number
from gr_upif._settings._parameters import (
    CODEWORDS,
    FRAMES,
    PACKETS,
    STATE,
    SWITCH,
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
# Spreadsheets keep fifteen digits.
MAX_COUNT = 10**15
# No spreadsheet takes such a name for a formula or a number.
_NAME = re.compile(r"[^\W\d][\w.+=()/ -]{0,59}(?<! )")

# Each declares a parameter of certain kinds of sweep.
_of_codewords = partial(parameter, (CODEWORDS,))
_of_packets = partial(parameter, (PACKETS,))
_of_frames = partial(parameter, (FRAMES,))
_of_arrays = partial(parameter, (CODEWORDS, PACKETS))
_of_ofdm = partial(parameter, (PACKETS, FRAMES))
_of_sweeps = partial(parameter, (CODEWORDS, PACKETS, FRAMES))
_of_fading = partial(parameter, (CODEWORDS, PACKETS, FRAMES, STATE))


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

    profile: str | Matrix | None = _of_sweeps(
        None,
        Values(str, _profile, rank=2),
        "Profile",
        "flat, tdl-a to tdl-e, or your own power delay profile as rows of ns and dB",
    )
    delay_spread_ns: float | None = _of_ofdm(
        None,
        number(0, 1000),
        "Delay spread (ns)",
        "the RMS delay spread of a TDL profile, 50 ns unless given",
        since=2,
    )
    k_factor: float = _of_fading(
        0.0,
        number(0),
        "Rician K",
        "Rician K, not in dB: the direct path's power over the scattered",
        since=1,
    )
    direct_path: str = _of_fading(
        "ones",
        choice("ones", "random-angles", "random-phases"),
        "Direct path",
        "the direct path: ones; random-angles, between half-wavelength linear arrays; or"
        " random-phases, a phase for each pair of antennas",
    )
    tx_correlation: float | Matrix = _of_fading(
        0.0,
        Values(float, _correlation, rank=2),
        "Transmit correlation",
        "the transmit antennas' correlation matrix, or r for R[i, j] = r^abs(i - j)",
        since=1,
    )
    rx_correlation: float | Matrix = _of_fading(
        0.0,
        Values(float, _correlation, rank=2),
        "Receive correlation",
        "the same for the receive antennas",
        since=1,
    )
    time_correlation: float = parameter(
        (CODEWORDS, PACKETS, STATE),
        0.0,
        number(0, 1),
        "Time correlation",
        "the correlation of each channel with the one before, 0 to 1",
        since=1,
    )
    doppler_hz: float = _of_sweeps(
        0.0,
        number(0, 10_000),
        "Doppler shift (Hz)",
        "the largest Doppler shift",
        since=2,
    )
    user_power_db: tuple[float, ...] | None = _of_fading(
        None,
        Values(str, _powers, rank=1),
        "Users' powers (dB)",
        "a gain in dB for each transmit antenna, as for an uplink's users",
    )


@dataclass(frozen=True, kw_only=True)
class Impairments(Parameters):
    """What real radios add. Levels are against the mean signal at a receive antenna."""

    carrier_offset_hz: float = _of_frames(
        0.0,
        number(-_MAX_HZ, _MAX_HZ),
        "CFO (Hz)",
        "the CFO: how far the transmitter's carrier is above the receiver's",
        flag="--cfo",
        since=2,
    )
    clock_ppm: float = _of_frames(
        0.0,
        number(-1000, 1000),
        "SFO (ppm)",
        "the SFO: how fast the transmitter's sample clock runs",
        flag="--sfo",
        since=2,
    )
    antenna_cfo_hz: float = _of_frames(
        0.0,
        number(-1_000_000, 1_000_000),
        "CFO between antennas (Hz)",
        "each receive antenna's CFO over that of the one before",
    )
    phase_noise_hz: float = _of_frames(
        0.0,
        number(0, 1_000_000),
        "Oscillator linewidth (Hz)",
        "Wiener phase noise on all antennas alike, as the carrier's 3 dB linewidth",
    )
    evm_db: float | None = _of_sweeps(
        None,
        level(0),
        "Transmitter EVM (dB)",
        "the transmitter's distortion against its signal, such as -25",
        since=2,
    )
    dc_db: float | None = _of_frames(
        None,
        level(100),
        "DC (dB)",
        "the receiver's DC offset against the signal, such as -30",
        since=2,
    )
    spur_db: float | None = _of_frames(
        None, level(100), "Spur (dB)", "a steady carrier against the signal"
    )
    spur_hz: float = _of_frames(
        3.3e6,
        number(-_MAX_HZ, _MAX_HZ),
        "Spur's frequency (Hz)",
        "the spur's frequency",
        flag="--spur-hz",
    )
    interferer_db: float | None = _of_sweeps(
        None,
        level(40),  # single-precision samples could not hold the noise beside a stronger one
        "Interferer (dB)",
        "one Gaussian interferer against the signal or, for codewords and packets, a stream",
        since=2,
    )
    interferer_hz: float = _of_frames(
        4e6,
        number(-_MAX_HZ, _MAX_HZ),
        "Interferer's frequency (Hz)",
        "the centre of the interferer's band",
        flag="--interferer-hz",
    )
    interferer_width_hz: float = _of_frames(
        1e6,
        number(1, 2 * _MAX_HZ),
        "Interferer's width (Hz)",
        "the width of that band",
        flag="--interferer-width-hz",
    )
    agc_step_db: float = _of_frames(
        0.0,
        number(-100, 100),
        "AGC step (dB)",
        "how far the receiver's gain falls in each frame, as under an AGC",
    )
    agc_sample: int = _of_frames(
        56,
        count(0, 10**9),
        "Sample of the AGC step",
        "the frame's sample at which it falls",
    )
    iq_image_db: float | None = _of_frames(
        None,
        level(0),
        "I/Q image (dB)",
        "the image that the receiver's I/Q imbalance makes, such as -25",
    )
    clip_db: float | None = _of_frames(
        None,
        number(-100, 100),
        "Clipping level (dB)",
        "where the receiver clips I and Q, above the signal's RMS in each",
    )


@dataclass(frozen=True, kw_only=True)
class ChannelParameters(Impairments, Propagation):
    """All that the channel emulator takes."""


def checked_name(role: str, name: Any) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise ValueError(
            f"a {role}'s name is a letter and up to 59 more, digits, spaces or any of _.+=()/-,"
            f" not {name!r:.80}"
        )
    return name


@dataclass(frozen=True, kw_only=True)
class SweepParameters(ChannelParameters):
    """The settings of a sweep, each of which may be a list."""

    fec: str | None = _of_arrays(
        None,
        Values(str, checked_name),
        "Code",
        "a code: lattice-R, conv-R or ldpc-R, where R is 1/2, 2/3, 3/4 or 5/6; or your own",
        since=2,
    )
    channels: str = _of_sweeps(
        "",
        Values(str, lambda role, name: name and checked_name(role, name)),
        "Channels",
        "measured ones, or your model",
        since=1,
    )
    mcs: int | None = _of_frames(
        None, count(0, 31), "MCS", "send 802.11n frames at this MCS, 0 to 31", since=2
    )
    ldpc: bool = _of_frames(False, SWITCH, "LDPC", "with LDPC for the convolutional code")
    subcarriers: int | None = _of_packets(
        None,
        count(1, 4096),
        "Subcarriers",
        "send packets across so many subcarriers",
    )
    spacing_hz: float = _of_packets(
        312.5e3,
        number(1, 10**8),
        "Subcarrier spacing (Hz)",
        "how far apart the subcarriers are",
        since=4,
    )
    prefix_ns: float | None = _of_packets(
        None,
        number(0, 10**9),
        "Cyclic prefix (ns)",
        "the cyclic prefix, which is a quarter of a symbol unless given",
        since=4,
    )
    block_fading: bool = _of_packets(
        False,
        SWITCH,
        "Block fading",
        "the channel stands still for a packet, so that Doppler only ages the feedback",
        since=4,
    )
    frame_bytes: int | None = _of_ofdm(
        None,
        count(1, 65_535),
        "Bytes",
        "the bytes in a packet, 1500 unless given, or in a frame, 500",
        flag="--bytes",
        since=2,
    )
    coherence: int = _of_arrays(
        1, count(1, MAX_COUNT), "Coherence", "codewords that share one channel", since=1
    )
    feedback_delay: int = _of_arrays(
        0,
        count(0, MAX_COUNT),
        "Feedback delay",
        "the transmitter has the channel of so many coherence intervals ago",
        since=1,
    )
    csit_age_ms: float = _of_arrays(
        0.0,
        number(0, 1_000_000),
        "Age of the CSIT (ms)",
        "the transmitter has the channel of so many milliseconds ago, under Doppler",
    )
    csit_error_db: float | None = _of_arrays(
        None,
        level(0),
        "CSIT error (dB)",
        "the share of the transmitter's channel that is error, such as -20",
    )
    sounding: int = _of_arrays(
        0,
        count(0, 1024),
        "Sounding (channel uses)",
        "the transmitter's channel is estimated from so many channel uses of sounding",
    )
    feedback_group: int = _of_packets(
        1, count(1, 4096), "Feedback group", "subcarriers that share one precoder"
    )
    angle_bits: int | None = _of_packets(
        None,
        count(3, 16),
        "Bits for a phase of V",
        "quantise V as the modem does, with so many bits for a phase and two fewer for a tilt",
        since=4,
    )
    user: int | None = _of_arrays(
        None, count(0, 7), "User", "count the errors of this stream alone, from 0"
    )
    per_stream: bool | None = _of_arrays(
        None,
        SWITCH,
        "A codeword for each stream",
        "each stream has a codeword of its own, as it does with a user or the receiver per-user",
        since=4,
    )
    reduction: str = _of_arrays(
        "lll",
        choice("lll", "hkz", "minkowski"),
        "Reduction",
        "lll, hkz or minkowski, for integer forcing",
        since=1,
    )
    wrap: bool = _of_codewords(
        False, SWITCH, "Wrap", "IF wraps modulo sqrt(qam), as in the paper", since=1
    )
    unbiased: bool = _of_codewords(
        True,
        SWITCH,
        "Unbiased",
        "IF keeps the MMSE filter's bias, as in the paper",
        flag="--biased",
        since=2,
    )
    worst_stream: bool = _of_arrays(
        False,
        SWITCH,
        "Worst stream",
        "soft-mmse picks a codebook's entry by its worst stream, and not by its sum rate",
        since=4,
    )
    whiten: bool | None = _of_arrays(
        None,
        SWITCH,
        "Whiten",
        "receivers whiten distortion and interference, unless told to take them for white noise",
        since=2,
    )
    budget: int | None = _of_sweeps(
        None,
        count(32, 10**9),
        "Budget",
        "give up a search for ML after so many nodes",
        since=1,
    )
    rare: bool = _of_codewords(
        False,
        SWITCH,
        "Importance sampling",
        "importance sampling, which reaches any rate on Rayleigh fading",
        since=1,
    )
