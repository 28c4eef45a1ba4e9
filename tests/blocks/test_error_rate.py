import numpy as np
import pytest

import gr_upif as upif
from tests.support import random_bits, whole_link


@pytest.mark.parametrize("window", [0, 1, 30])
def test_running_rates_equal_a_direct_count(window):
    link = upif.Link(qam=64)
    bits, block = random_bits(link, 200), upif.ErrorRate(link, window)
    assert np.isnan(block.cer)
    wrong = upif.Pipeline(*whole_link(link)).run(bits).items != bits
    out = upif.Pipeline(*whole_link(link), block).run(bits, chunk=17)
    assert not out.tags
    for name, rates, size in (
        ("cer", out.items, 24),
        ("ser", out.side["ser"], 6),
        ("ber", out.side["ber"], 1),
    ):
        errors = wrong.reshape(200, -1, size).any(axis=2)
        expected = [errors[: k + 1][-window:].mean() for k in range(200)]
        assert rates[:, 0] == pytest.approx(expected)
        assert getattr(block, name) == pytest.approx(errors.mean())
    assert (block.codewords, block.bit_errors) == (200, wrong.sum())
