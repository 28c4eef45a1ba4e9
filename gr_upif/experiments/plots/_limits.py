"""The outage curves that belong under a sweep's own."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gr_upif._settings import CODEWORDS
from gr_upif._types import Array
from gr_upif.experiments.results import Curve, Results, above_es_n0, described
from gr_upif.experiments.trials import Scheme, Setup, outage_shares, trial_of
from gr_upif.phy.analysis import EQUAL_RATE_LIMITS
from gr_upif.phy.detection import detector
from gr_upif.phy.precoding import precoder_entry

# Joint ML bounds every other receiver.
_LIMIT_OF = {"if": "if", "successive-if": "successive-if"} | dict.fromkeys(
    ("mmse", "soft-mmse", "zf"), "mmse"
)
_LEAST_DRAWS, _MOST_DRAWS = 20_000, 1_000_000
# A share is shown while it rests on this many channels.
_LEAST_COUNT = 30
_MOST_POINTS = 40
# A limit lies to the left of its curve, so it is followed this far below the sweep.
_LEAD_DB = 8


class Limit(NamedTuple):
    label: str
    curve: Curve | None  # the one that it bounds
    places: Array  # on the x axis
    shares: Array


def rate_form(equal_rate: bool) -> str:
    return "the same rate on each stream" if equal_rate else "coding across streams"


def outage_limits(sweeps: Sequence[Results], x: str) -> Iterator[Limit]:
    """A limit for each curve at its own rate, and joint ML's if no curve has that."""
    lacks_ml = all(curve.receiver in _LIMIT_OF for each in sweeps for curve in each.curves)
    drawn = []
    for results in sweeps:
        for setup in results._setups:
            for limit in _limits(results, setup, x, lacks_ml):
                # Codes of one rate on one link share a limit.
                key = limit.label, dataclasses.replace(setup, fec=None), limit.places[-1:].tolist()
                if key not in drawn:
                    drawn.append(key)
                    yield limit


def _limits(results: Results, setup: Setup, x: str, with_ml: bool) -> Iterator[Limit]:
    curves = [curve for (*_, own), curve in results._curves.items() if own == setup]
    points = [point for curve in curves for point in curve.points]
    if setup.kind != CODEWORDS:
        raise ValueError(f"outage curves are for flat fading, not for sweeps of {setup.kind}")
    if setup.user is not None:
        raise ValueError("outage curves are for all streams together, not for one user")
    if setup.channels:
        raise ValueError(
            "a results file does not hold replayed channels or your model, so has no outage"
            " curves: give them to gr_upif.experiments.outage"
        )
    rate = setup.data_bits / setup.link.length
    trial = trial_of(dataclasses.replace(setup, fec=None))
    notes = described(setup.settings, results._varied)
    notes += ["whitened"] * ((setup.interferer_db, setup.evm_db) != (None, None))
    lowest = min((point.cer for point in points if point.cer > 0), default=1e-3)
    highest = max((point.cer for point in points if point.cer > 0), default=lowest)
    draws = int(np.clip(5 * _LEAST_COUNT / lowest, _LEAST_DRAWS, _MOST_DRAWS))
    swept = [point.es_n0_db for point in points]
    count = int(np.clip(np.ptp(swept) + _LEAD_DB + 1, 2, _MOST_POINTS))
    values = np.linspace(min(swept) - _LEAD_DB, max(swept), count)
    wanted: dict[tuple[str, str], Curve | None] = {}
    for curve in curves:
        wanted.setdefault((curve.precoder, _LIMIT_OF.get(curve.receiver, "ml")), curve)
    for curve in curves if with_ml else ():
        wanted.setdefault((curve.precoder, "ml"), None)
    for (precoder, receiver), bounded in wanted.items():
        if ("precoder", precoder) in results._digests:
            raise ValueError(
                f"a results file does not hold the precoder {precoder}, so has no outage curves:"
                " give it to gr_upif.experiments.outage"
            )
        entries = precoder_entry(precoder, setup.link), detector(receiver)
        shares = outage_shares(trial, [Scheme(*entries, db) for db in values], rate, draws)
        shown = shares >= max(_LEAST_COUNT / draws, lowest / 10)
        shown &= (values >= min(swept)) | (shares <= min(2 * highest, 0.9))
        form = rate_form(receiver in EQUAL_RATE_LIMITS)
        label = ", ".join([f"outage: {precoder} {receiver}", f"{rate:.3g} bits", form, *notes])
        yield Limit(label, bounded, values[shown] + above_es_n0(setup, x), shares[shown])
