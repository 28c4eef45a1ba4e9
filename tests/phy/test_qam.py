import numpy as np
import pytest

from gr_upif.phy import demodulate, modulate
from tests.oracles import constellation


@pytest.mark.parametrize("qam", [4, 16, 64, 256, 1024, 4096])
def test_symbols_are_gray_labelled_and_sliced_to_the_nearest(qam):
    points, labels = constellation(qam)
    assert modulate(labels, qam)[:, 0] == pytest.approx(points, abs=1e-6)
    samples = np.random.default_rng(0).uniform(-2, 2, (300, 2)) @ [[1], [1j]]
    assert (demodulate(samples, qam) == labels[abs(samples - points).argmin(axis=1)]).all()


@pytest.mark.parametrize("bits", [[0, 1, 1], [0, 1, 2, 0]])
def test_partial_symbols_and_other_values_are_refused(bits):
    with pytest.raises(ValueError, match="bits of 0 or 1, in whole symbols of 4"):
        modulate(bits, 16)
