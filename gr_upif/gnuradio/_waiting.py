"""A batch's items wait for the next batch of tags, which alone shows that none was dropped."""

import time
from collections.abc import Iterable

from gr_upif.gnuradio._batches import TagReader

# Python cannot ask whether its input has ended, so a pause this long stands for the end.
_PAUSE_SECONDS = 0.25
# The pause may instead be a filter's, which keeps the batch's last items until we move on.
_UNCHECKED_SECONDS = 1.0
_POLL_SECONDS = 0.0005


class BatchWait:
    def __init__(self) -> None:
        self._stream = 0, 0
        self._moved_at = self._unchecked_until = 0.0

    def ready(self, readers: Iterable[TagReader], first: int, arrived: int) -> int:
        """How many of the items that have arrived, from `first` on, may be used now."""
        sound = min((reader.sound_until(arrived) for reader in readers), default=arrived)
        now = time.monotonic()
        if self._stream != (first, arrived):
            self._stream, self._moved_at = (first, arrived), now
        elif sound <= first and now > self._moved_at + _PAUSE_SECONDS:
            self._unchecked_until = now + _UNCHECKED_SECONDS
        if now < self._unchecked_until:
            return arrived - first
        if sound <= first:
            time.sleep(_POLL_SECONDS)
        return max(sound - first, 0)
