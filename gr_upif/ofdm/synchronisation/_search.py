"""The preambles in a stretch of samples: detection, timing and offsets, under interference too."""

from typing import NamedTuple

import numpy as np

from gr_upif._types import Array
from gr_upif.ofdm._bursts import Offsets
from gr_upif.ofdm._offsets import measure_offsets
from gr_upif.ofdm._preamble import SHORT_PERIOD
from gr_upif.ofdm.synchronisation import _detection, _excision
from gr_upif.ofdm.synchronisation._excision import BEFORE, BLOCK, STRETCH
from gr_upif.ofdm.synchronisation._timing import find_starts

# The samples that `search` reads before and after its stretch.
READS_BEFORE = BLOCK + BEFORE
READS_AFTER = max(_detection.READS_AFTER, _excision.READS_AFTER)

# A preamble is under interference if a narrow band has this share of its power, or if
# excision raises its SNR by this factor.
_NARROW_SHARE, _SNR_GAIN = 0.2, 3.0
_LEAST_QUALITY = 0.45


class Preambles(NamedTuple):
    candidates: Array  # where the search met each, which gives their order
    starts: Array
    qualities: Array
    interfered: Array
    # As in `Offsets`:
    cfo: Array
    dc: Array
    power: Array
    noise: Array

    @property
    def offsets(self) -> Offsets:
        return Offsets(self.cfo, self.dc, self.power, self.noise)

    def take(self, rows: Array | slice) -> "Preambles":
        return Preambles(*(each[rows] for each in self))

    def joined(self, later: "Preambles") -> "Preambles":
        return Preambles(*map(np.concatenate, zip(self, later, strict=True)))


def search(
    samples: Array, end: int, first: int, periods: int, into_block: int, max_cfo: float
) -> Preambles | None:
    """Among `periods` steps from `first`, which lies so far into a block of `_excision`."""
    stop = first + periods * SHORT_PERIOD
    stretches = range(first - into_block - BEFORE, stop - BEFORE, BLOCK)
    rough, plain = _excision.judge(samples, stretches), None
    if rough is None or len(rough.firsts) < len(stretches):
        candidates = _detection.candidates(samples, first, periods)
        if rough is not None:
            is_plain = np.ones(len(stretches), bool)
            is_plain[(rough.firsts - stretches.start) // BLOCK] = False
            candidates = candidates[is_plain[(candidates - first + into_block) // BLOCK]]
        plain = _plain(samples, candidates, max_cfo) if len(candidates) else None
    if rough is None:
        return plain
    copies = _excision.excised(samples, end, rough)
    periods = ((len(rough.firsts) - 1) * STRETCH + BLOCK) // SHORT_PERIOD
    in_copies = _detection.candidates(copies, BEFORE, periods)
    which, within = np.divmod(in_copies - BEFORE, STRETCH)
    candidates = rough.firsts[which] + BEFORE + within
    is_due = (within < BLOCK) & (first <= candidates) & (candidates < stop)
    if not is_due.any():
        return plain
    in_band = rough.narrow[which[is_due]]
    hidden = _hidden(samples, candidates[is_due], copies, in_copies[is_due], in_band, max_cfo)
    if plain and hidden:
        both = plain.joined(hidden)
        return both.take(both.candidates.argsort())
    return plain or hidden


def _plain(samples: Array, candidates: Array, max_cfo: float) -> Preambles | None:
    starts, qualities, cfos = find_starts(samples, candidates, max_cfo)
    if not len(kept := qualities.nonzero()[0]):
        return None
    starts = starts[kept]
    offsets = measure_offsets(samples, starts, cfos[kept])
    return Preambles(candidates[kept], starts, qualities[kept], np.zeros(len(kept), bool), *offsets)


def _hidden(
    samples: Array,
    candidates: Array,
    copies: Array,
    in_copies: Array,
    in_band: Array,
    max_cfo: float,
) -> Preambles | None:
    """Timed in the copies. Under interference the CFO is theirs too."""
    if (found := _plain(copies, in_copies, max_cfo)) is None:
        return None
    kept = in_copies.searchsorted(found.candidates)
    starts = found.starts - found.candidates + candidates[kept]
    cfos = found.cfo[np.arange(len(kept)), found.offsets.snrs.argmax(axis=1)]
    offsets = measure_offsets(samples, starts, cfos)
    interfered = in_band[kept] > _NARROW_SHARE * offsets.power.max(axis=1)
    interfered |= (found.offsets.snr > _SNR_GAIN * offsets.snr) & (offsets.snr < 30)
    if interfered.any():
        exact = measure_offsets(samples, starts, cfos, True)
        pairs = zip(exact, offsets, strict=True)
        offsets = Offsets(*(np.where(interfered[:, None], *pair) for pair in pairs))
    # What is left of a narrow band matches by chance far better than noise does.
    rows = np.flatnonzero(~interfered | (found.qualities > _LEAST_QUALITY))
    preambles = Preambles(candidates[kept], starts, found.qualities, interfered, *offsets)
    return preambles.take(rows) if len(rows) else None
