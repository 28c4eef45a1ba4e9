"""The settings of a sweep beyond its channel model, each of which may be a list."""

import re
from dataclasses import dataclass
from typing import Any

from gr_upif._settings._channel_parameters import ChannelParameters
from gr_upif._settings._parameters import (
    CODEWORDS,
    FRAMES,
    PACKETS,
    SWITCH,
    Values,
    choice,
    count,
    level,
    number,
    parameter,
)

# Spreadsheets keep fifteen digits.
MAX_COUNT = 10**15
# No spreadsheet takes such a name for a formula or a number.
_NAME = re.compile(r"[^\W\d][\w.+=()/ -]{0,59}(?<! )")
_ARRAYS = CODEWORDS, PACKETS


def checked_name(role: str, name: Any) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise ValueError(
            f"a {role}'s name is a letter and up to 59 more, digits, spaces or any of _.+=()/-,"
            f" not {name!r:.80}"
        )
    return name


@dataclass(frozen=True, kw_only=True)
class SweepParameters(ChannelParameters):
    fec: str | None = parameter(
        None,
        Values(str, checked_name),
        "Code",
        "a code: lattice-R, conv-R or ldpc-R, where R is 1/2, 2/3, 3/4 or 5/6; or your own",
        *_ARRAYS,
        since=2,
    )
    channels: str = parameter(
        "",
        Values(str, lambda role, name: name and checked_name(role, name)),
        "Channels",
        "measured ones, or your model",
        *_ARRAYS,
        FRAMES,
        since=1,
    )
    mcs: int | None = parameter(
        None, count(0, 31), "MCS", "send 802.11n frames at this MCS, 0 to 31", FRAMES, since=2
    )
    ldpc: bool = parameter(False, SWITCH, "LDPC", "with LDPC for the convolutional code", FRAMES)
    subcarriers: int | None = parameter(
        None,
        count(1, 4096),
        "Subcarriers",
        "send packets across so many subcarriers",
        PACKETS,
    )
    spacing_hz: float = parameter(
        312.5e3,
        number(1, 10**8),
        "Subcarrier spacing (Hz)",
        "how far apart the subcarriers are",
        PACKETS,
        flags="--spacing",
        since=4,
    )
    prefix_ns: float | None = parameter(
        None,
        number(0, 10**9),
        "Cyclic prefix (ns)",
        "the cyclic prefix, which is a quarter of a symbol unless given",
        PACKETS,
        flags="--prefix",
        since=4,
    )
    block_fading: bool = parameter(
        False,
        SWITCH,
        "Block fading",
        "the channel stands still for a packet, so that Doppler only ages the feedback",
        PACKETS,
        since=4,
    )
    frame_bytes: int | None = parameter(
        None,
        count(1, 65_535),
        "Bytes",
        "the bytes in a packet, 1500 unless given, or in a frame, 500",
        *(PACKETS, FRAMES),
        flags="--bytes",
        since=2,
    )
    coherence: int = parameter(
        1, count(1, MAX_COUNT), "Coherence", "codewords that share one channel", *_ARRAYS, since=1
    )
    feedback_delay: int = parameter(
        0,
        count(0, MAX_COUNT),
        "Feedback delay",
        "the transmitter has the channel of so many coherence intervals ago",
        *_ARRAYS,
        since=1,
    )
    csit_age_ms: float = parameter(
        0.0,
        number(0, 1_000_000),
        "Age of the CSIT (ms)",
        "the transmitter has the channel of so many milliseconds ago, under Doppler",
        *_ARRAYS,
        flags="--csit-age",
    )
    csit_error_db: float | None = parameter(
        None,
        level(0),
        "CSIT error (dB)",
        "the share of the transmitter's channel that is error, such as -20",
        *_ARRAYS,
        flags="--csit-error",
    )
    sounding: int = parameter(
        0,
        count(0, 1024),
        "Sounding (channel uses)",
        "the transmitter's channel is estimated from so many channel uses of sounding",
        *_ARRAYS,
    )
    feedback_group: int = parameter(
        1, count(1, 4096), "Feedback group", "subcarriers that share one precoder", PACKETS
    )
    angle_bits: int | None = parameter(
        None,
        count(3, 16),
        "Bits for a phase of V",
        "quantise V as the modem does, with so many bits for a phase and two fewer for a tilt",
        PACKETS,
        since=4,
    )
    user: int | None = parameter(
        None, count(0, 7), "User", "count the errors of this stream alone, from 0", *_ARRAYS
    )
    per_stream: bool | None = parameter(
        None,
        SWITCH,
        "A codeword for each stream",
        "each stream has a codeword of its own, as it does with a user or the receiver per-user",
        *_ARRAYS,
        since=4,
    )
    reduction: str = parameter(
        "lll",
        choice("lll", "hkz", "minkowski"),
        "Reduction",
        "lll, hkz or minkowski, for integer forcing",
        *_ARRAYS,
        since=1,
    )
    wrap: bool = parameter(
        False, SWITCH, "Wrap", "IF wraps modulo sqrt(qam), as in the paper", CODEWORDS, since=1
    )
    unbiased: bool = parameter(
        True,
        SWITCH,
        "Unbiased",
        "IF keeps the MMSE filter's bias, as in the paper",
        CODEWORDS,
        flags="--biased",
        since=2,
    )
    whiten: bool | None = parameter(
        None,
        SWITCH,
        "Whiten",
        "receivers whiten distortion and interference, unless told to take them for white noise",
        *_ARRAYS,
        since=2,
    )
    budget: int | None = parameter(
        None,
        count(32, 10**9),
        "Budget",
        "give up a search for ML after so many nodes",
        *(*_ARRAYS, FRAMES),
        since=1,
    )
    rare: bool = parameter(
        False,
        SWITCH,
        "Importance sampling",
        "importance sampling, which reaches any rate on Rayleigh fading",
        CODEWORDS,
        since=1,
    )
