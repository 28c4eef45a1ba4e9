"""The settings under which a recording decodes.

The cyclic prefix repeats each symbol's end 64 samples earlier, whatever the tuning. That ranks
every format, count of antennas and sample rate. The best few are then decoded, with the channel
where the spectrum shows one, and with I and Q either way round.
"""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import correlate

from gr_upif._types import Array
from gr_upif.inspection._excerpt import Excerpt, read_excerpt
from gr_upif.inspection._levels import (
    BLOCK,
    TINY,
    block_powers,
    decibels,
    frequencies,
    loud_blocks,
    spectrogram,
    without_spurs,
)
from gr_upif.recordings import FORMATS, MAX_RATE, MIN_BANDWIDTH, Settings, Tuner, UnknownFormatError

# In MS/s: what USRPs, HackRF, bladeRF, LimeSDR, Pluto and Airspy are commonly set to.
_RATES = (
    *(20, 25, 30, 30.72, 32, 100 / 3, 40, 50, 56, 60, 61.44, 200 / 3, 80, 100, 120, 122.88, 125),
    *(160, 184.32, 200, 245.76, 250, 22, 23.04, 24, 28, 46.08, 48, 10, 12.5, 15.36, 16, 8, 6, 5),
)
_BANDWIDTHS = (20e6, 10e6, 5e6)
_MAX_STEP, _RANKING_LENGTH, _TRIAL_LENGTH = 12.5, 1 << 18, 1 << 17
_PLACES = (6, 2, 2, 2, 2, 2)  # off the centre, that are tried for each finalist
_SIZE = 4096  # of the FFT, which must span the longest symbol several times
_IN_STEP = 4  # samples by which multipath alone may part two antennas


def search(given: Settings) -> Excerpt:
    """The excerpt under the user's settings, or under others if those give more frames."""
    given.tuner.check(MAX_RATE)
    try:
        start = read_excerpt(given)
        is_guess = False
    except UnknownFormatError:
        start, is_guess = _plausible(given), True
    if start.recording.rate >= MIN_BANDWIDTH and not _is_tunable(start):
        narrow = replace(start.settings.tuner, bandwidth=min(start.recording.rate, 20e6))
        start = start.tuned(narrow)
    best = _aligned(start) if _is_tunable(start) else None
    if best is None or is_guess or _decodes_little(best):
        trials = _trials(start)
        if winner := _winner(trials):
            other = _aligned(read_excerpt(_refined(winner)))
            if best is None or _merit(other) > (1 if is_guess else 1.2) * _merit(best):
                best = other
    if best is None:
        start.settings.tuner.check(start.recording.rate)
    return best or start


def _trials(start: Excerpt) -> list[Excerpt]:
    """Once one decodes well, the other finalists matter only if their first guess is as good."""
    trials, is_found = [], False
    for finalist, places in zip(_finalists(start), _PLACES, strict=False):
        for trial in _tunings(finalist, 1 if is_found else places):
            trials.append(trial)
            if not _decodes_little(trial):
                is_found = True
                break
    return trials


def _is_tunable(excerpt: Excerpt) -> bool:
    with contextlib.suppress(ValueError):
        excerpt.settings.tuner.check(excerpt.recording.rate)
        return True
    return False


def _decodes_little(excerpt: Excerpt) -> bool:
    if not excerpt.link_bursts and 2 * len(excerpt.good) <= len(excerpt.frames):
        return True
    covered = sum(frame.end - frame.start for frame in excerpt.good)
    covered += sum(burst.length for burst in excerpt.link_bursts)
    return bool(2 * covered < BLOCK * loud_blocks(block_powers(excerpt.channel)).sum())


def _merit(excerpt: Excerpt) -> float:
    """Good frames, or failing those, headers whose CRC shows that the settings are right."""
    frames, skipped = excerpt.decoded
    headers = sum(frame.mcs is not None for frame in frames) + skipped["too few antennas"]
    good = len(excerpt.good) + len(excerpt.link_bursts)
    return good + (headers / (headers + 1) if headers > 1 else 0)


def _layouts(start: Excerpt) -> Iterator[tuple[Settings, Array]]:
    """Samples as given, and from raw files in each format and with other counts of antennas."""
    given, sources = start.settings, start.recording.sources
    if all(source.header for source in sources):
        yield given, _loudest(start.samples, _RANKING_LENGTH)
        return
    counts = dict.fromkeys([given.antennas, *((1, 2, 3, 4, 8) if len(sources) == 1 else [1])])
    for name in FORMATS:
        with contextlib.suppress(ValueError):  # too short for one sample
            whole = read_excerpt(replace(given, sample_format=name, antennas=1)).samples
            samples = _loudest(whole, _RANKING_LENGTH)
            for count in counts:
                if rows := len(samples) // count:
                    settings = replace(given, sample_format=name, antennas=count)
                    yield settings, samples[: rows * count].reshape(rows, -1)


def _plausible(given: Settings) -> Excerpt:
    """Floats if they span few octaves, and otherwise the integers that are least like noise."""

    def disorder(name: str) -> float:
        try:
            excerpt = read_excerpt(replace(given, sample_format=name))
        except ValueError:
            return np.inf
        parts = abs(excerpt.samples.view(np.float32))
        if FORMATS[name].kind != "f":
            return round(float(np.mean(parts)), 2)
        octaves = np.log2(parts[parts > 0])
        return -1.0 if len(octaves) > parts.size / 4 and octaves.std() < 4 else np.inf

    return read_excerpt(replace(given, sample_format=min(FORMATS, key=disorder)))


def _finalists(start: Excerpt) -> list[Excerpt]:
    """Short excerpts, under the layouts and rates at which a cyclic prefix shows best."""
    scored, steps = [], _steps(start)
    # The prefix's peak in the autocorrelation is one channel sample wide, as few others are.
    lags = np.multiply.outer([63.5, 64, 64.5], list(steps))
    turns = np.exp(2j * np.pi * lags[..., None] * frequencies(_SIZE))
    for layout, samples in _layouts(start):
        spectrum = spectrogram(samples, _SIZE).mean(axis=0)
        # The prefix is a ripple on the spectrum, which no strong neighbour or spur may drown.
        outline = without_spurs(spectrum.reshape(-1, 8).mean(axis=1), 16).repeat(8)
        ripple = np.minimum(spectrum / (outline + TINY), 3)
        scores = abs(turns @ (ripple - ripple.mean())).min(axis=0) * np.sqrt(list(steps))
        for score, (rate, bandwidth) in zip(scores, steps.values(), strict=True):
            scored.append((score, replace(layout, rate=rate, tuner=Tuner(bandwidth))))
    scored.sort(key=lambda entry: -entry[0])
    best = (_aligned(read_excerpt(settings), tried=False) for _, settings in scored[: len(_PLACES)])
    return [
        replace(e, samples=_loudest(e.samples, int(_TRIAL_LENGTH * e.recording.step))) for e in best
    ]


def _steps(start: Excerpt) -> dict[float, tuple[float, float]]:
    """A rate and a bandwidth for each ratio of the two. What was stated is kept if it can be."""
    given, rate = start.settings, start.recording.rate
    bandwidths = (given.tuner.bandwidth, *_BANDWIDTHS)
    is_stated = given.rate is not None or any(source.rate for source in start.recording.sources)
    pairs = [(rate, bandwidth) for bandwidth in bandwidths[: None if is_stated else 1]]
    pairs += [(1e6 * usual, bandwidth) for bandwidth in bandwidths for usual in _RATES]
    steps = {round(rate / bandwidth, 9): (rate, bandwidth) for rate, bandwidth in reversed(pairs)}
    return {step: pair for step, pair in steps.items() if 0.99995 <= step <= _MAX_STEP}


def _loudest(samples: Array, length: int) -> Array:
    """The stretch of that length with the most blocks of signal."""
    if len(samples) <= length:
        return samples
    sums = np.cumsum(loud_blocks(block_powers(samples, 256)))
    counts = sums[length // 256 - 1 :] - np.r_[0, sums[: -(length // 256)]]
    return samples[256 * int(np.argmax(counts)) :][:length]


def _tunings(excerpt: Excerpt, places: int) -> Iterator[Excerpt]:
    """At the centre, and at the places where a channel's edges fit the spectrum best."""
    size = 2 ** round(np.log2(256 * excerpt.recording.step))
    levels = decibels(without_spurs(spectrogram(excerpt.samples, size).mean(axis=0), 9))
    place = np.fft.fftfreq(size) * excerpt.recording.step * 64  # in subcarriers
    falls = []
    for outward in place, -place:
        inside, guard = (outward > 21) & (outward < 26), (outward > 28) & (outward < 32)
        edge = inside / inside.sum() - guard / guard.sum()
        falls.append(np.fft.ifft(np.fft.fft(levels) * np.fft.fft(edge).conj()).real)
    fits = np.sum(falls, axis=0) + 2 * np.min(falls, axis=0)  # one edge alone is a neighbour's
    offsets, tuner = [0.0], excerpt.settings.tuner
    for _ in range(places):
        best = int(np.argmax(fits))
        fits[np.roll(abs(place) < 2.5, best)] = -np.inf  # about the CFO that is acquired
        if abs(offset := frequencies(size)[best] * excerpt.recording.rate) > tuner.bandwidth / 64:
            offsets.append(float(offset))
    for offset, swap_iq in itertools.product(offsets, (False, True)):
        yield excerpt.tuned(Tuner(tuner.bandwidth, -offset if swap_iq else offset, swap_iq))


def _winner(trials: list[Excerpt]) -> Excerpt | None:
    """Of those that do about as well as the best, the one that explains the recording best.

    A wrong format may give a few robust frames, at a low SNR. And two interleaved antennas can
    pass for one at twice the rate, and the reverse, but only the one leaves half its band empty.
    """
    most = max(map(_merit, trials), default=0)
    close = [trial for trial in trials if most and _merit(trial) >= 0.9 * most]
    snrs = [
        np.median([f.snr_db for f in t.link_bursts or t.good or t.frames] or [0]) for t in close
    ]
    clear = [trial for trial, snr in zip(close, snrs, strict=True) if not snr < max(snrs) - 3]

    def rank(trial: Excerpt) -> tuple[bool, int]:
        is_contained = trial.channel.var() > 0.95 * trial.samples.var()
        return not is_contained, trial.settings.antennas

    return min(clear, key=rank, default=None)


def _refined(winner: Excerpt) -> Settings:
    """With the channel where its frames are, to a round number."""
    tuner = winner.settings.tuner
    cfos = [f.carrier_offset_hz * tuner.bandwidth / 20e6 for f in winner.good or winner.frames]
    cfo = float(np.median([burst.cfo_hz for burst in winner.link_bursts] or cfos or [0]))
    offset, half = tuner.offset + cfo, winner.recording.rate / 2
    grain = tuner.bandwidth / 200
    offset = 0 if abs(offset) < 2.5 * grain else grain * round(offset / grain)
    return replace(winner.settings, tuner=replace(tuner, offset=min(max(offset, -half), half)))


def _aligned(excerpt: Excerpt, tried: bool = True) -> Excerpt:
    """With the files started together, if they were not. `tried`: and if no frame is lost by it."""
    sources = excerpt.recording.sources
    if len(sources) == 1:
        return excerpt
    columns = np.cumsum([0, *(source.antennas for source in sources[:-1])])
    first, *others = (_envelope(excerpt.samples[:, column]) for column in columns)
    lags = np.array([0, *(_lag(other, first) for other in others)])
    lags[abs(lags) <= _IN_STEP * excerpt.recording.step] = 0
    if not lags.any():
        return excerpt
    skip = lags - lags.min() + [source.skip for source in sources]
    other = read_excerpt(replace(excerpt.settings, skip=tuple(skip.tolist())))
    return other if not tried or _merit(other) >= max(_merit(excerpt), TINY) else excerpt


def _envelope(samples: Array) -> Array:
    """Its quick changes, which have no phase and, unlike the bursts' outline, never repeat."""
    magnitudes = abs(samples - samples.mean()).astype(np.float64)
    return np.asarray(magnitudes - uniform_filter1d(magnitudes, 64))


def _lag(late: Array, early: Array) -> int:
    """In samples, or 0 unless the likeness stands out."""
    likeness = correlate(late, early, method="fft")
    best = int(np.argmax(likeness))
    return best - (len(early) - 1) if likeness[best] > 8 * likeness.std() else 0
