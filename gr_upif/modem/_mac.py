"""Acknowledgements, polls and answers: when a burst is due, and which fragments it carries."""

import math
import random
from typing import NamedTuple

from gr_upif.modem._aggregate import Subframe
from gr_upif.modem._arq import ReceiveWindow, SendWindow
from gr_upif.modem._control import ECHO_BITS, LinkControl, next_session
from gr_upif.modem._sessions import Origin, Sessions
from gr_upif.modem._statistics import Statistics

_REMEMBERED = 1024  # bursts whose time is kept
_SILENT_SHARE = 0.1  # of the patience, after which a peer may be replaced


class _Sent(NamedTuple):
    end: int
    wants_reply: bool


class Mac:
    """Times are in samples of this end's transmitter.

    Args:
        longest_burst: By which the peer's reply may be held up.
    """

    def __init__(
        self,
        session: int,
        sending: SendWindow,
        longest_burst: int,
        is_one_way: bool,
        statistics: Statistics,
        is_peer_only: bool = False,
    ) -> None:
        silence = round(_SILENT_SHARE * sending.patience)
        self.sessions = Sessions(session, silence, longest_burst, is_one_way, is_peer_only)
        self.sending, self.receiving = sending, ReceiveWindow()
        self.round_trip = 0.0
        self.reply_age = 0  # how old our latest burst was, by when the peer had acted on it
        self._longest_burst, self._jitter = longest_burst, random.Random(session)
        self._is_one_way, self._statistics = is_one_way, statistics
        self._burst, self._sent = 0, dict[int, _Sent]()
        self._last_received = self._last_answered = 0
        self._owes_reply = False
        self._call: LinkControl | None = None  # that is owed an answer
        self._asked_at: int | None = None  # the end of the last burst that wanted a reply
        self._unanswered_since: int | None = None

    def has_data(self, now: int) -> bool:
        """Whether a burst sent now would carry fragments. None go to a peer that has gone quiet."""
        self.sending.drop_stale(now)
        if self._is_one_way:
            return self.sending.has_due
        self.sending.give_up_late(now)
        since = self._unanswered_since
        is_quiet = since is not None and now - since > 2 * self.sessions.poll_interval
        return bool(self.sessions.peer) and not self._call and not is_quiet and self.sending.has_due

    def next_due(self, now: int) -> int | None:
        """When the next burst is due, unless a packet or a burst comes first."""
        if self.has_data(now):
            return now
        if self._is_one_way:
            return None
        return now if self._owes_reply or self._call else self._poll_time(now)

    def compose(self, room: int, now: int) -> tuple[LinkControl, list[Subframe]]:
        """The next burst, with up to `room` bytes of fragments. Tell `sent` when it will end."""
        self._burst += 1
        own = self.sessions.own
        if call := self._call:  # an answer binds this end to nothing
            self._call = None
            sessions = next_session(own), next_session(call.session)
            return LinkControl(*sessions, self._burst, call.burst), []
        fragments = self.sending.take(room, self._burst) if self.has_data(now) else []
        if self._is_one_way:
            link = LinkControl(own, 0, self._burst, oldest=self.sending.oldest, is_one_way=True)
            self.sending.forget_sent()
            return link, fragments
        self._owes_reply, wants_reply = False, bool(fragments) or self._poll_time(now) == now
        link = LinkControl(
            session=own,
            peer=self.sessions.peer,
            burst=self._burst,
            last_received=self._last_received,
            oldest=self.sending.oldest,
            expected=self.receiving.expected,
            wants_reply=wants_reply,
            bitmap=self.receiving.bitmap,
            is_call=wants_reply and self.sessions.is_free(now),
        )
        return link, fragments

    def sent(self, link: LinkControl, start: int, end: int) -> None:
        self._statistics.bursts_sent += 1
        self._sent[self._burst] = _Sent(end, link.wants_reply)
        self._sent.pop(self._burst - _REMEMBERED, None)
        if link.wants_reply:
            self.sessions.asked(start, end)
            self._asked_at = end
            if link.is_call:  # or two callers that collided once would do so for ever
                self._asked_at += self._jitter.randrange(self._longest_burst // 4)
            if self._unanswered_since is None:
                self._unanswered_since = end

    def accept(
        self, link: LinkControl, subframes: list[Subframe], now: int, room: float = math.inf
    ) -> tuple[Origin, list[bytes]]:
        """Act on an authentic burst, and give its packets. `room` limits a peer."""
        had_peer, origin = bool(self.sessions.peer), self.sessions.hear(link, now)
        self._statistics.repeats += origin is Origin.REPEAT
        self._statistics.foreign += origin is Origin.FOREIGN
        if origin is Origin.ONE_WAY:
            window = self.sessions.one_way_window(link.session)
            return origin, window.accept(link.oldest, subframes) + window.flush()
        if origin is Origin.CALLER:
            self._call = link
        if origin is Origin.NEW_PEER:
            self._statistics.peer_restarts += had_peer
            self.receiving, self._asked_at, self._unanswered_since = ReceiveWindow(), None, None
            self.sending.restart()
        elif origin is not Origin.PEER:
            return origin, []
        self._call, self._last_received = None, link.burst
        self._owes_reply |= link.wants_reply
        self._take_acknowledgement(link, now)
        return origin, self.receiving.accept(link.oldest, subframes, room)

    def _take_acknowledgement(self, link: LinkControl, now: int) -> None:
        burst = self._burst - (self._burst - link.last_received) % (1 << ECHO_BITS)
        self.sending.acknowledge(link.expected, link.bitmap, burst, now)
        if sent := self._sent.get(burst):
            self.reply_age = max(now - sent.end, 0)
            if burst != self._last_answered:
                self._last_answered = burst
                later = (self._sent[n] for n in range(burst + 1, self._burst + 1))
                self._unanswered_since = next((s.end for s in later if s.wants_reply), None)
                if sent.wants_reply:  # it rises at once, since an interval too short stops the data
                    smoothed = (7 * self.round_trip + self.reply_age) / 8
                    self.round_trip = max(self.reply_age, smoothed)
                    self.sessions.poll_interval = int(1.5 * self.round_trip) + self._longest_burst

    def _poll_time(self, now: int) -> int | None:
        """A poll is a burst without data. Its reply finds a peer, or shows what was lost."""
        if self.sending.is_empty and not self.sessions.wants_poll(now):
            return None
        if self._asked_at is None:
            return now
        return max(self._asked_at + self.sessions.poll_interval, now)
