import numpy as np
import pytest
from scipy import stats

import gr_upif as upif
from tests.support import values_of

LINK = upif.Link()


def test_noise_is_gaussian_far_into_the_tails_with_half_the_power_on_each_axis():
    noise = upif.Pipeline(upif.Awgn(LINK, 10, seed=0)).run(np.zeros((1_000_000, 4), "F")).items
    assert [noise.real.var(), noise.imag.var()] == pytest.approx([0.05, 0.05], rel=0.003)
    deviations = abs(noise.view(np.float32)) / 0.05**0.5
    for threshold in (1, 3, 4, 4.5):
        expected = 2 * stats.norm.sf(threshold) * deviations.size
        assert (deviations > threshold).sum() == pytest.approx(expected, abs=4 * expected**0.5)


def test_noise_in_series_adds_up_in_one_tag():
    out = upif.Pipeline(upif.Awgn(LINK, 10, 1), upif.Awgn(LINK, 20, 2)).run(np.zeros((50_000, 4)))
    assert values_of(out.tags, "noise_variance") == pytest.approx([0.11])
    assert out.items.var() == pytest.approx(0.11, rel=0.01)


def test_a_setter_acts_from_the_next_item_and_a_refused_one_not_at_all():
    block = upif.Awgn(LINK, 0)
    pipeline = upif.Pipeline(block)
    assert pipeline.run(np.zeros((3, 4))).items.all()
    block.set_es_n0_db(np.inf)
    with pytest.raises(ValueError, match="es_n0_db"):
        block.set_es_n0_db(np.nan)
    out = pipeline.run(np.zeros((3, 4)))
    assert not out.items.any()
    assert list(out.tags) == [upif.Tag(0, "noise_variance", 0.0)]
