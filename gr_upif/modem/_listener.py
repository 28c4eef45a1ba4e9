"""What a third party reads in a recording of a link: each burst, and with the key its packets."""

from typing import NamedTuple

from gr_upif.modem._arq import ReceiveWindow
from gr_upif.modem._fields import run_of
from gr_upif.modem._receiver import Reception
from gr_upif.modem._sealing import Keyring

_MOST_SESSIONS = 64


class Heard(NamedTuple):
    start: int  # of the burst
    packets: list[bytes]  # that it completes
    summary: str = ""


class Listener:
    """A burst names both sessions, so the link's key opens it without the handshake.

    Attributes:
        locked: The keyed bursts that could not be opened.
    """

    def __init__(self, key: bytes | None = None) -> None:
        self.locked = self._start = 0
        keyrings = Keyring(False), Keyring(None, is_simulated=True), Keyring(key or False)
        self._keyrings = {keyring.protection: keyring for keyring in keyrings}
        self._windows: dict[int, tuple[int, ReceiveWindow]] = {}  # after each one's latest burst

    def hear(self, burst: Reception) -> Heard:
        control, link, self._start = burst.control, burst.control.link, burst.start
        keyring = self._keyrings.get(control.protection)
        subframes = keyring.unseal(burst.header, control, burst.subframes) if keyring else None
        summary = f"session {run_of(link.session):08x} burst {link.burst}: {_contents(burst)}"
        if subframes is None:
            self.locked += 1
            cause = "under another key" if keyring else "keyed"
            return Heard(burst.start, [], f"{summary}, {cause}")
        latest, window = self._windows.get(link.session) or (link.burst - 1, ReceiveWindow())
        if not link.is_after(latest):
            return Heard(burst.start, [], f"{summary}, a repeat")
        self._windows.pop(link.session, None)
        self._windows[link.session] = link.burst, window
        packets = window.accept(link.oldest, subframes)
        if link.is_one_way:
            packets += window.flush()
        if len(self._windows) > _MOST_SESSIONS:
            packets += self._windows.pop(next(iter(self._windows)))[1].flush()
        if packets:
            summary += f", completes {len(packets)} packet{'s' if len(packets) > 1 else ''}"
        return Heard(burst.start, packets, summary)

    def flush(self) -> Heard:
        """At the recording's end, the packets that waited behind one that it lacks."""
        return Heard(self._start, [p for _, held in self._windows.values() for p in held.flush()])


def _contents(burst: Reception) -> str:
    header, link = burst.header, burst.control.link
    if burst.control.offer.has_data:
        body = f"{header.body_size} bytes at {header.rate}"
        if burst.sample is None:
            return f"{body}, precoded by feedback {header.feedback}"
        return f"{body}, {len(burst.fragments)} fragments good{', some bad' if burst.loss else ''}"
    if link.wants_reply:
        return "call" if link.is_call else "poll"
    return f"acknowledges {link.expected}{', with feedback' if header.body_size else ''}"
