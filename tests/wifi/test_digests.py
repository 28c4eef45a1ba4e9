"""Our waveforms against digests, for a checkout that has no independent frames beside it.

`python -m tests.wifi.test_digests` writes them, if ours then match gr-ieee80211's at every MCS.
"""

import hashlib
from pathlib import Path

import numpy as np
import pytest

from gr_upif import wifi
from tests.wifi import test_waveform

DIGESTS = Path(__file__).parents[1] / "data" / "ht_digests.txt"
TOLERANCE = 1e-3


def waveform(mcs):
    return wifi.transmit(wifi.append_fcs(hashlib.shake_128(b"%d" % mcs).digest(496)), mcs)


def digest(samples):
    """Three sums with pseudo-random weights. Unlike a hash, they bear another FFT's rounding."""
    parts = np.ascontiguousarray(samples).view(np.float32).ravel()
    noise = np.frombuffer(hashlib.shake_128(b"").digest(3 * len(parts)), np.uint8)
    return (noise.reshape(3, -1) / 127.5 - 1) @ parts


@pytest.mark.parametrize("mcs", range(32))
def test_each_waveform_is_as_it_was_when_confirmed(mcs):
    assert digest(waveform(mcs)) == pytest.approx(np.loadtxt(DIGESTS)[mcs], abs=TOLERANCE)


def test_a_digest_shows_the_least_step_of_one_symbol():
    samples, changed = waveform(31), waveform(31)
    step = 2 / np.sqrt(42 * 56 * 4)  # of 64-QAM, on one subcarrier of one stream
    changed[-64:, 0] += step * np.exp(2j * np.pi * 5 / 64 * np.arange(64))
    assert abs(digest(changed) - digest(samples)).max() > 20 * TOLERANCE


if __name__ == "__main__":
    for mcs in range(32):
        test_waveform.test_the_frames_of_gr_ieee80211_decode_and_are_ours(mcs)
    np.savetxt(DIGESTS, [digest(waveform(m)) for m in range(32)], "%12.5f", header="MCS 0 to 31")
