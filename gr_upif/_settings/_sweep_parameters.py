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
_DIGEST = re.compile(r" ?sha256:[0-9a-f]{16}$")
_ARRAYS = CODEWORDS, PACKETS


def checked_name(role: str, name: Any) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise ValueError(
            f"a {role}'s name is a letter and up to 59 more, digits, spaces or any of _.+=()/-,"
            f" not {name!r:.80}"
        )
    return name


def without_digest(text: str) -> str:
    """A user's code or channels stand in a setting as their name, if any, and their digest."""
    return _DIGEST.sub("", text)


def _named(name: str, value: Any) -> str:
    if bare := without_digest(value):
        checked_name(name, bare)
    return str(value)


@dataclass(frozen=True, kw_only=True)
class SweepParameters(ChannelParameters):
    fec: str | None = parameter(
        None,
        Values(str, _named),
        "Code",
        "a code: lattice-R, conv-R or ldpc-R, where R is 1/2, 2/3, 3/4 or 5/6; or your own",
        *_ARRAYS,
        since=2,
    )
    channels: str = parameter(
        "",
        Values(str, _named),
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
        "send packets across so many subcarriers, 312.5 kHz apart",
        PACKETS,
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
        "or of so many milliseconds ago, under Doppler",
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
    user: int | None = parameter(
        None, count(0, 7), "User", "count the errors of this stream alone, from 0", CODEWORDS
    )
    reduction: str = parameter(
        "lll",
        choice("lll", "hkz", "minkowski"),
        "Reduction",
        "lll, hkz or minkowski, for integer forcing",
        CODEWORDS,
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
    whiten: bool = parameter(
        False,
        SWITCH,
        "Whiten",
        "whiten distortion and interference, which otherwise pass for white noise",
        CODEWORDS,
        since=2,
    )
    budget: int | None = parameter(
        None, count(1), "Budget", "the nodes of the longest ML search", CODEWORDS, since=1
    )
    rare: bool = parameter(
        False,
        SWITCH,
        "Importance sampling",
        "importance sampling, which reaches any rate on Rayleigh fading",
        CODEWORDS,
        since=1,
    )
