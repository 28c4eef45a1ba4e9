"""The points of a sweep: every combination of its settings, schemes and noise levels that works."""

import contextlib
import dataclasses
import itertools
import math
import os
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from typing import Any, TypeVar

import numpy as np

from gr_upif._functions import name_of
from gr_upif._settings import CODEWORDS, FRAMES, Link, as_text, checked_name, one_of, switch
from gr_upif.experiments.results import X_AXES, above_es_n0
from gr_upif.experiments.trials import (
    MAX_POINTS,
    MEASURED,
    PARAMETERS,
    Case,
    MeasuredChannels,
    Scheme,
    Setup,
    Trial,
    checked_es_n0,
    claim_name,
    own_code_name,
    trial_type,
)
from gr_upif.phy.channels import ChannelFunction
from gr_upif.phy.coded_modulation import CodeEntry, code_entry
from gr_upif.phy.detection import RECEIVERS, Detector, detector
from gr_upif.phy.precoding import PRECODERS, Precoder, precoder_entry, usual_receiver

Entry = TypeVar("Entry", Precoder, Detector)
_Named = tuple[str | None, Any]  # a choice, and the name that a dict gave it
# What it takes to run each point.
Plans = dict[Case, tuple[Trial, Scheme]]


def listed(choices: Any) -> list[Any]:
    """One choice or several, and no more than a sweep could take. A matrix is one choice."""
    is_several = isinstance(choices, Iterable) and not isinstance(choices, str)
    if is_several and getattr(choices, "ndim", 1) == 1:
        return list(itertools.islice(choices, MAX_POINTS + 1))
    return [choices]


def value_lists(settings: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Each setting's values, checked one by one: a mistake is refused, and never skipped."""
    lists = {}
    for name, given in settings.items():
        parameter = PARAMETERS[name]
        values = itertools.islice(given, MAX_POINTS + 1) if parameter.is_list(given) else [given]
        is_reduction = name == "reduction"
        lists[name] = [v if is_reduction and callable(v) else parameter.checked(v) for v in values]
    return lists


def planned(
    build: Callable[..., Trial],
    settings: Mapping[str, list[Any]],
    precoders: Any,
    receivers: Any,
    levels: Any,
    x: str,
    begun: Iterable[Case],
) -> Plans:
    """Combinations that cannot work are skipped with a warning, unless none is left.

    `build` takes one value of each setting. Without `receivers`, each precoder takes those that it
    has `begun` with, or else its usual one.
    """
    one_of("x", x, X_AXES)
    levels = listed(levels)
    precoders, receivers = _with_names(precoders), _with_names(receivers)
    size = math.prod(map(len, (precoders, receivers, levels, *settings.values())))
    if not 1 <= size <= MAX_POINTS:
        raise ValueError(
            f"a sweep takes 1 to {MAX_POINTS} points: precoders × receivers × values of Es/N0"
            " × the values of each setting"
        )
    levels = list(map(checked_es_n0, levels))
    skipped: dict[str, list[str]] = {}  # for each cause, what it ruled out
    refusals: list[ValueError] = []

    @contextlib.contextmanager
    def skipping(*what: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            refusals.append(error)
            skipped.setdefault(str(error), []).append(", ".join(filter(None, what)))

    built = []
    for values in itertools.product(*settings.values()):
        chosen = dict(zip(settings, values, strict=True))
        name = ", ".join(_text(k, value) for k, value in chosen.items() if len(settings[k]) > 1)
        # A user's reduction belongs to the receivers, since a results file cannot hold it.
        reduction = chosen.pop("reduction") if callable(chosen.get("reduction")) else None
        with skipping(name):
            built.append((name, reduction, build(**chosen)))
    plans = {}
    if links := list(dict.fromkeys(trial.setup.link for *_, trial in built)):
        for (precoder, asked), (name, reduction, whole) in itertools.product(
            _pairs(precoders, receivers, links), built
        ):
            for entry in [asked] if asked else _usual_receivers(whole, precoder, begun):
                receiver = _set_up(entry, whole.setup, reduction)
                with skipping(f"{precoder.name} {receiver.name}", name):
                    scheme = Scheme(_fitted(precoder, whole.setup.link), receiver, max(levels))
                    trial = whole.for_scheme(scheme)
                    places = [checked_es_n0(db - above_es_n0(trial.setup, x)) for db in levels]
                    trial.check(scheme._replace(es_n0_db=max(places)))
                    for db in places:
                        case = Case(precoder.name, receiver.name, db, trial.setup)
                        plans[case] = trial, scheme._replace(es_n0_db=db)
    if not plans:
        raise refusals[0]
    for cause, (first, *others) in skipped.items():
        more = f" and {len(others)} more" if others else ""
        warnings.warn(f"skipped {first}{more}: {cause}", stacklevel=4)
    return plans


def _with_names(choices: Any) -> list[_Named]:
    if isinstance(choices, Mapping):
        return list(choices.items())
    return [(None, choice) for choice in listed(choices)]


def _pairs(
    precoders: list[_Named], receivers: list[_Named], links: list[Link]
) -> Iterator[tuple[Precoder, Detector | None]]:
    """Each precoder with each receiver, or with the one that it is paired with."""
    alone, partners = zip(*itertools.starmap(_unpaired, precoders), strict=True)
    asked = [each for each in receivers if each[1] is not None]
    detectors = _named("receiver", [*asked, *filter(None, partners)], detector, RECEIVERS)
    shared, own = detectors[: len(asked)], iter(detectors[len(asked) :])
    entries = _named("precoder", alone, lambda choice: _precoder(choice, links), PRECODERS)
    for entry, partner in zip(entries, partners, strict=True):
        chosen: Sequence[Detector | None] = [next(own)] if partner else shared
        yield from ((entry, receiver) for receiver in chosen or [None])


def _unpaired(name: str | None, choice: Any) -> tuple[_Named, _Named | None]:
    """A precoder and any receiver of its own, from "A/R", (A, R) or the name "A/R" for either."""
    first, _, second = (name or "").partition("/")
    if isinstance(choice, str) and "/" in choice:
        return _unpaired(None, tuple(choice.split("/", 1)))
    # A matrix may be a tuple too, of rows.
    if isinstance(choice, tuple) and len(choice) == 2 and not np.ndim(choice[1]):
        return (first or None, choice[0]), (second or None, choice[1])
    return ((first, choice), (None, second)) if second in RECEIVERS else ((name, choice), None)


def _named(
    role: str,
    choices: Iterable[_Named],
    look_up: Callable[[Any], Entry],
    ours: Mapping[str, Entry],
) -> list[Entry]:
    """An entry for each name, if any, and choice. Ours keep their names, ahead of a user's."""
    found = [(name, id(choice), look_up(choice)) for name, choice in choices]
    bearers: dict[str, Hashable] = {e.name: None for *_, e in found if e is ours.get(e.name)}
    entries = []
    for given, identity, entry in found:
        name = entry.name if given is None else given
        if entry is not ours.get(entry.name):
            name = checked_name(role, claim_name(name, identity, bearers))
            source = entry if entry.source is None else entry.source  # a user's own instance
            entry = dataclasses.replace(entry, name=name, source=source)
        elif name != entry.name:
            raise ValueError(f"the {role} {entry.name} keeps its name, so cannot be {name!r}")
        entries.append(entry)
    return entries


def _set_up(receiver: Detector, setup: Setup, reduction: Callable[..., Any] | None) -> Detector:
    """With the options that the sweep changes. A user's reduction makes it theirs."""
    names = "reduction", "wrap", "unbiased", "worst_stream"
    options = {name: getattr(setup, name) for name in names}
    changed = {name: value for name, value in options.items() if value != PARAMETERS[name].default}
    receiver = receiver.with_options(**changed)
    if reduction is None or "reduction" not in receiver.options:
        return receiver
    name = checked_name("receiver", f"{receiver.name} ({name_of(reduction)})")
    source = reduction if receiver.source is None else receiver.source
    return dataclasses.replace(receiver.with_options(reduction=reduction), name=name, source=source)


def _usual_receivers(trial: Trial, precoder: Precoder, begun: Iterable[Case]) -> Sequence[Detector]:
    setup = trial.setup
    names = [c.receiver for c in begun if c.precoder == precoder.name and c.setup == setup]
    if ours := [RECEIVERS[name] for name in dict.fromkeys(names) if name in RECEIVERS]:
        return ours
    # An 802.11n frame has no place for A.
    served = None if setup.kind == FRAMES else precoder
    return [RECEIVERS[usual_receiver(setup.link, trial.code, served, setup.kind != CODEWORDS)]]


def _text(name: str, value: Any) -> str:
    if isinstance(value, Link):
        pilots = f" with {value.pilots} pilots" if value.pilots else ""
        return f"{value.tx}×{value.rx} {value.qam}-QAM{pilots}"
    text = name_of(value) if callable(value) else as_text(getattr(value, "name", value), 4)
    return f"{name}={text}"


def _precoder(choice: Any, links: list[Link]) -> Precoder:
    """Its entry, for the sake of its name. A matrix must fit one of the links."""
    if isinstance(choice, str):
        one_of("precoder", choice, PRECODERS)
        return PRECODERS[choice]
    for link in links[1:]:
        with contextlib.suppress(ValueError):
            return precoder_entry(choice, link)
    return precoder_entry(choice, links[0])


def _fitted(entry: Precoder, link: Link) -> Precoder:
    """What a matrix stands for depends on the link."""
    if not isinstance(entry.source, np.ndarray):
        return entry
    return dataclasses.replace(precoder_entry(entry.source, link), name=entry.name)


class ChannelSource:
    """Our model, a user's function, or measured channels.

    Args:
        normalize: As in `sweep`.
        stored: The digests of sets that a results file has begun with, and which so stay unscaled.
    """

    def __init__(self, name: str, given: Any, normalize: bool | None, stored: Set[str]) -> None:
        if isinstance(given, str | os.PathLike):
            raise ValueError("channels must be an array: read the file with gr_upif.read_channels")
        self.function: ChannelFunction | None = given if callable(given) else None
        self.array: Any = None if callable(given) else given
        name = name or (name_of(given) if callable(given) else MEASURED)
        self.name = "" if given is None else checked_name("channel model", name)
        self._scales = np.ndim(given) > 2 if normalize is None else switch("normalize", normalize)
        self._stored = stored if normalize is None else set()
        self._measured: dict[Any, MeasuredChannels] = {}  # so that one copy serves every setting

    def trial(self, setup: Setup, code: CodeEntry | None, subcarriers: int) -> Trial:
        """Of a set-up on these channels, which are replayed so many `subcarriers` at a time."""
        link, key = setup.link, (setup.link.rx, setup.link.tx, subcarriers)
        if self.array is not None and key not in self._measured:
            found = MeasuredChannels(self.array, link, subcarriers)
            if self._scales and found.digest not in self._stored:
                if not (power := np.mean(np.square(np.abs(self.array), dtype=np.float64))):
                    raise ValueError("channels hold only zeros, so cannot be scaled to unit power")
                found = MeasuredChannels(self.array / np.sqrt(power), link, subcarriers)
            self._measured[key] = found
        if measured := self._measured.get(key):
            setup = dataclasses.replace(setup, channel_count=measured.count)
        return trial_type(setup)(setup, code, self.function, measured).sized()


def channel_sources(channels: Any, normalize: bool | None, stored: Set[str]) -> list[ChannelSource]:
    """A dict or a list of functions holds several. Any other list is one array."""
    if isinstance(channels, Mapping):
        return [ChannelSource(name, each, normalize, stored) for name, each in channels.items()]
    is_several = isinstance(channels, list | tuple) and any(map(callable, channels))
    sources = []
    bearers: dict[str, Hashable] = {}
    for given in channels if is_several else [channels]:
        sources.append(source := ChannelSource("", given, normalize, stored))
        source.name = source.name and claim_name(source.name, id(given), bearers)
    return sources


def code_entries(fec: Any) -> list[CodeEntry | None]:
    """A dict gives a user's codes their names."""
    entries = []
    bearers: dict[str, Hashable] = {}
    for name, choice in _with_names(fec):
        entry = None if choice is None else code_entry(choice)
        if entry and entry.source:
            name = own_code_name(checked_name("code", name or entry.name))
            entry = dataclasses.replace(entry, name=claim_name(name, id(entry.source), bearers))
        entries.append(entry)
    return entries
