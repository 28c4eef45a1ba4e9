"""Settings and their checks. Nothing here imports NumPy, so that `--help` starts at once."""

from gr_upif._settings._checks import (
    FixedArguments,
    install_command,
    one_of,
    real_number,
    switch,
    whole_number,
)
from gr_upif._settings._declarations import (
    DELAY_SPREAD_NS,
    MAX_COUNT,
    PROFILES,
    ChannelParameters,
    Impairments,
    Propagation,
    SweepParameters,
    checked_name,
)
from gr_upif._settings._link import (
    MAX_ANTENNAS,
    MAX_STREAMS,
    QAM_ORDERS,
    Link,
    checked_link,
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
