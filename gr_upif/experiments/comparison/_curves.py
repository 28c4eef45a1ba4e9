"""A contender's sweeps, each in a results file that a later run carries on."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from gr_upif._settings import Link
from gr_upif.experiments.comparison._contenders import BUDGET, Contender
from gr_upif.experiments.engine import sweep
from gr_upif.experiments.rare import covers_precoder
from gr_upif.experiments.results import Point, Results, read_results
from gr_upif.phy.precoding import PRECODERS

SEED = 1
TARGET_CER = 1e-3
_LAST_DB = 100
_STEP_DECADES = 0.4
_FINAL_DB = 60, 80


class Depth(NamedTuple):
    name: str
    codewords: int  # the limit for 2×2; a larger link gets as many symbols
    errors: int
    rare_codewords: int  # none, to leave the final slopes out
    timed_symbols: int


DEPTHS = {
    depth.name: depth
    for depth in (
        Depth("quick", 40_000, 40, 0, 8_000),
        Depth("default", 1_000_000, 400, 60_000, 64_000),
        Depth("deep", 10_000_000, 4000, 1_000_000, 640_000),
    )
}


class Sweeper(NamedTuple):
    depth: Depth
    folder: Path
    workers: int | None
    progress: Callable[[Results], object]

    def down_to_target(self, link: Link, contender: Contender) -> Results:
        """Add points until one is surely below the target. Each follows from those before."""
        path = self._path(link, contender, "")
        saved = read_results(path).points if path.exists() else ()
        places = [point.es_n0_db for point in saved] or [_first_db(link)]
        while True:
            results = self._sweep(link, contender, places, path, rare=False)
            last = results.points[-1]
            if last.cer_high < TARGET_CER or last.es_n0_db >= _LAST_DB:
                return results
            places.append(last.es_n0_db + _step_db(last))

    def far_down(self, link: Link, contender: Contender) -> Results | None:
        """Two points on the final slope, where importance sampling reaches it."""
        if not (self.depth.rare_codewords and covers_precoder(PRECODERS[contender.precoder], link)):
            return None
        path = self._path(link, contender, "-rare")
        return self._sweep(link, contender, _FINAL_DB, path, rare=True)

    def _sweep(
        self, link: Link, contender: Contender, places: Iterable[float], path: Path, rare: bool
    ) -> Results:
        depth = self.depth
        return sweep(
            link,
            places,
            contender.precoder,
            contender.receiver,
            codewords=depth.rare_codewords if rare else depth.codewords * 4 // link.symbols,
            errors=depth.errors,
            seed=SEED,
            rare=rare,
            budget=BUDGET,
            out=path,
            workers=self.workers,
            progress=self.progress,
        )

    def _path(self, link: Link, contender: Contender, ending: str) -> Path:
        scheme = f"{contender.precoder}-{contender.receiver}"
        return self.folder / f"{link.tx}x{link.rx}-{link.qam}qam-{scheme}{ending}.csv"


def _first_db(link: Link) -> float:
    """Where the best contender still loses well over one codeword in a hundred."""
    return round(12 * math.log10(link.qam - 1)) - 3


def _step_db(last: Point) -> int:
    if last.cer > 0.1 or not last.slope or last.slope < 0:
        return 2  # the curve has yet to show how steep it gets
    return min(max(round(10 * _STEP_DECADES / last.slope), 1), 4)
