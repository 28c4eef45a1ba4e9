"""The schemes of a sweep: ours and a user's own, their names, and what they feed back."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gr_upif._settings import FRAMES, checked_name
from gr_upif.experiments.trials._setup import MAX_POINTS, PacketSetup, Setup
from gr_upif.phy.detection import Detector
from gr_upif.phy.multicarrier import PacketLink
from gr_upif.phy.precoding import Precoder, Precoding
from gr_upif.wifi import HT_TONES

Entry = TypeVar("Entry", Precoder, Detector)


class Scheme(NamedTuple):
    """A precoder and a receiver at an Es/N0."""

    precoder: Precoder
    receiver: Detector
    es_n0_db: float

    @property
    def functions(self) -> list[str]:
        """The user's own, by role and name."""
        roles = ("precoder", self.precoder), ("receiver", self.receiver)
        return [f"the {role} {entry.name}" for role, entry in roles if _runs_own_code(entry)]

    @property
    def is_per_user(self) -> bool:
        """Whether each antenna is a receiver of its own."""
        return self.receiver.takes_integers and not self.receiver.pre_inverts

    @property
    def transmitter(self) -> tuple[Any, ...]:
        """The precoder and what it is designed for. Schemes that agree share a transmission."""
        if self.precoder.codebook or self.receiver.takes_integers:
            return self.precoder, self.es_n0_db, self.receiver
        may_adapt = self.precoder.needs_es_n0 or _runs_own_code(self.precoder)
        return self.precoder, self.es_n0_db if may_adapt else None


def _runs_own_code(entry: Precoder | Detector) -> bool:
    return not (entry.source is None or isinstance(entry.source, np.ndarray))


def named_entries(
    role: str,
    choices: Iterable[tuple[str | None, Any]],
    look_up: Callable[[Any], Entry],
    ours: Mapping[str, Entry],
) -> list[Entry]:
    """An entry for each name, if any, and choice. A user's name that is taken gets -2, -3, ..."""

    def entry_of(choice: Any) -> Entry:
        entry = look_up(choice)
        is_instance = entry.source is None and entry is not ours.get(entry.name)
        return dataclasses.replace(entry, source=entry) if is_instance else entry

    looked_up = [(name, entry_of(choice)) for name, choice in choices]
    pairs = [(entry.name if name is None else name, entry) for name, entry in looked_up]
    entries = {entry.name: entry for _, entry in pairs if entry.source is None}
    ordered = []
    for name, entry in pairs:
        if entry.source is not None:
            numbered = itertools.chain([name], (f"{name}-{k}" for k in itertools.count(2)))
            name = checked_name(role, next(name for name in numbered if name not in entries))
            entries[name] = dataclasses.replace(entry, name=name)
        elif name != entry.name:
            raise ValueError(f"the {role} {entry.name} keeps its name, so cannot be {name!r}")
        ordered.append(entries[name])
    return ordered


def listed(choices: Any) -> list[Any]:
    """One choice or several, and no more than a sweep could take. A matrix is one choice."""
    if not isinstance(choices, Iterable) or isinstance(choices, str):
        return [choices]
    if getattr(choices, "ndim", 1) != 1:
        return [choices]
    return list(itertools.islice(choices, MAX_POINTS + 1))


def feedback_bits(setup: Setup, scheme: Scheme) -> int | None:
    """What a scheme feeds back for one channel, or None if its precoder is unquantised."""
    link, (precoder, receiver, es_n0_db) = setup.link, scheme
    if isinstance(setup, PacketSetup):
        bits = PacketLink(link, *scheme, resolution=setup.angle_bits).feedback_bits
        return bits and bits * -(-setup.subcarriers // setup.feedback_group)
    if setup.kind == FRAMES:  # which have no place for A
        bits = Precoding(link, precoder, es_n0_db).feedback_bits
        return bits and bits * len(HT_TONES)
    return Precoding(link, precoder, es_n0_db, receiver).feedback_bits
