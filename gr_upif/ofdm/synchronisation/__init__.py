"""Finding bursts in a stream: where each starts, its CFO, and when it has arrived."""

from gr_upif.ofdm.synchronisation._synchroniser import (
    MAX_ANTENNAS,
    Arrivals,
    Synchroniser,
    as_samples,
)
