"""What a live end needs beside its modem: a deep queue, the key's file, and a log of its faults."""

import logging
import math
import os
import time
from typing import Literal

from gr_upif.modem._key_file import key_file, make_key, read_key
from gr_upif.modem._statistics import Statistics

BACKLOG = 8192  # packets, for programs that hand over many at once and cannot be made to wait
_REPEAT_SECONDS = 5.0
_LOSSES = {
    "refused": "Packets dropped so far at the full queue",
    "given_up": "Packets given up so far, since the peer did not acknowledge them",
    "overflowed": "One-way packets dropped so far, since their reader is too slow",
}
_CALLS = 100  # about two seconds' worth at 2 MS/s
_NO_ANSWER = "The peer does not answer. It may be off or out of range, or have another key."
_log = logging.getLogger("gr_upif")

KeyChoice = str | os.PathLike[str] | Literal[False] | None


def load_key(name: KeyChoice) -> bytes | Literal[False]:
    """The key in that file, or in the user's, which is made if need be. False is an open link."""
    if name is False:
        return False
    if not isinstance(name, str | os.PathLike | None):
        raise ValueError("key must be a file's name, None for your own key file, or False")
    path = key_file(name)
    if make_key(path):
        _log.warning("Made a key for the link. Copy %s to the other machine.", path)
    return read_key(path)


class FaultLog:
    """Logs each loss and each diagnosis: at once, and then no more than every few seconds."""

    def __init__(self) -> None:
        self._logged: dict[str, tuple[str, float]] = {}

    def check(self, statistics: Statistics, is_last: bool = False) -> None:
        for name, text in _LOSSES.items():
            if count := getattr(statistics, name):
                self.say(name, f"{text}: {count:,}", is_last)
        was_answered = statistics.is_linked or statistics.transmit_rate  # or it needs no answer
        if statistics.problem:
            self.say("problem", statistics.problem, is_last)
        elif statistics.bursts_sent > _CALLS and not was_answered:
            self.say("calls", _NO_ANSWER)

    def say(self, topic: str, text: str, is_last: bool = False) -> None:
        """Unless that is still the last word on the topic."""
        last, logged_at = self._logged.get(topic, ("", -math.inf))
        now = time.monotonic()
        if text != last and (is_last or now > logged_at + _REPEAT_SECONDS):
            self._logged[topic] = text, now
            _log.warning("%s", text)
