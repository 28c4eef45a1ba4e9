"""The paper's error-rate curves as sweeps, and how deep to take them."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from gr_upif._settings import Link
from gr_upif.experiments.engine import sweep
from gr_upif.experiments.results import Results

SEED = 1


class Depth(NamedTuple):
    name: str
    codewords: int  # the limit for 2×2; a larger link gets as many symbols
    errors: int
    rare_step_db: int
    ratios: int  # values of tan η
    channels: int  # in the histogram


DEPTHS = {
    depth.name: depth
    for depth in (
        Depth("quick", 20_000, 50, 30, 200, 10_000),
        Depth("default", 1_000_000, 1000, 10, 2000, 100_000),
        Depth("deep", 20_000_000, 10_000, 5, 10_000, 1_000_000),
    )
}


class Trace(NamedTuple):
    """One curve of the paper. Its integer forcing is the paper's: plain, and modulo √qam."""

    antennas: int
    qam: int
    precoder: str
    receiver: str
    rare: bool = False

    @property
    def name(self) -> str:
        link = f"{self.antennas}x{self.antennas}-{self.qam}qam"
        return f"{link}-{self.precoder}-{self.receiver}{'-rare' if self.rare else ''}"

    @property
    def scheme(self) -> str:
        return f"{_PRECODER_NAMES[self.precoder]}, {self.receiver.upper()}"

    def run(
        self, depth: Depth, folder: Path, workers: int | None, progress: Callable[[Results], object]
    ) -> Results:
        return sweep(
            Link(self.antennas, self.antennas, self.qam),
            self._es_n0_db(depth),
            self.precoder,
            self.receiver,
            codewords=self._codewords(depth),
            errors=depth.errors,
            seed=SEED,
            rare=self.rare,
            wrap=True,
            unbiased=False,
            out=folder / f"{self.name}.csv",
            workers=workers,
            progress=progress,
        )

    def command(self, depth: Depth) -> str:
        """The command that gives the same counts as `run`."""
        span = self._es_n0_db(depth)
        return (
            f"gr-upif sweep --antennas {self.antennas} --qam {self.qam} --precoder {self.precoder}"
            f" --receiver {self.receiver} --wrap --biased"
            f" --es-n0 {span[0]}:{span[-1]}:{span.step}"
            f" --codewords {self._codewords(depth)} --errors {depth.errors} --seed {SEED}"
        ) + (" --rare" if self.rare else "")

    def _codewords(self, depth: Depth) -> int:
        return depth.codewords * 4 // self.antennas**2

    def _es_n0_db(self, depth: Depth) -> range:
        if self.rare:
            return range(10, 71, depth.rare_step_db)
        first, step, last = _SPANS_DB[self.antennas, self.qam]
        return range(first, last.get(self.precoder, last[self.receiver]) + 1, step)


_PRECODER_NAMES = {
    "type1": "Type I",
    "type2": "Type II",
    "xcode": "X-code",
    "xprecoder": "X-precoder",
}
# The first Es/N0, the step, and the last, where a curve has fallen to about 1e-4.
_SPANS_DB = {
    (2, 4): (4, 2, {"if": 20, "ml": 18}),
    (2, 16): (12, 2, {"if": 30, "ml": 28, "xcode": 30}),
    (2, 64): (20, 2, {"if": 38, "ml": 36, "xcode": 40}),
    (4, 4): (4, 1, {"if": 14, "ml": 12}),
    (4, 64): (20, 1, {"if": 29, "ml": 27, "xcode": 35}),
}
_TYPE1 = ("type1", "if"), ("type1", "ml")
_TYPE2 = ("type2", "if"), ("type2", "ml")


def _panels(antennas: int, qams: list[int], *schemes: tuple[str, str]) -> list[list[Trace]]:
    return [[Trace(antennas, qam, *scheme) for scheme in schemes] for qam in qams]


# For each figure, the curves of each panel.
RATE_FIGURES = {
    "type1-2x2": _panels(2, [4, 16, 64], *_TYPE1, ("xprecoder", "ml")),
    "type2-2x2": _panels(2, [4, 16, 64], *_TYPE2, ("xcode", "ml")),
    "type2-4x4": _panels(4, [4, 64], *_TYPE2, ("xcode", "ml")),
    "type1-against-type2": _panels(2, [64], *_TYPE1, *_TYPE2),
}
DIVERSITY = [
    Trace(2, 4, "type1", "if", rare=True),
    Trace(2, 4, "type2", "if", rare=True),
    Trace(2, 4, "xcode", "ml", rare=True),
    Trace(4, 4, "type2", "if", rare=True),
    Trace(4, 4, "xcode", "ml", rare=True),
]
TRACES = [
    *dict.fromkeys(trace for panels in RATE_FIGURES.values() for each in panels for trace in each),
    *DIVERSITY,
]
