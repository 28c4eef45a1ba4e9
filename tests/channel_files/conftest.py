import numpy as np
import pytest

from gr_upif.channel_files import _matlab, _read


@pytest.fixture
def channels():
    """Five 3×2 matrices: no two axes have the same length."""
    return np.random.default_rng(1).normal(size=(5, 3, 2, 2)) @ [1, 1j]


@pytest.fixture(scope="module", autouse=True)
def in_this_process():
    """Starting a process for each of hundreds of sound .mat files would take minutes."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_read, "read_matlab", _matlab._read)
        yield


@pytest.fixture
def isolated(monkeypatch):
    monkeypatch.setattr(_read, "read_matlab", _matlab.read_matlab)
