"""Settings and their checks. Nothing here imports NumPy, so that `--help` starts at once."""

from gr_upif._settings._channel_parameters import (
    DELAY_SPREAD_NS,
    PROFILES,
    ChannelParameters,
    Impairments,
    Propagation,
)
from gr_upif._settings._checks import (
    FixedArguments,
    install_command,
    one_of,
    real_number,
    switch,
    whole_number,
)
from gr_upif._settings._link import (
    MAX_ANTENNAS,
    MAX_STREAMS,
    MAX_USES,
    QAM_ORDERS,
    Link,
    constellation_name,
)
from gr_upif._settings._parameters import (
    CODEWORDS,
    FRAMES,
    PACKETS,
    STATE,
    Parameter,
    as_text,
    declared,
    documented,
    takes,
)
from gr_upif._settings._sweep_parameters import (
    MAX_COUNT,
    SweepParameters,
    checked_name,
)

__all__ = [
    "CODEWORDS",
    "DELAY_SPREAD_NS",
    "FRAMES",
    "MAX_ANTENNAS",
    "MAX_COUNT",
    "MAX_STREAMS",
    "MAX_USES",
    "PACKETS",
    "PROFILES",
    "QAM_ORDERS",
    "STATE",
    "ChannelParameters",
    "FixedArguments",
    "Impairments",
    "Link",
    "Parameter",
    "Propagation",
    "SweepParameters",
    "as_text",
    "checked_name",
    "constellation_name",
    "declared",
    "documented",
    "install_command",
    "one_of",
    "real_number",
    "switch",
    "takes",
    "whole_number",
]
