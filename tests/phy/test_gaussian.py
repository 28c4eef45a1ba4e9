import numpy as np
import pytest
from scipy import stats

from gr_upif.phy.channels._gaussian import _STEP, Gaussian


def samples_of(words):
    """What the source draws when SplitMix64, which can be run backwards, gives each word."""
    source, samples = Gaussian(np.random.default_rng(0)), []
    for word in map(int, words):
        for shift, factor in (31, 0x94D049BB133111EB), (27, 0xBF58476D1CE4E5B9), (30, 1):
            word = (word ^ word >> shift ^ word >> 2 * shift) * pow(factor, -1, 2**64) % 2**64
        source._counter = (word - _STEP) % 2**64
        samples.append(source.draw(1)[0])
    return np.array(samples)


def test_the_power_is_exponential_from_the_deepest_fade_to_the_highest_peak():
    rungs = np.unique(np.geomspace(1, 2**39, 400).astype(np.int64)) - 1
    levels = np.concatenate([rungs, 2**40 - 1 - rungs])
    words = [(int(level) >> 8 << 32) + (int(level) & 255) + 12345678 * 256 for level in levels]
    expected = -np.log((levels + 0.5) / 2**40)
    assert abs(samples_of(words)) ** 2 == pytest.approx(expected, rel=2e-6, abs=0)


@pytest.mark.parametrize("deviations", [5, 6])
def test_the_tails_have_the_normal_probability(deviations):
    """Only a word in the lowest share of all can reach so far, so the draws are of those."""
    share, rng = np.exp(-(deviations**2) / 2) * 2, np.random.default_rng(0)
    values = (
        samples_of(
            rng.integers(int(share * 2**32), size=20_000) << 32 | rng.integers(2**32, size=20_000)
        )
        * 2**0.5
    )
    share = int(share * 2**32) / 2**32
    for side in values.real, -values.real, values.imag, -values.imag:
        hits = int((side > deviations).sum())
        assert stats.binomtest(hits, len(side), stats.norm.sf(deviations) / share).pvalue > 1e-4


def test_the_noise_is_white_and_circular_however_it_is_cut():
    whole, source = (
        Gaussian(np.random.default_rng(0)).draw(2**18),
        Gaussian(np.random.default_rng(0)),
    )
    pieces = [source.draw(size) for size in (*range(600), 2**18 - sum(range(600)))]
    assert (np.concatenate(pieces) == whole).all()
    for values in whole, whole**2 / 2**0.5, abs(whole) ** 2 - 1:
        assert abs(np.fft.fft(values)).max() ** 2 / len(values) < np.log(len(values)) + 10


def test_a_hundred_million_draws_fit_the_normal_density_out_to_five_deviations():
    source, counts = Gaussian(np.random.default_rng(0)), np.zeros(202)
    for _ in range(50):
        values = source.draw(1_000_000).view(np.float32) * np.float32(20 * 2**0.5)
        counts += np.bincount((values + 101).clip(0, 201).astype(int), minlength=202)
    expected = np.diff([0, *stats.norm.cdf(np.linspace(-5, 5, 201)), 1]) * counts.sum()
    assert stats.chisquare(counts, expected).pvalue > 1e-4
    tails = slice(0, 28), slice(-28, None)
    for tail in tails:
        assert counts[tail].sum() == pytest.approx(expected[tail].sum(), rel=0.035)
