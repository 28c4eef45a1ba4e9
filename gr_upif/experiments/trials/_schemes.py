"""The schemes of a sweep: ours by name, and a user's own under a name and a digest."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from gr_upif._functions import Fingerprint
from gr_upif._settings import checked_name
from gr_upif.experiments.trials._setup import MAX_POINTS
from gr_upif.phy.detection import Detector
from gr_upif.phy.precoding import Precoder

Entry = TypeVar("Entry", Precoder, Detector)
# For each user's scheme, by its role ("precoder" or "receiver") and name.
Digests = dict[tuple[str, str], str]


class Scheme(NamedTuple):
    """A precoder and a receiver at an Es/N0."""

    precoder: Precoder
    receiver: Detector
    es_n0_db: float

    @property
    def functions(self) -> list[str]:
        """The user's own, by role and name."""
        roles = ("precoder", self.precoder), ("receiver", self.receiver)
        return [f"the {role} {entry.name}" for role, entry in roles if callable(entry.source)]

    @property
    def transmitter(self) -> tuple[Any, ...]:
        """The precoder and what it is designed for. Schemes that agree share a transmission."""
        if self.precoder.codebook or self.receiver.takes_integers:
            return self.precoder, self.es_n0_db, self.receiver
        may_adapt = self.precoder.needs_es_n0 or callable(self.precoder.source)
        return self.precoder, self.es_n0_db if may_adapt else None


def named_entries(role: str, choices: Any, look_up: Callable[[Any], Entry]) -> list[Entry]:
    """An entry for each choice. A user's own whose name is taken gets -2, -3 and so on."""
    if isinstance(choices, Mapping):
        pairs = [(name, look_up(choice)) for name, choice in choices.items()]
    else:
        pairs = [(entry.name, entry) for entry in map(look_up, listed(choices))]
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


def fingerprints(schemes: Iterable[Scheme]) -> dict[tuple[str, str], Fingerprint]:
    sources = {
        (role, entry.name): entry.source
        for scheme in schemes
        for role, entry in (("precoder", scheme.precoder), ("receiver", scheme.receiver))
    }
    return {key: Fingerprint(source) for key, source in sources.items() if source is not None}
