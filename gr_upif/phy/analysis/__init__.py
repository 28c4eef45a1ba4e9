"""What a scheme can do on a channel, without simulating it."""

from gr_upif.phy.analysis._bounds import (
    EQUAL_RATE_LIMITS,
    LIMITS,
    achievable_rate,
    error_bound,
    if_rate,
    layer_noise,
    theorem1_bound,
    theorem2_holds,
)
