"""Sessions, acknowledgements and polls: when a burst is due, and which fragments it carries.

Each run of a modem is a session with a random number. An end adopts a peer only once that peer has
named the end's own session, and data go only to an adopted peer. So a restart can repeat no packet,
and a stray burst cannot reset the link.
"""

from typing import NamedTuple

from gr_upif.modem._aggregate import Subframe
from gr_upif.modem._control import BURST_BITS, LinkControl
from gr_upif.modem._receive_window import ReceiveWindow
from gr_upif.modem._send_window import SendWindow
from gr_upif.modem._statistics import Statistics

_BURSTS = 1 << BURST_BITS
_REMEMBERED = 1024  # bursts whose time is kept


class _Sent(NamedTuple):
    end: int
    wants_reply: bool


class Mac:
    """Times are in samples of this end's transmitter.

    Args:
        patience: After which packets are given up, if none is acknowledged.
        longest_burst: By which the peer's reply may be held up.
    """

    def __init__(
        self,
        session: int,
        queue_size: int,
        patience: int,
        longest_burst: int,
        is_one_way: bool,
        statistics: Statistics,
    ) -> None:
        self.session, self.peer = session, 0
        self.sending = SendWindow(queue_size, statistics)
        self.round_trip = 0.0
        self.reply_age = 0  # how old our latest burst was, by when the peer had acted on it
        self._patience, self._longest_burst = patience, longest_burst
        self._is_one_way, self._statistics = is_one_way, statistics
        self._receiving = ReceiveWindow()
        self._one_way_source, self._one_way = 0, ReceiveWindow()
        self._burst, self._sent = 0, dict[int, _Sent]()
        self._last_received = self._last_answered = 0
        self._owes_reply = False
        self._stranger: LinkControl | None = None  # from a session that is owed our number
        self._asked_at: int | None = None  # the end of the last burst that wanted a reply
        self._unanswered_since: int | None = None

    def has_data(self, now: int) -> bool:
        """Whether a burst sent now would carry fragments. None go to a peer that has gone quiet."""
        if self._is_one_way:
            return self.sending.has_due
        self.sending.expire(now - self._patience)
        since = self._unanswered_since
        is_quiet = since is not None and now - since > 2 * self._timeout()
        return bool(self.peer) and not self._stranger and not is_quiet and self.sending.has_due

    def next_due(self, now: int) -> int | None:
        """When the next burst is due, unless a packet or a burst comes first."""
        if self.has_data(now):
            return now
        if self._is_one_way:
            return None
        return now if self._owes_reply or self._stranger else self._poll_time(now)

    def compose(self, room: int, now: int) -> tuple[LinkControl, list[Subframe]]:
        """The next burst, with up to `room` bytes of fragments. Tell `sent` when it will end."""
        self._burst += 1
        fragments = self.sending.take(room, self._burst) if self.has_data(now) else []
        is_poll = self._poll_time(now) == now and not self._stranger
        control = LinkControl(
            self.session,
            self.peer,
            self._burst % _BURSTS,
            self._last_received,
            self.sending.oldest,
            self._receiving.expected,
            (bool(fragments) or is_poll) and not self._is_one_way,
            self._is_one_way,
            self._receiving.bitmap,
        )
        if stranger := self._stranger:  # for whom all starts from nothing
            control = control._replace(peer=stranger.session, last_received=stranger.burst)
            control = control._replace(oldest=0, expected=0, bitmap=0)
        else:
            self._owes_reply = False
        self._stranger = None
        if self._is_one_way:
            self.sending.forget_sent()
        return control, fragments

    def sent(self, control: LinkControl, end: int) -> None:
        self._statistics.bursts_sent += 1
        self._sent[self._burst] = _Sent(end, control.wants_reply)
        self._sent.pop(self._burst - _REMEMBERED, None)
        if control.wants_reply:
            self._asked_at = end
            if self._unanswered_since is None:
                self._unanswered_since = end

    def is_for_us(self, control: LinkControl) -> bool:
        return bool(control.session) and control.peer == self.session

    def accept(self, control: LinkControl, fragments: list[Subframe], now: int) -> list[bytes]:
        """Act on a burst, and give the packets that it completes."""
        if control.is_one_way:
            if control.session != self._one_way_source:
                self._one_way_source, self._one_way = control.session, ReceiveWindow()
            return self._one_way.accept_one_way(control.oldest, fragments)
        if self._is_one_way:
            return []
        if not self.is_for_us(control):
            if control.wants_reply and control.session == self.peer:
                self._owes_reply, self._last_received = True, control.burst
            elif control.wants_reply:
                self._stranger = control
            return []
        if control.session != self.peer:
            self._adopt(control.session)
        self._last_received = control.burst
        self._owes_reply |= control.wants_reply
        self._take_acknowledgement(control, now)
        return self._receiving.accept(control.oldest, fragments)

    def _adopt(self, peer: int) -> None:
        self._statistics.peer_restarts += bool(self.peer)
        self.peer, self._receiving = peer, ReceiveWindow()
        self.sending.restart()
        self._stranger = self._unanswered_since = None

    def _take_acknowledgement(self, control: LinkControl, now: int) -> None:
        burst = self._burst - (self._burst - control.last_received) % _BURSTS
        self.sending.acknowledge(control.expected, control.bitmap, burst, now)
        if sent := self._sent.get(burst):
            self.reply_age = max(now - sent.end, 0)
            if burst != self._last_answered:
                self._last_answered = burst
                later = (self._sent[n] for n in range(burst + 1, self._burst + 1))
                self._unanswered_since = next((s.end for s in later if s.wants_reply), None)
                if sent.wants_reply:  # it rises at once, since a timeout too short stops the data
                    self.round_trip = max(
                        self.reply_age, (7 * self.round_trip + self.reply_age) / 8
                    )

    def _timeout(self) -> int:
        return int(1.5 * self.round_trip) + self._longest_burst

    def _poll_time(self, now: int) -> int | None:
        """A poll is a burst without data. Its reply finds a peer, or shows what was lost."""
        if self.sending.is_empty:
            return None
        return now if self._asked_at is None else max(self._asked_at + self._timeout(), now)
