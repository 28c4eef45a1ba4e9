"""Whom an end talks to, and when: calls, polls and acknowledgements. All bursts are authentic.

A link joins one session of each end, and a session serves one link only. An end without a live
peer calls, any other such end answers, and each adopts the first session that names its own next
one. No recording can name that, so only a live end is adopted, and both then number from zero.
"""

import enum
import math
import random
import secrets
from dataclasses import dataclass, field
from typing import NamedTuple

from gr_upif.modem._arq import ReceiveWindow, SendWindow
from gr_upif.modem._fields import (
    ECHO_BITS,
    RUN_BITS,
    SESSION_BITS,
    LinkControl,
    Subframe,
    next_session,
    run_of,
)
from gr_upif.modem._statistics import Statistics

_REMEMBERED_RUNS = 4096
_LEAST_POLLS = 4  # that a peer must leave unanswered

_REMEMBERED = 1024  # bursts whose time is kept
_SILENT_SHARE = 0.1  # of the patience, after which a peer may be replaced


class Origin(enum.Enum):
    OWN = enum.auto()  # leaking into the receiver
    REPEAT = enum.auto()
    FOREIGN = enum.auto()
    PEER = enum.auto()
    NEW_PEER = enum.auto()
    CALLER = enum.auto()  # whom this end answers
    ONE_WAY = enum.auto()


@dataclass(slots=True)
class _Run:
    burst: int  # the latest heard
    one_way: ReceiveWindow = field(default_factory=ReceiveWindow)


def first_session(simulated: int | None) -> int:
    """Random, but for a simulation, whose first link then has the very number that was given."""
    if simulated:
        return simulated + (1 << SESSION_BITS) - (1 << RUN_BITS)
    return secrets.randbits(SESSION_BITS) | 1 << RUN_BITS - 1  # never 0, which names nobody


class Sessions:
    """Times are in samples of this end's transmitter.

    A peer that has restarted cannot be told from a third modem. So a call makes a linked end poll
    its peer, and is answered only once that has stayed silent for `silence`.

    Attributes:
        poll_interval: As the round trip stands.
        is_in_doubt: Whether another end has been heard that would have the peer's place.
    """

    def __init__(
        self, session: int, silence: int, poll_interval: int, is_one_way: bool, is_peer_only: bool
    ) -> None:
        self.own, self.peer = session, 0
        self.poll_interval, self.is_in_doubt = poll_interval, False
        self._silence, self._is_one_way, self._is_peer_only = silence, is_one_way, is_peer_only
        self._is_lost = False
        self._runs: dict[int, _Run] = {}
        self._unanswered: tuple[int, int] | None = None  # the first and last of a series of polls

    @property
    def is_linked(self) -> bool:
        return bool(self.peer) and not self._is_lost

    def is_free(self, now: int) -> bool:
        """Whether to call and to answer. Only polls that still go on show a peer to be gone."""
        return not self.peer or (self._is_polling(now) and self._has_waited())

    def wants_poll(self, now: int) -> bool:
        """A series goes on without packets, for long enough to lose one peer and find the next."""
        if self._unanswered and now - self._unanswered[0] < 2 * self._limit():
            return True
        return self.is_in_doubt

    def asked(self, start: int, end: int) -> None:
        """Note a burst that wants a reply."""
        first = self._unanswered[0] if self._unanswered and self._is_polling(start) else end
        self._unanswered, self.is_in_doubt = (first, end), False
        self._is_lost |= self._has_waited()

    def one_way_window(self, session: int) -> ReceiveWindow:
        return self._runs[run_of(session)].one_way

    def hear(self, link: LinkControl, now: int) -> Origin:
        if run_of(link.session) == run_of(self.own):
            return Origin.OWN
        if not self._note(link):
            return Origin.REPEAT
        if self._is_peer_only if link.is_one_way else self._is_one_way:
            return Origin.FOREIGN
        if link.is_one_way:
            self.is_in_doubt |= self.is_linked
            return Origin.FOREIGN if self.is_linked else Origin.ONE_WAY
        if self.peer and (link.session, link.peer) == (self.peer, self.own):
            self._confirm()
            return Origin.PEER
        is_answer = link.peer == next_session(self.own)
        if is_answer and self.is_free(now):
            self.own, self.peer = link.peer, link.session
            self._confirm()
            return Origin.NEW_PEER
        # A call from the very session that was adopted shows that it has yet to hear so.
        is_from_peer = next_session(link.session) == self.peer
        self.is_in_doubt |= bool(self.peer) and (link.is_call or is_answer)
        if link.is_call and self.is_free(now) and not is_from_peer:
            return Origin.CALLER
        return Origin.FOREIGN

    def _confirm(self) -> None:
        self._unanswered, self.is_in_doubt, self._is_lost = None, False, False

    def _has_waited(self) -> bool:
        first, last = self._unanswered or (0, 0)
        return last - first > self._limit()

    def _note(self, link: LinkControl) -> bool:
        """Whether the burst is later than every other that was heard from its run."""
        number = run_of(link.session)
        run = self._runs.get(number) or _Run(link.burst - 1)
        if not link.is_after(run.burst):
            return False
        run.burst = link.burst
        self._runs.pop(number, None)
        self._runs[number] = run  # so the one longest unheard comes first
        if len(self._runs) > _REMEMBERED_RUNS:
            del self._runs[next(other for other in self._runs if other != run_of(self.peer))]
        return True

    def _limit(self) -> int:
        return max(self._silence, _LEAST_POLLS * self.poll_interval)

    def _is_polling(self, now: int) -> bool:
        pause = _LEAST_POLLS * self.poll_interval
        return self._unanswered is not None and now - self._unanswered[1] <= pause


class _Sent(NamedTuple):
    end: int
    wants_reply: bool


class Mac:
    """When a burst is due, and which fragments it carries.

    Times are in samples of this end's transmitter.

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
