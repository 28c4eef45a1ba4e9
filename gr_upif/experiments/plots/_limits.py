"""What theory allows on a sweep's channels: the outage, and the capacity."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gr_upif._settings import FRAMES
from gr_upif._types import Array
from gr_upif.experiments.plots._rates import Rates, rate_form
from gr_upif.experiments.results import Curve, Results, above_es_n0, described
from gr_upif.experiments.trials import PARAMETERS, Setup, trial_type
from gr_upif.phy.analysis import EQUAL_RATE_LIMITS
from gr_upif.phy.precoding import PRECODERS

# For each receiver, that of its limit. Joint ML bounds all others.
_LIMIT_OF = {"if": "if", "successive-if": "successive-if", "soft-if": "if"} | dict.fromkeys(
    ("mmse", "soft-mmse", "zf"), "mmse"
)
_OF_FEEDBACK = (
    *("feedback_delay", "csit_age_ms", "csit_error_db"),
    *("sounding", "feedback_group", "angle_bits"),
)
# A draw is a matrix for each subcarrier, so a wide band gets fewer.
_LEAST_DRAWS, _USUAL_MATRICES, _MOST_MATRICES = 500, 50_000, 1_000_000
# A share is shown while it rests on this many channels.
_LEAST_COUNT = 30
_MOST_POINTS = 40
# An outage lies to the left of its curve, so it is followed this far below the sweep.
_LEAD_DB = 8


class Limit(NamedTuple):
    label: str
    curve: Curve | None  # the one that it bounds, if it is not for all
    places: Array  # on the x axis
    heights: Array


class _Bound(NamedTuple):
    """A limit that one curve calls for."""

    setup: Setup
    precoder: str
    receiver: str
    equal_rate: bool
    rate: float | None  # for an outage
    curve: Curve
    words: list[str]  # for the settings that vary within its sweep

    @property
    def rates(self) -> Rates:
        trial = trial_type(self.setup)(self.setup)
        return Rates(trial, self.precoder, self.receiver, self.equal_rate)


def capacities(sweeps: Sequence[Results], x: str) -> Iterator[Limit]:
    """The ergodic capacity of each distinct channel, with equal power on the link's streams."""
    known = {name: PARAMETERS[name].default for name in _OF_FEEDBACK}
    bounds = [
        _Bound(dataclasses.replace(setup, **known), "svd", "ml", False, None, curve, words)
        for setup, curve, words in _curves(sweeps)
    ]
    groups = _alike(bounds, x)
    for group in groups:
        first, values = group[0], _levels(group)
        draws = max(_USUAL_MATRICES // (first.setup.subcarriers or 1), _LEAST_DRAWS)
        words = _common(bound.words for bound in group) if len(groups) > 1 else []
        yield Limit(
            ", ".join(["capacity", "equal power", *words]),
            first.curve if len(groups) > 1 else None,
            values + above_es_n0(first.setup, x),
            first.rates.achievable(values, draws).mean(axis=1),
        )


def outages(sweeps: Sequence[Results], x: str) -> Iterator[Limit]:
    """The distinct limits of the curves at their own rates, and joint ML's if none has that."""
    for case, state in (item for results in sweeps for item in results._states.items()):
        if "precoder" in state.digests:
            raise ValueError(
                f"a results file does not hold the precoder {case.precoder}, so has no outage"
                " curves: give it to gr_upif.experiments.outage"
            )
    bounds = []
    for setup, curve, words in _curves(sweeps):
        rate = setup.data_bits / setup.data_uses
        receiver = _LIMIT_OF.get(curve.receiver, "ml")
        is_equal = curve.receiver in EQUAL_RATE_LIMITS
        bounds.append(_Bound(setup, curve.precoder, receiver, is_equal, rate, curve, words))
    # Bit loading has no limit of this kind, which is worth an error only if it stands alone.
    bounds = [bound for bound in bounds if not PRECODERS[bound.precoder].loads_bits] or bounds
    for group in _alike(bounds, x):
        yield _outage(group, x)
    if all(bound.receiver != "ml" for bound in bounds):
        joint = [bound._replace(receiver="ml", equal_rate=False) for bound in bounds]
        yield from (_outage(group, x)._replace(curve=None) for group in _alike(joint, x))


def _curves(sweeps: Sequence[Results]) -> Iterator[tuple[Setup, Curve, list[str]]]:
    """With one seed for all, so that equal limits meet equal channels."""
    for results in sweeps:
        for curve in results.curves:
            setup = curve._cases[0].setup
            if setup.kind == FRAMES:
                raise ValueError("limits are for flat fading and packets, not for 802.11n frames")
            if setup.user is not None:
                raise ValueError("limits are for all streams together, not for one user")
            if setup.channels:
                raise ValueError(
                    "a results file does not hold replayed channels or your model, so has no"
                    " limits: give them to gr_upif.experiments.outage or plot_rates"
                )
            words = described(setup.settings, [n for n in results._varied if n != "fec"])
            yield dataclasses.replace(setup, fec=None, seed=sweeps[0].seed), curve, words


def _alike(bounds: list[_Bound], x: str) -> list[list[_Bound]]:
    """Those that are one curve, known by their rates on a few channels.

    No unitary precoder moves the joint limit of a square link, for one, and no age of the feedback
    moves that of a precoder which takes none.
    """
    groups: list[tuple[Array, list[_Bound]]] = []
    for bound in bounds:
        rates = bound.rates.achievable(np.array([5, 25]), 32)
        probe = np.append(rates, [bound.rate or 0, above_es_n0(bound.setup, x)])
        group = next((each for own, each in groups if np.allclose(own, probe, 0, 1e-3)), [])
        if not group:
            groups.append((probe, group))
        group.append(bound)
    return [group for _, group in groups]


def _outage(group: list[_Bound], x: str) -> Limit:
    first, points = group[0], [point for bound in group for point in bound.curve.points]
    setup, rate, values = first.setup, first.rate or 0, _levels(group, _LEAD_DB)
    lowest = min((point.cer for point in points if point.cer > 0), default=1e-3)
    highest = max((point.cer for point in points if point.cer > 0), default=lowest)
    matrices = 5 * _LEAST_COUNT / lowest * (setup.subcarriers or 1)
    matrices = np.clip(matrices, _USUAL_MATRICES, _MOST_MATRICES)
    draws = max(int(matrices) // (setup.subcarriers or 1), _LEAST_DRAWS)
    shares = first.rates.outage(values, rate, draws)
    shown = shares >= max(_LEAST_COUNT / draws, lowest / 10)
    shown &= (values >= values[0] + _LEAD_DB) | (shares <= min(2 * highest, 0.9))
    scheme = " ".join(_common([bound.precoder, bound.receiver] for bound in group))
    words = [f"outage: {scheme or first.receiver}", f"{rate:.3g} bits", rate_form(first.equal_rate)]
    words += _common(bound.words for bound in group)
    if setup.is_impaired:
        words.append("whitened")
    return Limit(
        ", ".join(words), first.curve, values[shown] + above_es_n0(first.setup, x), shares[shown]
    )


def _levels(group: list[_Bound], lead_db: float = 0) -> Array:
    """Values of Es/N0 that span the curves, about a decibel apart."""
    swept = [point.es_n0_db for bound in group for point in bound.curve.points]
    lead_db = max(lead_db, 1 - np.ptp(swept))  # a lone level needs a line too
    count = int(np.clip(np.ptp(swept) + lead_db + 1, 2, _MOST_POINTS))
    return np.linspace(min(swept) - lead_db, max(swept), count)


def _common(lists: Iterable[list[str]]) -> list[str]:
    first, *others = lists
    return [item for item in first if all(item in other for other in others)]
