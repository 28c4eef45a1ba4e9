"""Who an end's peer is, and what any other burst means to it. All bursts here are authentic.

A link joins one session of each end, and a session serves one link only. An end without a live
peer calls, any other such end answers, and each adopts the first session that names its own next
one. No recording can name that, so only a live end is adopted, and both then number from zero.
"""

import enum
import secrets
from dataclasses import dataclass, field

from gr_upif.modem._arq import ReceiveWindow
from gr_upif.modem._control import RUN_BITS, SESSION_BITS, LinkControl, next_session, run_of

_REMEMBERED_RUNS = 4096
_LEAST_POLLS = 4  # that a peer must leave unanswered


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
