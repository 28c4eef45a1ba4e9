import numpy as np
import pytest


@pytest.fixture
def channels():
    """Five 3×2 matrices: no two axes have the same length."""
    return np.random.default_rng(1).normal(size=(5, 3, 2, 2)) @ [1, 1j]
