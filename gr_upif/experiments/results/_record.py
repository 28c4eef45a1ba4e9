"""What a sweep found: points with their 95% intervals, curves, and the set-up behind them."""

import dataclasses
import functools
import itertools
import math
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from scipy.special import betaincinv, gammaincinv

from gr_upif._settings import Link, as_text, install_command, one_of, real_number
from gr_upif._version import __version__
from gr_upif.experiments.results._words import RATES, X_AXES, above_es_n0, described, distinguishing
from gr_upif.experiments.trials import (
    LINK_SETTINGS,
    PARAMETERS,
    Case,
    Digests,
    Limits,
    Setup,
    Tally,
)

_TAIL = 0.025
# Short of these, a few heavy weights carry the estimate, and heavier ones are probably unseen.
_MIN_EFFECTIVE_ERRORS = 30
_MAX_WEIGHT_SHARE = 0.1


@dataclass(frozen=True)
class Point:
    """One scheme at one Es/N0. The rates are NaN until it has a codeword.

    Attributes:
        codewords, codeword_errors, bit_errors: As simulated. With `rare` they are counted
            before weighting, so their ratios are not the rates.
        cer, ber: The codeword and bit error rates. For packets and frames, `cer` is the PER.
        cer_low, cer_high: A 95% interval. Without errors, `cer_high` is all that is known.
        slope: Decades of `cer` lost for each 10 dB since the point before: the local
            diversity. None at the first point, and next to one without errors.
        exhausted: Codewords on which ML used up its search budget.
        reliable: False if the weights of `rare` are too uneven to trust the interval.
        finished: Whether it has reached one of its limits.
        ser, symbol_errors: The symbol error rate and count. None where symbols were not counted,
            as in a file of release 0.1.
        eb_n0_db: The energy sent for each information bit, pilots included, over N0.
        snr_db: The total power sent over the noise at one antenna: streams·Es/N0.
        throughput: Information bits in right codewords, for each channel use.
        feedback_bits: What the scheme feeds back for one channel, A included. None if its
            precoder is unquantised.
        settings: Its values of the settings that differ within the sweep.
    """

    precoder: str
    receiver: str
    es_n0_db: float
    codewords: int
    codeword_errors: int
    cer: float
    cer_low: float
    cer_high: float
    ber: float
    bit_errors: int
    slope: float | None
    exhausted: int
    reliable: bool
    finished: bool
    ser: float | None = None
    symbol_errors: int | None = None
    eb_n0_db: float = math.nan
    snr_db: float = math.nan
    throughput: float = math.nan
    feedback_bits: int | None = None
    settings: dict[str, Any] = field(default_factory=dict, hash=False)


POINT_FIELDS = tuple(each.name for each in dataclasses.fields(Point) if each.name != "settings")


@dataclass(frozen=True)
class Curve:
    """The points of one scheme and one value of each setting, in order of Es/N0."""

    precoder: str
    receiver: str
    points: tuple[Point, ...]
    # The sweep that it is from, and each point's place in that.
    _record: "Record | None" = field(default=None, repr=False, compare=False)
    _cases: tuple[Case, ...] = field(default=(), repr=False, compare=False)

    @property
    def settings(self) -> dict[str, Any]:
        """Its values of the settings that differ within the sweep."""
        return self.points[0].settings

    def crossing(self, cer: float = 1e-3, *, x: str = "es-n0", y: str = "cer") -> float | None:
        """The Es/N0 in dB at which the curve first falls to a rate, or None if no points show it.

        The logarithm of the rate is interpolated between the points on either side. As in
        `plot`, `x` may be "eb-n0" or "snr" instead, and `y` may be "ser" or "ber".
        """
        target = real_number("cer", cer, 1e-300, 1)
        one_of("x", x, X_AXES)
        one_of("y", y, RATES)
        return self._crossing(target, X_AXES[x].field, RATES[y].field)

    def _crossing(self, target: float, place: str, rate: str) -> float | None:
        """Along any two fields of its points."""
        pairs = map(attrgetter(place, rate), self.points)
        measured: list[tuple[float, float]] = [pair for pair in pairs if (pair[1] or 0) > 0]
        for (left, high), (right, low) in itertools.pairwise(measured):
            if high >= target >= low and high > low:
                return left + (right - left) * math.log(high / target) / math.log(high / low)
        return None


@dataclass(frozen=True)
class PointState:
    """All that a point's estimate and its resumption need."""

    limits: Limits
    tally: Tally
    digests: Digests
    feedback_bits: int | None = field(compare=False)


@dataclass(frozen=True, repr=False)
class Record:
    """The counts of a sweep, and the points and curves that follow from them."""

    _states: dict[Case, PointState]
    label: str = field(default="", compare=False)
    version: str = field(default=__version__, compare=False)

    @property
    def link(self) -> Link:
        """The link, if the sweep has only one."""
        if len({setup.link for setup in self._setups}) > 1:
            raise ValueError("this sweep has several links: see the settings of each curve")
        return self._setups[0].link

    @property
    def seed(self) -> int:
        """The seed that was given, or else drawn."""
        return self._setups[0].seed

    @property
    def settings(self) -> dict[str, Any]:
        """The other arguments that the counts depend on, as a list where there are several.

        Your own code and channels stand here as their names.
        """
        rows = [
            {name: getattr(case.setup, name) for name in self._own_names if name in PARAMETERS}
            | vars(state.limits)
            for case, state in self._states.items()
        ]
        values = {name: list(dict.fromkeys(row[name] for row in rows)) for name in rows[0]}
        return {name: each if len(each) > 1 else each[0] for name, each in values.items()}

    @functools.cached_property
    def curves(self) -> tuple[Curve, ...]:
        """A curve for each precoder, receiver and combination of settings."""
        groups: dict[tuple[str, str, Setup], list[Case]] = {}
        for case in self._states:
            groups.setdefault((case.precoder, case.receiver, case.setup), []).append(case)
        return tuple(map(self._curve, groups.values()))

    @property
    def points(self) -> tuple[Point, ...]:
        """Every point, curve by curve."""
        return tuple(point for curve in self.curves for point in curve.points)

    @property
    def progress(self) -> float:
        """The mean over the points of how far each is towards its end, from 0 to 1."""
        shares = [min(state.tally.progress(state.limits), 1) for state in self._states.values()]
        return sum(shares) / len(shares)

    def curve(self, precoder: str, receiver: str, **settings: Any) -> Curve:
        """The curve of one scheme. Name the settings that were lists, as in `k_factor=10`."""
        for name, value in settings.items():
            one_of("a setting", name, self._setups[0].settings)
            settings[name] = PARAMETERS[name].checked(value) if name in PARAMETERS else value
        found = [
            curve
            for curve in self.curves
            if (curve.precoder, curve.receiver) == (precoder, receiver)
            and settings.items() <= curve._cases[0].setup.settings.items()
        ]
        if len(found) > 1:
            lacking = " and ".join(distinguishing([curve.settings for curve in found]))
            raise ValueError(
                f"{len(found)} curves are of {precoder} {receiver}: give {lacking} too"
            )
        if not found:
            asked = " ".join([precoder, receiver, *(f"{n}={v}" for n, v in settings.items())])
            firsts = (curve._cases[0] for curve in self.curves)
            names = (" ".join([*c[:2], *described(c.setup.settings, self._varied)]) for c in firsts)
            raise ValueError(f"there is no curve {asked}, only {', '.join(names):.500}")
        return found[0]

    def to_pandas(self) -> Any:
        """A data frame with a row for each point, and a column for each count, rate and setting."""
        try:
            import pandas
        except ImportError:
            raise ImportError(f"to_pandas needs pandas: {install_command('pandas')}") from None
        return pandas.DataFrame(
            {name: getattr(point, name) for name in POINT_FIELDS}
            | {name: _plain(case.setup.settings[name]) for name in self._own_names}
            | {"seed": self.seed, "label": self.label}
            for case, point in self._points.items()
        )

    def __repr__(self) -> str:
        links = " and ".join(dict.fromkeys(str(setup.link) for setup in self._setups))
        return f"<Results: {len(self._states)} points of {links}, seed {self.seed}>"

    @functools.cached_property
    def _setups(self) -> list[Setup]:
        return list(dict.fromkeys(case.setup for case in self._states))

    @functools.cached_property
    def _own_names(self) -> list[str]:
        """The settings of its kinds of sweep. Every kind has a QAM and streams, given or not."""
        own = {"qam", "streams"}.union(*(setup.own_names() for setup in self._setups))
        return [name for name in (*LINK_SETTINGS, *PARAMETERS) if name in own]

    @functools.cached_property
    def _differing(self) -> list[str]:
        first, *others = (setup.settings for setup in self._setups)
        return [name for name in first if any(each[name] != first[name] for each in others)]

    @functools.cached_property
    def _varied(self) -> list[str]:
        """Enough of those to tell the set-ups apart."""
        return distinguishing([setup.settings for setup in self._setups])

    @functools.cached_property
    def _points(self) -> dict[Case, Point]:
        cases = (case for curve in self.curves for case in curve._cases)
        return dict(zip(cases, self.points, strict=True))

    def _curve(self, cases: list[Case]) -> Curve:
        cases = sorted(cases, key=attrgetter("es_n0_db"))
        points: list[Point] = []
        for case in cases:
            points.append(self._point(case, points[-1] if points else None))
        return Curve(cases[0].precoder, cases[0].receiver, tuple(points), self, tuple(cases))

    def _point(self, case: Case, before: Point | None) -> Point:
        setup, state = case.setup, self._states[case]
        tally = state.tally
        count = tally.codewords
        if not count:
            cer, ser, ber, (low, high) = math.nan, math.nan, math.nan, (0.0, 1.0)
        elif setup.rare:
            cer = min(tally.weight_sum / count, 1.0)
            ser = min(tally.symbol_weight_sum / (count * setup.counted_symbols), cer)
            ber = min(tally.bit_weight_sum / (count * setup.counted_bits), cer)
            low, high = weighted_interval(tally)
        else:
            cer = tally.codeword_errors / count
            ser = (tally.symbol_errors or 0) / (count * setup.counted_symbols)
            ber = tally.bit_errors / (count * setup.counted_bits)
            low, high = counted_interval(tally, setup.coherence, setup.channel_count)
        slope = None
        if before and before.cer > 0 and cer > 0:
            decades = math.log10(before.cer) - math.log10(cer)
            slope = 10 * decades / (case.es_n0_db - before.es_n0_db)
        return Point(
            *case[:3],
            codewords=tally.codewords,
            codeword_errors=tally.codeword_errors,
            cer=cer,
            cer_low=low,
            cer_high=high,
            ber=ber,
            bit_errors=tally.bit_errors,
            slope=slope,
            exhausted=tally.exhausted,
            reliable=not setup.rare or has_even_weights(tally),
            finished=tally.is_finished(setup, state.limits),
            ser=None if tally.symbol_errors is None else ser,
            symbol_errors=tally.symbol_errors,
            eb_n0_db=case.es_n0_db + above_es_n0(setup, "eb-n0"),
            snr_db=case.es_n0_db + above_es_n0(setup, "snr"),
            throughput=(1 - cer) * (setup.counted_bits / setup.uses),
            feedback_bits=state.feedback_bits,
            settings={name: setup.settings[name] for name in self._differing},
        )


def _plain(value: Any) -> Any:
    return as_text(value) if isinstance(value, tuple) else value


def counted_interval(
    tally: Tally, coherence: int, channel_count: int | None = None
) -> tuple[float, float]:
    """Clopper and Pearson's interval, widened for errors that come in bursts.

    Each end supposes one more coherence interval, all right or all wrong, and fits a beta law
    to the mean and variance over intervals. With a channel for each codeword it is exact.

    A set of channels that is replayed more than once is still only so many samples of its
    population. So all the codewords that meet one of them count as one interval, and fail together.
    """
    errors = tally.codeword_errors
    size: float = min(coherence, tally.codewords)
    squares: float = tally.burst_squares
    if channel_count and 1 < channel_count < tally.codewords / coherence:
        size = tally.codewords / channel_count
        squares = errors * size
    total = tally.codewords + size

    def quantile(errors: float, squares: float, level: float) -> float:
        if errors in (0, total):
            return errors / total
        # The variance, over that of independent errors.
        inflation = max((squares * total - errors**2 * size) / (errors * (total - errors)), 1)
        return float(betaincinv(errors / inflation, (total - errors) / inflation, level))

    low = quantile(errors, squares, _TAIL)
    return low, quantile(errors + size, squares + size**2, 1 - _TAIL)


def weighted_interval(tally: Tally) -> tuple[float, float]:
    """Fay and Feuer's gamma interval: the upper end supposes one more of the largest weight."""
    if not tally.weight_norm:
        return 0.0, 1.0

    def quantile(total: float, norm: float, level: float) -> float:
        shape = (total / norm) ** 2
        return min(float(gammaincinv(shape, level)) / shape * total / tally.codewords, 1.0)

    total, norm, largest = tally.weight_sum, tally.weight_norm, tally.weight_max
    return quantile(total, norm, _TAIL), quantile(
        total + largest, math.hypot(norm, largest), 1 - _TAIL
    )


def has_even_weights(tally: Tally) -> bool:
    return (
        tally.weight_norm > 0
        and tally.effective_errors >= _MIN_EFFECTIVE_ERRORS
        and tally.weight_max <= _MAX_WEIGHT_SHARE * tally.weight_sum
    )
