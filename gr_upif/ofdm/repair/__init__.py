"""One burst's samples without a radio's faults. It is slow, so only for bursts that need it."""

from gr_upif.ofdm.repair._gain_step import without_gain_step
from gr_upif.ofdm.repair._repaired import READS_PAST, repaired

__all__ = ["READS_PAST", "repaired", "without_gain_step"]
