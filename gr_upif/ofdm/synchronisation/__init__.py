"""Finding bursts in a stream: where each starts, its CFO, and when it has arrived."""

from gr_upif.ofdm.synchronisation._history import MAX_ANTENNAS, as_samples
from gr_upif.ofdm.synchronisation._synchroniser import Arrivals, Synchroniser
